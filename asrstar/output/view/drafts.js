// A draft is a block's text while someone types at one place, with what stood there before.
// Its words are always made from what was there before, so that times do not drift from key to key.
//   text, gaps        the text as it is now, and the gaps that are still in it
//   heard, heardText  the words and the text before the typing began
//   head, tail        how many signs at the start and at the end have not been touched
//   filled            the gaps that its words have taken
//   owedSpace         the offset at which a space was taken from before a mark
import { GAP_SIGN } from "./blocks.js";
import { hasLetter, startsWithClosingMark } from "./scripts.js";

/** The draft that an edit from `from` to `to` goes on with, or a new one if it is elsewhere. */
export function draftOf({ text, words, typing }, from, to) {
  const now = { text, gaps: words.filter((word) => word.isGap) };
  const end = text.length - typing?.tail, touches = typing && to >= typing.head && from <= end;
  // Words that have filled a gap stay in it when the words around them are deleted.
  if (touches && !(typing.filled.length && (from < typing.head || to > end))) return { ...typing, ...now };
  return { ...now, heard: words, heardText: text, head: from, tail: text.length - to, filled: [] };
}

/** The draft with `inserted` in place of a part of its text. Its `caret` is after that. */
function spliced(draft, from, to, inserted) {
  const shift = inserted.length - (to - from), left = draft.gaps.filter((gap) => gap.to <= from || gap.from >= to);
  return {
    ...draft,
    text: draft.text.slice(0, from) + inserted + draft.text.slice(to),
    gaps: left.map((gap) => (gap.from < to ? gap : { ...gap, from: gap.from + shift, to: gap.to + shift })),
    head: Math.min(draft.head, from),
    tail: Math.min(draft.tail, draft.text.length - to),
    caret: from + inserted.length,
    owedSpace: undefined,
  };
}

/** A deleted word takes its space away from before a mark, and a word typed there brings it back. */
export function edited(draft, from, to, inserted) {
  const { text, owedSpace } = draft;
  if (owedSpace === to && from === to && hasLetter(inserted.slice(0, 2))) return spliced(draft, from, to, ` ${inserted}`);
  // Someone who deletes without looking still means this key for the space.
  if (owedSpace === to && from === to - 1 && !inserted) return spliced(draft, to, to, "");
  const isWordGone = !inserted && hasLetter(text.slice(from, to)) && text[from - 1] === " ";
  if (!isWordGone || !startsWithClosingMark(text.slice(to))) return spliced(draft, from, to, inserted);
  return { ...spliced(draft, from - 1, to, ""), owedSpace: from - 1 };
}

/** Without the gap's sign, and without a space that would then be double or at an end. */
export function withoutGap(draft, gap) {
  const { text, caret } = draft, isSpace = (at) => (text[at] ?? " ") === " ";
  let { from, to } = gap;
  if (isSpace(from - 1) && isSpace(to)) {
    if (caret <= from && from > 0 && caret !== from) from--;
    else if (to < text.length && caret !== to + 1) to++;
    else if (from > 0 && caret !== from) from--;
  }
  const needsSpace = !isSpace(from - 1) && !isSpace(to) && from === gap.from && to === gap.to && caret !== from && caret !== to;
  const without = spliced(draft, from, to, needsSpace ? " " : "");
  return { ...without, caret: caret <= from ? caret : Math.max(caret + without.text.length - text.length, from) };
}

/** With the gap's sign back at the caret, which stays before it. */
export function withGap(draft, gap) {
  const { text, caret } = draft, lead = /\S/.test(text[caret - 1] ?? " ") ? " " : "";
  const back = spliced(draft, caret, caret, lead + GAP_SIGN + (hasLetter(text[caret] ?? "") ? " " : ""));
  const from = caret + lead.length;
  return { ...back, caret, gaps: [...back.gaps, { ...gap, from, to: from + GAP_SIGN.length }] };
}
