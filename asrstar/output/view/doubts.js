// Goes from one doubtful word or gap to the next, ticks them off, and plays from the cursor.
import { isDoubtful, isTimed, startOf } from "./blocks.js";
import { goTo, isCollapsed, selected } from "./caret.js";
import { correct } from "./corrections.js";
import { byId } from "./dom.js";
import { ticked } from "./edits.js";
import { announce, mention } from "./notices.js";
import { player } from "./player.js";
import { transcript } from "./transcript.js";
import { clock, stretch } from "./wording.js";

let remembered = {}; // the cursor, for when the focus is elsewhere

const isDoubt = (word) => word.isGap || isDoubtful(word);

/** Gives the block's place `at`, or -1, and the offsets `from` and `to` of the selection in it. */
export function cursor() {
  const range = selected();
  if (range) {
    const { key, text } = transcript.blocks[range.from.at], to = range.to.at > range.from.at ? text.length : range.to.offset;
    remembered = { key, from: range.from.offset, to, isCollapsed: isCollapsed(range) };
  }
  return { ...remembered, at: transcript.placeOf(remembered.key) };
}

function doubts() {
  return transcript.blocks.flatMap((block, at) => block.words.filter(isDoubt).map((word) => {
    // What is typed next replaces the word, and leaves its punctuation.
    const text = block.text.slice(word.from, word.to), core = text.match(/[^\p{P}\s](.*[^\p{P}\s])?/u);
    const from = word.from + (core?.index ?? 0), to = from + (core?.[0] ?? text).length;
    const label = word.isGap ? `Gap, ${stretch(word)}` : `Doubtful: ${text}, at ${clock(word.start)}`;
    return { at, from, to, start: word.start, end: word.end, label };
  }));
}

/** `direction` is 1 or -1. */
export function goToDoubt(direction) {
  const all = doubts(), here = cursor();
  if (!all.length) return mention("No doubtful word or gap is left.");
  const isAhead = ({ at, from }) => at > here.at || (at === here.at && from >= here.to);
  const isBehind = ({ at, to }) => at < here.at || (at === here.at && to <= here.from);
  const found = direction > 0 ? all.find(isAhead) : all.findLast(isBehind);
  const doubt = found ?? all.at(direction > 0 ? 0 : -1);
  if (!found) mention(direction > 0 ? "That was the last. This is the first again." : "This is the last.");
  player.playAround(doubt);
  goTo({ at: doubt.at, offset: doubt.from }, { at: doubt.at, offset: doubt.to });
  announce(doubt.label);
}

/** The doubt at the cursor, or those in the selection, need no change. Then it goes to the next. */
export function tickOff() {
  const here = cursor(), words = transcript.blocks[here.at]?.words ?? [];
  const touched = words.filter((word) => (here.isCollapsed ? word.from <= here.to && here.to <= word.to : word.from < here.to && here.from < word.to));
  const settled = (here.isCollapsed ? touched.slice(0, 1) : touched).filter(isDoubt);
  if (!settled.length || correct(ticked(transcript.blocks, here.at, settled))) goToDoubt(1);
}

export function playFromCursor() {
  const { at, from } = cursor(), block = transcript.blocks[at];
  const word = block?.words.findLast((one) => isTimed(one) && one.from <= from);
  player.play(word?.start ?? (block && startOf(block)));
}

byId("blocks").addEventListener("focusout", cursor);
byId("next-doubt").onclick = () => goToDoubt(1);
byId("tick").onclick = tickOff;
