// Turns what is typed, pasted and undone in a paragraph into corrections.
import { selectionIn } from "./caret.js";
import { joinToPrevious, retype, split } from "./corrections.js";
import { byId } from "./dom.js";
import { goTo, placeAround, textElement } from "./paragraphs.js";
import { transcript } from "./transcript.js";

const list = byId("blocks");

export const undo = () => showStep(transcript.undo());
export const redo = () => showStep(transcript.redo());

/** The cursor goes to the end of the first thing that has changed. */
function showStep(step) {
  const offset = step?.added.findIndex((block, at) => block !== step.removed[at]) ?? -1;
  if (offset < 0) return;
  const now = step.added[offset].text, old = step.removed[offset]?.text ?? "";
  let common = 0;
  while (common < now.length && now.at(-1 - common) === old.at(-1 - common)) common++;
  goTo(step.at + offset, now.length - common);
}

/** The block that an event is in, and the selection there. */
function cursorOf(event) {
  const at = placeAround(event.target), block = transcript.blocks[at];
  const selection = block && event.target.isContentEditable && selectionIn(textElement(block));
  return selection ? { at, block, ...selection } : undefined;
}

list.addEventListener("input", ({ target }) => {
  retype(placeAround(target), target.textContent.replaceAll("\n", " "), { isTyping: true });
});

list.addEventListener("beforeinput", (event) => {
  const kind = event.inputType, cursor = cursorOf(event);
  if (!/^(history|format|insertParagraph|insertLineBreak|insertFromDrop|deleteByDrag)/.test(kind)) return;
  event.preventDefault();
  if (kind === "historyUndo") undo();
  if (kind === "historyRedo") redo();
  if (/Paragraph|LineBreak/.test(kind) && cursor && split(cursor.at, cursor.from)) goTo(cursor.at + 1, 0);
});

list.addEventListener("paste", (event) => {
  const cursor = cursorOf(event);
  event.preventDefault();
  if (!cursor) return;
  const { at, block, from, to } = cursor;
  const pasted = event.clipboardData.getData("text/plain").replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, " ");
  retype(at, block.text.slice(0, from) + pasted + block.text.slice(to));
  goTo(at, from + pasted.length);
});

// Each paragraph is a field of its own, and these keys lead over its edges.
list.addEventListener("keydown", (event) => {
  const cursor = cursorOf(event);
  if (!cursor || cursor.from !== cursor.to || event.shiftKey || event.altKey || event.isComposing) return;
  const { at, block, from } = cursor, previous = transcript.blocks[at - 1], next = transcript.blocks[at + 1];
  const [backward, forward] = event.target.closest("[dir=rtl]") ? ["ArrowRight", "ArrowLeft"] : ["ArrowLeft", "ArrowRight"];
  const isFirst = from === 0 && previous, isLast = from === block.text.length && next;
  if (isFirst && ["ArrowUp", backward].includes(event.key)) goTo(at - 1, previous.text.length);
  else if (isLast && ["ArrowDown", forward].includes(event.key)) goTo(at + 1, 0);
  else if (isFirst && event.key === "Backspace" && joinToPrevious(at)) goTo(at - 1, previous.text.length);
  else return;
  event.preventDefault();
});

byId("undo").onclick = undo;
byId("redo").onclick = redo;
transcript.addEventListener("change", () => {
  byId("undo").disabled = !transcript.canUndo;
  byId("redo").disabled = !transcript.canRedo;
});
