// Goes from one doubtful word or gap to the next, and plays from the cursor.
import { isDoubtful, isOpenGap, isTimed, startOf } from "./blocks.js";
import { selectionIn } from "./caret.js";
import { byId } from "./dom.js";
import { announce, mention } from "./notices.js";
import { goTo, placeAround, textElement } from "./paragraphs.js";
import { player } from "./player.js";
import { transcript } from "./transcript.js";
import { clock, stretch } from "./wording.js";

const BEFORE = 1.5, AFTER = 1; // seconds of context
let remembered = {}; // the cursor, for when the focus is on a button

function cursor() {
  const at = placeAround(getSelection().anchorNode), block = transcript.blocks[at];
  const selection = block && selectionIn(textElement(block));
  if (selection) remembered = { key: block.key, ...selection };
  return { ...remembered, at: transcript.placeOf(remembered.key) };
}

function doubts() {
  return transcript.blocks.flatMap((block, at) => {
    if (isOpenGap(block)) return [{ at, from: 0, to: 0, ...block.gap, label: `Gap, ${stretch(block.gap)}` }];
    return block.words.filter((word) => isDoubtful(word) && isTimed(word)).map((word) => {
      // What is typed next replaces the word, and leaves its punctuation.
      const text = block.text.slice(word.from, word.to), core = text.match(/[^\p{P}\s](.*[^\p{P}\s])?/u);
      const from = word.from + (core?.index ?? 0), to = from + (core?.[0] ?? text).length;
      return { at, from, to, start: word.start, end: word.end, label: `Doubtful: ${text}, at ${clock(word.start)}` };
    });
  });
}

/** `direction` is 1 or -1. */
export function goToDoubt(direction) {
  const all = doubts(), here = cursor();
  if (!all.length) return mention("No doubtful word or gap is left.");
  const isAhead = ({ at, from, to }) => at > here.at || (at === here.at && from >= here.to && to > from);
  const isBehind = ({ at, from, to }) => at < here.at || (at === here.at && to <= here.from && to > from);
  const found = direction > 0 ? all.find(isAhead) : all.findLast(isBehind);
  const doubt = found ?? all.at(direction > 0 ? 0 : -1);
  if (!found) mention(direction > 0 ? "That was the last. This is the first again." : "This is the last.");
  if (player.hasSound) player.play(doubt.start - BEFORE, doubt.end + AFTER);
  goTo(doubt.at, doubt.from, doubt.to);
  announce(doubt.label);
}

export function playFromCursor() {
  const { at, from } = cursor(), block = transcript.blocks[at];
  const word = block?.words.findLast((one) => isTimed(one) && one.from <= from);
  player.play(word?.start ?? (block && startOf(block)));
}

byId("blocks").addEventListener("focusout", cursor);
byId("next-doubt").onclick = () => goToDoubt(1);
