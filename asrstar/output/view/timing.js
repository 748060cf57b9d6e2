// Times for words that were typed. These functions change the words that they are given.
import { isTimed } from "./blocks.js";

const WORD_SECONDS = 0.4, SHORTEST_WORD = 0.1; // that a word which was added takes of a pause
const SENTENCE_END = /[.!?…。！？؟]\P{L}*$/u;

/** Each gets a share by its length. */
export function spread(words, start, end) {
  const total = words.reduce((sum, { word }) => sum + word.length + 1, 0);
  const timeAt = (count) => Math.round(1000 * (start + (Math.max(end - start, 0) * count) / total)) / 1000;
  let count = 0;
  for (const word of words) {
    word.start = timeAt(count);
    count += word.word.length + 1;
    word.end = timeAt(count);
    delete word.phones;
  }
}

/** Words that replace others take their times. Any that replace nothing spoken stay to be placed. */
export function inherit(words, replaced) {
  const timed = replaced.filter(isTimed);
  if (words.length === replaced.length) {
    words.forEach((word, at) => Object.assign(word, { start: replaced[at].start, end: replaced[at].end }));
  } else if (timed.length) {
    spread(words, timed[0].start, timed.at(-1).end);
  }
}

/** Words whose `start` is undefined go into the pause where they stand, within `room`. */
export function placeAdded(words, room) {
  for (let from = 0; from < words.length; from++) {
    if (words[from].start !== undefined) continue;
    let to = from;
    while (to < words.length && words[to].start === undefined) to++;
    place(words.slice(from, to), words.slice(0, from).findLast(isTimed), words.slice(to).find(isTimed), room);
  }
}

function place(added, previous, next, room) {
  const low = previous?.end ?? room.start, high = next?.start ?? room.end;
  const leansOnNext = next && (!previous || SENTENCE_END.test(previous.word));
  const length = Math.min(high - low, WORD_SECONDS * added.length);
  if (length >= SHORTEST_WORD * added.length || !(previous || next)) {
    if (leansOnNext) spread(added, high - length, high);
    else spread(added, low, low + length);
  } else if (leansOnNext) { // there is no pause, so a neighbour shares its time
    spread([...added, next], Math.min(low, next.start), next.end);
  } else {
    spread([previous, ...added], previous.start, Math.max(high, previous.end));
  }
}

/** Where two channels speak at once, a new word could start after the one that follows it. */
export function keepInOrder(words) {
  let latest = Infinity;
  for (const word of words.filter(isTimed).reverse()) latest = word.start = Math.min(word.start, latest);
}
