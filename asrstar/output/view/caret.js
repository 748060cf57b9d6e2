// The selection, as points in the transcript: {at, offset}, a block's place and an offset in its text.
import { isInView } from "./bars.js";
import { byId } from "./dom.js";
import { placeAround, textElement } from "./paragraphs.js";
import { transcript } from "./transcript.js";

const list = byId("blocks");

export const isCollapsed = ({ from, to }) => from.at === to.at && from.offset === to.offset;

/** The point at a place in the DOM, or undefined if that is not in the text. */
export function pointOf(node, offset) {
  const { blocks } = transcript, at = node === list ? Math.min(offset, blocks.length - 1) : placeAround(node);
  if (at < 0) return undefined;
  const text = textElement(blocks[at]), before = new Range();
  before.selectNodeContents(text);
  const side = before.comparePoint(node, offset);
  if (side < 0) return { at, offset: 0 };
  if (side === 0) before.setEnd(node, offset);
  return { at, offset: before.toString().length };
}

/** A DOM range as {from, to}, or undefined if it is not in the text. */
export function rangeOf({ startContainer, startOffset, endContainer, endOffset }) {
  const from = pointOf(startContainer, startOffset), to = pointOf(endContainer, endOffset);
  return from && to && { from, to };
}

export function selected() {
  const selection = getSelection();
  return selection.rangeCount ? rangeOf(selection.getRangeAt(0)) : undefined;
}

/** The node and the offset in it, for a point. */
export function placeInDom({ at, offset }) {
  const text = textElement(transcript.blocks[at]), walker = document.createTreeWalker(text, NodeFilter.SHOW_TEXT);
  for (let left = offset; walker.nextNode(); left -= walker.currentNode.length) {
    if (left <= walker.currentNode.length) return [walker.currentNode, left];
  }
  return [text, text.textContent ? text.childNodes.length : 0];
}

export function select(from, to = from) {
  getSelection().setBaseAndExtent(...placeInDom(from), ...placeInDom(to));
  if (document.activeElement !== list) list.focus({ preventScroll: true });
}

export function reveal({ at, offset }) {
  const block = transcript.blocks[at], text = textElement(block);
  const element = text.children[Math.max(block.words.findLastIndex((word) => word.from <= offset), 0)] ?? text;
  element.scrollIntoView({ block: "nearest" });
  if (!isInView(element)) element.scrollIntoView({ block: "center" });
}

/** Puts the cursor or a selection in the text, and brings it into view. */
export function goTo(from, to = from) {
  select(from, to);
  reveal(from);
}
