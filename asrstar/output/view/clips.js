// Text that is copied, cut or dragged, and how it is put in again. Moved words keep their times.
import { isTimed, newKey, withWords } from "./blocks.js";
import { cutAt, split, typedOver } from "./edits.js";
import { hasLetter } from "./scripts.js";
import { gapNote, speakerLabel } from "./wording.js";

/**
 * Gives the range's `text` for other programs, and its `parts`: a block for each paragraph.
 * `isWhole` says that it cuts through no word.
 */
export function clipOf(blocks, { from, to }) {
  let isWhole = true;
  const parts = blocks.slice(from.at, to.at + 1).map((block, at, all) => {
    const start = at ? 0 : from.offset, end = at < all.length - 1 ? block.text.length : to.offset;
    const words = block.words.filter((word) => word.to > start && word.from < end).flatMap((word) => {
      if (word.from >= start && word.to <= end) return [word];
      const piece = block.text.slice(Math.max(word.from, start), Math.min(word.to, end)).trim();
      if (!hasLetter(piece)) return [];
      isWhole &&= !hasLetter(block.text.slice(word.from, start) + block.text.slice(end, word.to));
      return [{ ...word, word: piece, before: word.before && " ", after: "" }];
    });
    const textWith = (note) => words.filter((word) => word.isGap).reduceRight(
      (text, gap) => text.slice(0, gap.from - start) + note(gap) + text.slice(gap.to - start), block.text.slice(start, end));
    return { ...block, words, text: textWith(() => ""), noted: textWith(gapNote) };
  });
  const hasTurns = new Set(parts.filter((part) => part.text).map((part) => part.speaker)).size > 1;
  const text = parts.map((part) => (hasTurns && part.text ? nameOf(part) : "") + part.noted).join("\n\n");
  return { text, parts, isWhole };
}

const nameOf = ({ speaker }) => (speaker ? `${speakerLabel(speaker)}: ` : "");

/** The clip in place of the range. Its words keep their times if they are nowhere else in the text. */
export function withClip(blocks, range, { parts, isWhole }) {
  const isCollapsed = range.from.at === range.to.at && range.from.offset === range.to.offset;
  const cleared = isCollapsed ? { blocks, caret: range.from } : typedOver(blocks, range, "");
  const spanOf = ({ start, end }) => `${start} ${end}`;
  const spans = new Set(parts.flatMap((part) => part.words.filter(isTimed).map(spanOf)));
  const isCopy = cleared.blocks.some((block) => block.words.some((word) => spans.has(spanOf(word))));
  if (isWhole && spans.size && !isCopy) return withMoved(cleared.blocks, cleared.caret, parts);
  return withParagraphs(blocks, range, parts.map((part) => part.text));
}

function withMoved(blocks, { at, offset }, parts) {
  const target = blocks[at], cut = cutAt(target, offset);
  const left = target.words.slice(0, cut), right = target.words.slice(cut), last = left.at(-1);
  const groups = parts.filter((part) => part.words.length).map(({ speaker, language, words }) => (
    { key: newKey(), speaker, language, words: [...words] }
  ));
  const moved = groups.at(-1).words, movedLast = moved.at(-1);
  if (last?.to > offset && !movedLast.isGap) { // the caret is before the word's marks, which go after the clip
    const own = target.text.slice(last.from, offset).trim(), marks = target.text.slice(offset, last.to);
    if (hasLetter(own)) {
      left[cut - 1] = { ...last, word: own, before: last.before && " ", after: "" };
      moved[moved.length - 1] = { ...movedLast, after: (movedLast.after ?? "") + marks };
    }
  }
  // Words from one paragraph become the speaker's where they land. Whole turns stay their own.
  if (parts.length === 1) Object.assign(groups[0], { key: target.key, speaker: target.speaker });
  const joins = (part) => part.words.length && (parts.length === 1 || part.speaker === target.speaker);
  if (joins(parts[0])) groups[0].words.unshift(...left);
  else if (left.length) groups.unshift({ ...target, words: left });
  const caretAt = groups.length - 1, count = groups[caretAt].words.length;
  if (joins(parts.at(-1))) moved.push(...right);
  else if (right.length) groups.push({ ...target, key: newKey(), words: right });
  const made = groups.map((group) => withWords(group, group.words));
  return { blocks: blocks.toSpliced(at, 1, ...made), caret: { at: at + caretAt, offset: made[caretAt].words[count - 1].to } };
}

/** Plain text in place of the range. A blank line in it opens a paragraph. */
export function withText(blocks, range, text) {
  const paragraphs = text.toWellFormed().split(/\r?\n\s*\n/);
  return withParagraphs(blocks, range, paragraphs.map((one) => one.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, " ")));
}

function withParagraphs(blocks, { from, to }, texts) {
  if (texts.length > 1 && texts.length === to.at - from.at + 1) return eachInItsPlace(blocks, from, to, texts);
  let edit = typedOver(blocks, { from, to }, texts.join(" "));
  const { at, offset } = edit.caret, rest = edit.blocks[at].words.filter((word) => word.from >= offset).length;
  if (texts.length === 1) return edit;
  for (let first = texts.length - 1; first > 0; first--) {
    edit = split(edit.blocks, { at, offset: Math.max(offset - texts.slice(first).join(" ").length, 0) });
  }
  const lastAt = at + texts.length - 1;
  return { blocks: edit.blocks, caret: { at: lastAt, offset: edit.blocks[lastAt].words.at(-1 - rest)?.to ?? 0 } };
}

/** Paragraphs that come back from another editor replace their own, so each keeps its speaker. */
function eachInItsPlace(blocks, from, to, texts) {
  return texts.reduce((edit, text, number) => {
    const at = from.at + number, name = nameOf(blocks[at]);
    const range = { from: number ? { at, offset: 0 } : from, to: at < to.at ? { at, offset: blocks[at].text.length } : to };
    return typedOver(edit.blocks, range, text.startsWith(name) ? text.slice(name.length) : text);
  }, { blocks });
}
