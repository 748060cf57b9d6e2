// The segments of the page's JSON: sentences with times. `convert` makes them anew, by finer rules.
import { isTimed, written } from "./blocks.js";
import { endsInStop } from "./scripts.js";

const PAUSE = { punctuated: 2, unpunctuated: 0.7 }; // seconds that end a segment
const TITLE_OR_INITIAL = /(^|[\s.])(\p{Lu}|Mrs?|Ms|Dr|Prof|St|vs)\.$/u;

/**
 * `paragraphs` are lists of words as our JSON has them, and `language` is that of words with none.
 * Undefined if a paragraph was not spoken at all, as a segment must have times.
 */
export function segmentsOf(paragraphs, language) {
  if (paragraphs.some((words) => words.length && !words.some(isTimed))) return undefined;
  return paragraphs.flatMap((words) => sentencesOf(words, language)).map((words) => {
    const timed = words.filter(isTimed), [first] = words;
    return {
      start: timed.reduce((least, word) => Math.min(least, word.start), Infinity),
      end: timed.reduce((most, word) => Math.max(most, word.end), 0),
      text: words.map(written).join("").trim(),
      language: first.language ?? language,
      speaker: first.speaker,
      paragraph: first.paragraph,
    };
  });
}

function sentencesOf(words, language) {
  const sentences = [];
  words.forEach((word, at) => {
    const last = words[at - 1];
    if (!last || (isTimed(last) && isTimed(word) && isBreak(last, word, language))) sentences.push([]);
    sentences.at(-1).push(word);
  });
  return sentences;
}

function isBreak(last, word, language) {
  const text = written(last).trim(), isPunctuated = last.punctuated ?? last.language ?? language;
  const isStop = endsInStop(text) && !/\p{N}$/u.test(text) && !TITLE_OR_INITIAL.test(text) && !/^\p{Ll}/u.test(word.word);
  return isStop || last.language !== word.language || word.start - last.end > PAUSE[isPunctuated ? "punctuated" : "unpunctuated"];
}
