// Times for words that were typed. These functions change the words that they are given.
// `asrstar/output/rewording.py` has the same rules, and both pass `tests/output/word_times.json`.
import { isTimed } from "./blocks.js";
import { endsInStop } from "./scripts.js";

const WORD_SECONDS = 0.4, SHORTEST_WORD = 0.1; // that a word which was added takes of a pause
const SENTENCE_PAUSE = 2; // seconds after which a capital opens a sentence, though no mark ended one

/** Each gets a share by its length. */
export function spread(words, start, end) {
  const lengthOf = ({ word }) => [...word].length + 1;
  const total = words.reduce((sum, word) => sum + lengthOf(word), 0);
  const timeAt = (count) => Math.round(1000 * (start + (Math.max(end - start, 0) * count) / total)) / 1000;
  let count = 0;
  for (const word of words) {
    word.start = timeAt(count);
    count += lengthOf(word);
    word.end = timeAt(count);
    delete word.phones;
  }
}

/**
 * Words that replace others take their times. Any that replace nothing spoken stay to be placed.
 * If `gap` is among the replaced, it may take the extra words, and this gives whether it did.
 */
export function inherit(words, replaced, gap) {
  const spoken = replaced.filter((word) => !word.isGap);
  // One word more than were replaced is most often a word that was split in two.
  if (!gap || words.length - spoken.length < (spoken.length ? 2 : 1)) {
    takeTimes(words, spoken);
    return false;
  }
  const first = spoken.filter((word) => word.from < gap.from).length, stop = words.length - (spoken.length - first);
  takeTimes(words.slice(0, first), spoken.slice(0, first));
  takeTimes(words.slice(stop), spoken.slice(first));
  fill(words.slice(first, stop), { start: gap.start, end: gap.end });
  return true;
}

function takeTimes(words, replaced) {
  const timed = replaced.filter(isTimed);
  if (words.length === replaced.length) {
    replaced.forEach(({ start, end, filled }, at) => Object.assign(words[at], { start, end, filled }));
  } else if (timed.length && timed.every((word) => word.filled && word.filled.start === timed[0].filled.start)) {
    fill(words, timed[0].filled);
  } else if (timed.length) {
    const start = timed.reduce((least, word) => Math.min(least, word.start), Infinity);
    spread(words, start, timed.reduce((most, word) => Math.max(most, word.end), 0));
  }
}

function fill(words, span) {
  for (const word of words) word.filled = span;
  spread(words, span.start, span.end);
}

/**
 * Words whose `start` is undefined go into the pause where they stand, or join the words of a gap.
 * `room` has the `start` and `end` that the blocks on either side leave, the `lastStart` of a word
 * before it, and the block's `beside`.
 */
export function placeAdded(words, room) {
  for (let from = 0; from < words.length; from++) {
    if (words[from].start !== undefined) continue;
    let to = from;
    while (to < words.length && words[to].start === undefined) to++;
    const previous = words.slice(0, from).findLast(isTimed), next = words.slice(to).find(isTimed);
    const span = filledGapAt(previous, next, room.beside);
    if (span) fill(words.slice(from, to), span);
    else place(words.slice(from, to), previous, next, room);
  }
}

function filledGapAt(previous, next, beside) {
  const isBeside = beside && !(previous && next) && !(previous?.start >= beside.end) && !(next?.start < beside.start);
  return previous?.filled ?? next?.filled ?? (isBeside ? beside : undefined);
}

function opensSentence(added, previous, pause) {
  const mayOpen = endsInStop(previous.word + (previous.after ?? "")) || (pause > SENTENCE_PAUSE && /^\p{Lu}/u.test(added[0].word));
  return mayOpen && !endsInStop(added.at(-1).word);
}

function place(added, previous, next, room) {
  const high = next?.start ?? room.end, low = previous?.end ?? (next && room.start > next.end ? high : room.start);
  const [left, right] = [previous, next].map((word) => (word?.isGap ? undefined : word));
  const leansOnNext = right && (!left || opensSentence(added, left, high - low));
  const length = Math.min(high - low, WORD_SECONDS * added.length);
  if (length >= SHORTEST_WORD * added.length - 1e-6) {
    if (leansOnNext) spread(added, high - length, high);
    else spread(added, low, low + length);
  } else if (!left && !right) { // a turn of its own with no pause for it was said over the last word
    const end = Math.max(low, high);
    spread(added, Math.max(end - SHORTEST_WORD * added.length, previous?.start ?? room.lastStart), end);
  } else if (leansOnNext) { // there is no pause, so a neighbour shares its time
    spread([...added, right], Math.min(low, high), right.end);
  } else {
    spread([left, ...added], left.start, Math.max(low, high));
  }
}

/** The blocks, with the time of a gap shared by all the words in it, whichever paragraphs have them. */
export function withGapShared(blocks, span) {
  const isInIt = (word) => word.filled?.start === span.start, sharing = [];
  const copies = blocks.map((block) => {
    if (!block.words.some(isInIt)) return block;
    const words = block.words.map((word) => (isInIt(word) ? { ...word } : word));
    sharing.push(...words.filter(isInIt));
    return { ...block, words };
  });
  spread(sharing, span.start, span.end);
  const isAsItWas = (copy, block) => copy.words.every(({ start, end }, at) => start === block.words[at].start && end === block.words[at].end);
  return copies.map((copy, at) => (copy === blocks[at] || isAsItWas(copy, blocks[at]) ? blocks[at] : copy));
}
