// Where a phrase stands in the text, and the text with it replaced.
import { isTimed } from "./blocks.js";
import { typedOver } from "./edits.js";
import { hasLetter, isUnspaced } from "./scripts.js";

// A script without spaces shows no edge of a word, and it ends a Latin word that stands in it.
const LETTER = String.raw`(?![\p{sc=Han}\p{scx=Hira}\p{scx=Kana}\p{sc=Thai}])[\p{L}\p{N}\p{M}]`;
// These stand inside a word, as in don't and AT&T. A name before 's is whole, as it is for `--replace`.
const JOINT = `(?!['’]s(?!${LETTER}))['’.&]`;
const WORD_START = `(?<!${LETTER}(?:${JOINT})?)`, WORD_END = `(?!(?:${JOINT})?${LETTER})`;

/** It matches in any case, and with either apostrophe. Undefined for an empty phrase. */
export function patternOf(phrase, isWhole) {
  const signs = [...phrase];
  if (!phrase) return undefined;
  const source = phrase.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&").replace(/ /g, "\\s+").replace(/['’]/g, "['’]");
  const edge = (sign, look) => (isWhole && hasLetter(sign) && !isUnspaced(sign) ? look : "");
  return new RegExp(edge(signs[0], WORD_START) + source + edge(signs.at(-1), WORD_END), "giu");
}

/** Each has a range's `from` and `to`, and the `start` and `end` of its words if they were spoken. */
export function hitsOf(blocks, pattern) {
  return blocks.flatMap((block, at) => [...block.text.matchAll(pattern)].flatMap(({ index, 0: text }) => {
    const words = block.words.filter((word) => word.to > index && word.from < index + text.length), timed = words.filter(isTimed);
    if (words.some((word) => word.isGap)) return [];
    return [{ from: { at, offset: index }, to: { at, offset: index + text.length }, start: timed[0]?.start, end: timed.at(-1)?.end }];
  }));
}

/** Whether the hit is a part of this very text, as "Smith" is of "John Smith". */
export function isWrittenAs(blocks, { from, to }, text) {
  const start = text ? blocks[from.at].text.lastIndexOf(text, from.offset) : -1;
  return start >= 0 && start + text.length >= to.offset;
}

/** An edit, as edits.js makes them. Each hit is timed by itself, so none takes the time of another. */
export function withReplaced(blocks, hits, text) {
  return hits.reduceRight((edit, { from, to }) => {
    const settled = edit.blocks.with(from.at, { ...edit.blocks[from.at], typing: undefined });
    // A word that is replaced by nothing takes a space with it.
    const old = settled[from.at].text, isSpaced = !text && old[to.offset] === " " && (old[from.offset - 1] ?? " ") === " ";
    return typedOver(settled, { from, to: { ...to, offset: to.offset + isSpaced } }, text, { leavesGaps: true });
  }, { blocks });
}
