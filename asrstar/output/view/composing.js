// Input methods and phones' keyboards write into the page themselves, and cannot be stopped.
// What they wrote becomes one correction once it is finished, so undo never shows half a word.
import { goTo, isCollapsed, select, selected } from "./caret.js";
import { correct } from "./corrections.js";
import { byId } from "./dom.js";
import { joined, typedOver } from "./edits.js";
import { leaveAlone, redrawAround, textElement } from "./paragraphs.js";
import { transcript } from "./transcript.js";

const list = byId("blocks");
let begun; // the block's key, and the offsets of the selection there, before the browser changed it

function begin(kind) {
  const first = selected();
  if (first && first.from.at < first.to.at) correct(typedOver(transcript.blocks, first, ""));
  const range = selected();
  if (!range) return;
  const { key } = transcript.blocks[range.from.at];
  const joins = kind === "deleteContentBackward" && isCollapsed(range) && range.from.offset === 0;
  begun = { key, from: range.from.offset, to: range.to.offset, joins };
  leaveAlone(key);
}

function finish() {
  if (!begun) return;
  const { key, from, to, joins } = begun, { blocks } = transcript, at = transcript.placeOf(key);
  begun = undefined;
  leaveAlone(undefined);
  if (at < 0) return;
  const old = blocks[at].text, now = textElement(blocks[at]).textContent.replaceAll("\n", " "), range = selected();
  redrawAround(at);
  if (joins) {
    if (!(at && correct(joined(blocks, at)))) goTo({ at, offset: 0 });
    return;
  }
  let head = 0, tail = 0;
  while (head < from && old[head] === now[head]) head++;
  while (tail < old.length - to && head + tail < now.length && old.at(-1 - tail) === now.at(-1 - tail)) tail++;
  const changed = { from: { at, offset: head }, to: { at, offset: old.length - tail } };
  const isMade = now !== old && correct(typedOver(blocks, changed, now.slice(head, now.length - tail)));
  // The input may have ended because the cursor was put elsewhere.
  const isAtItsEnd = range?.to.at === at && range.to.offset === now.length - tail;
  if (range && !(isMade && isAtItsEnd)) select(range.from, range.to);
}

list.addEventListener("compositionstart", () => begin());
list.addEventListener("compositionend", finish);
list.addEventListener("beforeinput", ({ cancelable, isComposing, inputType }) => {
  if (!cancelable && !isComposing && !begun) begin(inputType);
});
list.addEventListener("input", ({ isComposing }) => {
  if (isComposing) return;
  if (!begun) begin(); // a script's or an extension's command sends no event beforehand
  finish();
});
