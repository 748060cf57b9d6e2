// Turns what is typed into corrections. The browser changes the text itself only for an input method.
import { goTo, isCollapsed, rangeOf, selected } from "./caret.js";
import { withText } from "./clips.js";
import { correct } from "./corrections.js";
import { byId } from "./dom.js";
import { joined, split, splitGap, typedOver } from "./edits.js";
import { wordAround } from "./paragraphs.js";
import { player } from "./player.js";
import { transcript } from "./transcript.js";

const list = byId("blocks");
let clicked; // the block and the word of the last click, and the offset at which it left the cursor

export const undo = () => showStep(transcript.undo());
export const redo = () => showStep(transcript.redo());

/** The cursor goes to the end of the first thing that has changed. */
function showStep(step) {
  if (!step || !transcript.blocks.length) return;
  const at = Math.min(step.at, transcript.blocks.length - 1), now = transcript.blocks[at].text, old = step.removed[0]?.text ?? "";
  let common = 0;
  while (common < now.length && now.at(-1 - common) === old.at(-1 - common)) common++;
  goTo({ at, offset: now.length - common });
}

list.addEventListener("beforeinput", (event) => {
  const kind = event.inputType;
  if (event.isComposing || !event.cancelable) return; // composing.js reads the outcome
  event.preventDefault();
  if (kind === "historyUndo") undo();
  if (kind === "historyRedo") redo();
  const range = selected(), [target] = event.getTargetRanges();
  if (!range) return;
  if (kind === "insertParagraph" || kind === "insertLineBreak") breakAt(range);
  else if (kind === "insertText" && event.data) type(range, event.data);
  else if (kind === "insertReplacementText") type(rangeOf(target) ?? range, event.data ?? event.dataTransfer.getData("text/plain"));
  else if (/^delete.*(Backward|Forward)$/.test(kind)) erase(range, target && rangeOf(target), kind.endsWith("Backward"));
});

function type(range, text) {
  correct(withText(transcript.blocks, range, text), { isTyping: true });
}

/** `target` is what the browser would delete, which it finds by signs, words or lines. */
function erase(range, target, isBackward) {
  const { blocks } = transcript, { at, offset } = range.from, { length } = blocks[at].text;
  if (!isCollapsed(range)) {
    correct(typedOver(blocks, range, ""), { isTyping: true });
  } else if (offset === (isBackward ? 0 : length)) {
    const second = isBackward ? at : at + 1;
    if (second > 0 && second < blocks.length) correct(joined(blocks, second));
  } else if (target) {
    const from = target.from.at < at ? { at, offset: 0 } : target.from, to = target.to.at > at ? { at, offset: length } : target.to;
    correct(typedOver(blocks, { from, to }, ""), { isTyping: true });
  }
}

/** A selection is kept, and the break comes before it. */
function breakAt({ from, to }) {
  const { blocks } = transcript, { at } = from, block = blocks[at], [first] = block.words;
  const isGapSelected = (word) => word?.isGap && to.at === at && word.from === from.offset && word.to === to.offset;
  const isAfterClick = clicked?.block === block && clicked.offset === from.offset;
  if (isAfterClick && clicked.word === first && !first.isGap) return;
  const offset = isAfterClick ? clicked.word.from : from.offset;
  const edit = isGapSelected(first) ? splitGap(blocks, at, player.time) : split(blocks, { at, offset });
  if (correct(edit) && block.words.some(isGapSelected)) goTo(edit.caret, { at: at + 1, offset: 1 });
}

list.addEventListener("click", ({ target }) => {
  const found = wordAround(target), range = selected();
  clicked = found && range && isCollapsed(range) ? { ...found, offset: range.from.offset } : undefined;
  if (clicked?.word.isGap) goTo({ at: found.at, offset: found.word.from }, { at: found.at, offset: found.word.to });
});
list.addEventListener("keydown", ({ key }) => {
  if (/^(Arrow|Home|End)/.test(key)) clicked = undefined;
});

byId("undo").onclick = undo;
byId("redo").onclick = redo;
transcript.addEventListener("change", () => {
  byId("undo").disabled = !transcript.canUndo;
  byId("redo").disabled = !transcript.canRedo;
});
