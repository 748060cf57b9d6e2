// Edits of the text. Each takes the blocks, and gives new `blocks` and the `caret` that follows.
// A point is {at, offset}: a block's place and an offset in its text. A range is {from, to}, two points.
import { isEmpty, isTimed, newKey, withWords } from "./blocks.js";
import { retyped } from "./rewording.js";
import { withGapShared } from "./timing.js";
import { transcript } from "./transcript.js";

/** `text` in place of the range. No word that is left changes its speaker, unless only a break is deleted. */
export function typedOver(blocks, { from, to }, text, { leavesGaps = false } = {}) {
  if (from.at < to.at) return typedAcross(blocks, from, to, text);
  const { at } = from, old = blocks[at], room = { ...roomFor(blocks, at), beside: old.beside, leavesGaps };
  const { block, caret } = retyped(old, from.offset, to.offset, text, room);
  const spans = new Map([...old.words, ...block.words].filter((word) => word.filled).map(({ filled }) => [filled.start, filled]));
  return { blocks: [...spans.values()].reduce(withGapShared, blocks.with(at, block)), caret: { at, offset: caret } };
}

function typedAcross(blocks, from, to, text) {
  const first = blocks[from.at], last = blocks[to.at], endOf = (at) => ({ at, offset: blocks[at].text.length });
  if (!from.offset && !to.offset) { // whole paragraphs, as a triple click selects them
    if (text) return typedOver(blocks, { from, to: endOf(to.at - 1) }, text);
    return { blocks: blocks.toSpliced(from.at, to.at - from.at), caret: from };
  }
  const isLastLeft = Boolean(last.text.slice(to.offset).trim());
  if (first.speaker !== last.speaker && isLastLeft && to.offset) {
    const shortened = typedOver(blocks, { from: { at: to.at, offset: 0 }, to }, "").blocks;
    if (!from.offset && !text) return { blocks: shortened.toSpliced(from.at, to.at - from.at), caret: from };
    return typedOver(shortened, { from, to: endOf(to.at - 1) }, text);
  }
  const whole = concatenated(blocks.slice(from.at, to.at + 1));
  const end = { at: from.at, offset: whole.text.length - (last.text.length - to.offset) };
  return typedOver(blocks.toSpliced(from.at, to.at - from.at + 1, whole), { from, to: end }, text);
}

/** As one block, with a space between their texts, so that no offset changes but by a shift. */
function concatenated(some) {
  let shift = 0;
  const words = some.flatMap((block) => {
    const by = shift;
    shift += block.text.length + 1;
    return block.words.map((word) => ({ ...word, from: word.from + by, to: word.to + by }));
  });
  return { ...some[0], text: some.map((block) => block.text).join(" "), words, typing: undefined };
}

/** The time that the blocks on either side leave. Deleted words keep theirs, as they may be typed again. */
function roomFor(blocks, at) {
  const spans = (block) => (block ? [...block.words, ...(block.typing?.heard ?? [])].filter(isTimed) : []);
  const hasTimes = (block) => spans(block).length, { soundStart = 0, duration = Infinity } = transcript.about;
  const before = spans(blocks.slice(0, at).findLast(hasTimes)), after = spans(blocks.slice(at + 1).find(hasTimes));
  return {
    start: before.reduce((latest, { end }) => Math.max(latest, end), soundStart),
    lastStart: before.reduce((latest, { start }) => Math.max(latest, start), soundStart),
    end: after.reduce((earliest, { start }) => Math.min(earliest, start), duration),
  };
}

/** The number of words that a split at this offset leaves before it. A word is never cut in two. */
export function cutAt({ text, words }, offset) {
  const isAfter = (word) => word.from >= offset || /[\p{L}\p{N}]/u.test(text.slice(offset, word.to));
  return words.some(isAfter) ? words.findIndex(isAfter) : words.length;
}

export function split(blocks, { at, offset }) {
  const block = blocks[at], cut = cutAt(block, offset);
  const beside = block.words[cut - 1]?.filled ?? block.words[cut]?.filled;
  return inTwo(blocks, at, block.words.slice(0, cut), block.words.slice(cut), beside);
}

/** The gap that opens a block is cut at `time`, or else in its middle. Its first part gets a paragraph. */
export function splitGap(blocks, at, time) {
  const [gap, ...rest] = blocks[at].words, isInside = gap.start < time && time < gap.end;
  const cut = Math.round(1000 * (isInside ? time : (gap.start + gap.end) / 2)) / 1000;
  return inTwo(blocks, at, [{ ...gap, end: cut }], [{ ...gap, start: cut }, ...rest]);
}

function inTwo(blocks, at, first, second, beside) {
  const block = { ...blocks[at], beside }, halves = [withWords(block, first), withWords({ ...block, key: newKey() }, second)];
  return { blocks: blocks.toSpliced(at, 1, ...halves), caret: { at: at + 1, offset: 0 } };
}

/** The block at `at` goes on the one before it. If either is empty, it just goes. */
export function joined(blocks, at) {
  const first = blocks[at - 1], second = blocks[at];
  if (isEmpty(second)) return { blocks: blocks.toSpliced(at, 1), caret: { at: at - 1, offset: first.text.length } };
  if (isEmpty(first)) return { blocks: blocks.toSpliced(at - 1, 1), caret: { at: at - 1, offset: 0 } };
  const last = first.words.at(-1), next = second.words[0];
  const words = last?.isGap && next?.isGap && last.end === next.start
    ? [...first.words.slice(0, -1), { ...last, end: next.end }, ...second.words.slice(1)]
    : [...first.words, ...second.words];
  // The words of a paragraph say who speaks it, and a gap before them does not.
  const { speaker, language } = first.words.every((word) => word.isGap) ? second : first;
  const block = withWords({ ...first, speaker, language }, words);
  return { blocks: blocks.toSpliced(at - 1, 2, block), caret: { at: at - 1, offset: block.words[first.words.length - 1]?.to ?? 0 } };
}

/** The doubtful words among these are right, and the gaps have nothing to write. */
export function ticked(blocks, at, doubts) {
  const block = blocks[at], place = block.words.indexOf(doubts[0]);
  const kept = block.words.filter((word) => !(word.isGap && doubts.includes(word)));
  if (!kept.length && blocks.length > 1) {
    const caret = at ? { at: at - 1, offset: blocks[at - 1].text.length } : { at, offset: 0 };
    return { blocks: blocks.toSpliced(at, 1), caret };
  }
  const now = withWords(block, kept.map((word) => (doubts.includes(word) ? { ...word, checked: true } : word)));
  return { blocks: blocks.with(at, now), caret: { at, offset: now.words[place - 1]?.to ?? 0 } };
}
