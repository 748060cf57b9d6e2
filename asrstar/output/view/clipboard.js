// Copying, cutting, pasting and dragging in the text.
import { goTo, isCollapsed, pointOf, selected } from "./caret.js";
import { clipOf, withClip, withText } from "./clips.js";
import { correct } from "./corrections.js";
import { byId } from "./dom.js";
import { typedOver } from "./edits.js";
import { transcript } from "./transcript.js";

const list = byId("blocks");
let clip, dragged; // what was last taken from this text, and the range that is being dragged

function take(data) {
  const range = selected();
  if (!range || isCollapsed(range)) return undefined;
  clip = { ...clipOf(transcript.blocks, range), key: transcript.about.key };
  data.clearData();
  data.setData("text/plain", clip.text);
  return range;
}

function put(blocks, range, text) {
  const isOwn = clip?.key === transcript.about.key && clip.text === text.replaceAll("\r\n", "\n");
  return isOwn ? withClip(blocks, range, clip) : withText(blocks, range, text);
}

list.addEventListener("copy", (event) => take(event.clipboardData) && event.preventDefault());

list.addEventListener("cut", (event) => {
  const range = take(event.clipboardData);
  event.preventDefault();
  if (range) correct(typedOver(transcript.blocks, range, ""));
});

list.addEventListener("paste", (event) => {
  const range = selected(), text = event.clipboardData.getData("text/plain");
  event.preventDefault();
  if (range && text) correct(put(transcript.blocks, range, text));
});

list.addEventListener("dragstart", (event) => { dragged = take(event.dataTransfer); });
list.addEventListener("dragend", () => { dragged = undefined; });

list.addEventListener("drop", (event) => {
  const text = event.dataTransfer.getData("text/plain"), source = dragged;
  dragged = undefined;
  if (event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  const position = document.caretPositionFromPoint?.(event.clientX, event.clientY);
  const target = position && pointOf(position.offsetNode, position.offset);
  if (!target || !text) return;
  if (source) move(source, target, text);
  else correct(put(transcript.blocks, { from: target, to: target }, text));
});

function move(source, target, text) {
  const isBefore = (one, other) => one.at < other.at || (one.at === other.at && one.offset < other.offset);
  if (!isBefore(target, source.from) && !isBefore(source.to, target)) return goTo(target);
  const old = transcript.blocks, { blocks } = typedOver(old, source, "");
  // A place after the deleted text stays as far from the end as it was.
  const at = target.at + blocks.length - old.length;
  const point = isBefore(target, source.from) ? target : { at, offset: blocks[at].text.length - (old[target.at].text.length - target.offset) };
  return correct(put(blocks, { from: point, to: point }, text));
}
