// The words of a block whose text has been typed in.
import { draftOf, edited, withGap, withoutGap } from "./drafts.js";
import { commonPairs } from "./matching.js";
import { isUnspaced, startsWithClosingMark } from "./scripts.js";
import { inherit, placeAdded } from "./timing.js";
import { isWordEdge, tokensOf } from "./tokens.js";

/**
 * Gives the `block` with `inserted` in place of its text from `from` to `to`, and the `caret` after it.
 * `room` is as `placeAdded` takes it. With `room.leavesGaps`, no word goes into a gap.
 */
export function retyped(block, from, to, inserted, room) {
  let draft = edited(draftOf(block, from, to), from, to, inserted);
  const { filled } = wordsOf(draft, block.language, room), isIn = (gaps) => (gap) => gaps.some(({ start }) => start === gap.start);
  for (const gap of draft.gaps.filter(isIn(filled)).reverse()) draft = withoutGap(draft, gap);
  for (const gap of draft.filled.filter((one) => !isIn(filled)(one))) draft = withGap(draft, gap);
  const { words } = wordsOf(draft, block.language, room);
  const { text, heard, heardText, head, tail, owedSpace, caret } = draft;
  return { block: { ...block, text, words, typing: { heard, heardText, head, tail, filled, owedSpace } }, caret };
}

/** The draft's words and gaps in order, and the gaps that its words have `filled`. */
function wordsOf(draft, language, room) {
  const { heard, heardText, head, tail } = draft, shift = draft.text.length - heardText.length;
  const text = masked(draft, " ");
  const first = heard.findLastIndex((word) => !word.isGap && word.to <= head && isWordEdge(text, word.to)) + 1;
  const isInTail = (word) => !word.isGap && heardText.length - word.from <= tail && isWordEdge(text, word.from + shift);
  const stop = heard.some(isInTail) ? heard.findIndex(isInTail) : heard.length;
  const from = heard[first - 1]?.to ?? 0, to = stop < heard.length ? heard[stop].from + shift : text.length;

  const touched = heard.slice(first, stop), spoken = touched.filter((word) => !word.isGap);
  const known = spoken.map((word) => heardText.slice(word.from, word.to)), tokens = tokensOf(text.slice(from, to), known);
  const { channel, punctuated } = heard.find((word) => !word.isGap) ?? {};
  const typed = tokens.map((token) => (
    { word: token.text, from: from + token.from, to: from + token.to, language, channel, punctuated, checked: true }
  ));
  const pairs = commonPairs(known.map(bare), tokens.map((token) => bare(token.text))), filled = [];
  let [oldFrom, newFrom] = [0, 0];
  for (const [knownAt, newAt] of [...pairs, [spoken.length, typed.length]]) {
    const oldAt = knownAt < spoken.length ? touched.indexOf(spoken[knownAt], oldFrom) : touched.length;
    const replaced = touched.slice(oldFrom, oldAt), gap = room.leavesGaps ? undefined : gapBeside(draft, replaced);
    if (inherit(typed.slice(newFrom, newAt), replaced, gap)) filled.push(gap);
    if (newAt < typed.length) typed[newAt] = matched(typed[newAt], spoken[knownAt], known[knownAt]);
    [oldFrom, newFrom] = [oldAt + 1, newAt + 1];
  }

  const untouched = (some, by) => some.filter((word) => !word.isGap).map((word) => ({ ...word, from: word.from + by, to: word.to + by }));
  const all = [...untouched(heard.slice(0, first), 0), ...typed, ...untouched(heard.slice(stop), shift)];
  setSpacesAndMarks(all, masked(draft, "\0"));
  const words = [...all, ...draft.gaps].sort((one, other) => one.from - other.from);
  placeAdded(words, room);
  return { words, filled };
}

/** The draft's text with this sign for each gap's. */
function masked({ text, gaps }, sign) {
  return gaps.reduce((sofar, { from, to }) => sofar.slice(0, from) + sign + sofar.slice(to), text);
}

/** The gap among these heard words that only spaces part from the typing. One that it has filled comes first. */
function gapBeside({ heardText, head, tail, filled }, words) {
  const isBeside = (gap) => !(heardText.slice(gap.to, head) + heardText.slice(heardText.length - tail, gap.from)).trim();
  const gaps = words.filter((word) => word.isGap && isBeside(word));
  const isTypedOver = (gap) => gap.from >= head && gap.to <= heardText.length - tail;
  return gaps.find((gap) => filled.some(({ start }) => start === gap.start)) ?? gaps.find(isTypedOver) ?? gaps[0];
}

const withoutMarks = (text) => text.replace(/[^\p{L}\p{N}]/gu, "") || text;

const bare = (text) => withoutMarks(text).toLowerCase();

/** A word whose marks alone have changed is as doubtful as it was. */
function matched(word, heard, heardText) {
  if (word.word === heardText) return { ...heard, from: word.from, to: word.to };
  const { start, end, filled, confidence, checked } = heard;
  const isRespelled = withoutMarks(word.word) !== withoutMarks(heardText);
  return { ...word, start, end, filled, ...(isRespelled ? {} : { confidence, checked }) };
}

/** What stands between two words goes to their `before` and `after`. A gap is "\0" in the text. */
function setSpacesAndMarks(words, text) {
  const spaceFor = (rest) => (startsWithClosingMark(rest) || isUnspaced(rest[0]) ? "" : " ");
  const between = (from, to) => text.slice(from, to)
    .replace(/\s*\0[\s\0]*/g, (gaps, at) => spaceFor(text.slice(from + at + gaps.length)))
    .replace(/\s+/g, " ");
  words.forEach((word, at) => {
    const previous = words[at - 1], next = words[at + 1];
    const lead = previous
      ? between(previous.to, word.from).match(/ ?$/)[0]
      : (isUnspaced(word.word[0]) ? "" : " ") + between(0, word.from).trimStart();
    // These marks lie between the word's `from` and `to`.
    word.ownMarks ??= [(word.before ?? "").trimStart(), (word.after ?? "").trimEnd()];
    word.before = lead + word.ownMarks[0];
    word.after = word.ownMarks[1] + between(word.to, next?.from).trimEnd();
  });
}
