// The selection, as offsets into the text of a paragraph's element.

/** Gives {from, to}, or undefined if the selection is not inside this element. */
export function selectionIn(element) {
  const selection = getSelection(), range = selection.rangeCount && selection.getRangeAt(0);
  if (!range || !element.contains(range.commonAncestorContainer)) return undefined;
  const before = new Range();
  before.setStart(element, 0);
  before.setEnd(range.startContainer, range.startOffset);
  const from = before.toString().length;
  return { from, to: from + range.toString().length };
}

export function select(element, from, to = from) {
  element.focus({ preventScroll: true });
  getSelection().setBaseAndExtent(...pointAt(element, from), ...pointAt(element, to));
}

function pointAt(element, offset) {
  const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
  for (let left = offset; walker.nextNode(); left -= walker.currentNode.length) {
    if (left <= walker.currentNode.length) return [walker.currentNode, left];
  }
  return [element, element.childNodes.length];
}
