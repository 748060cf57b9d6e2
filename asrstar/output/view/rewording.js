// The words of a block whose text has been typed in.
import { shown } from "./blocks.js";
import { commonPairs } from "./matching.js";
import { isUnspaced } from "./scripts.js";
import { inherit, placeAdded, spread } from "./timing.js";
import { tokensOf } from "./tokens.js";

/**
 * The text is always compared with what was heard, so that times do not drift from key to key.
 * `room` is {start, end}: the time that the blocks on either side leave.
 */
export function reworded(block, text, room) {
  const heard = block.heard ?? block.words, tokens = tokensOf(text, heard);
  const { language } = block, { channel, punctuated } = heard[0] ?? {};
  const words = tokens.map(({ text: word, from, to }) => ({ word, from, to, language, channel, punctuated, isCorrected: true }));
  const pairs = commonPairs(heard.map((word) => bare(shown(word))), tokens.map((token) => bare(token.text)));
  let [oldFrom, newFrom] = [0, 0];
  for (const [oldAt, newAt] of [...pairs, [heard.length, words.length]]) {
    inherit(words.slice(newFrom, newAt), heard.slice(oldFrom, oldAt));
    if (newAt < words.length) words[newAt] = matched(words[newAt], heard[oldAt]);
    [oldFrom, newFrom] = [oldAt + 1, newAt + 1];
  }
  if (block.gap) spread(words, Math.max(block.gap.start, room.start), Math.min(block.gap.end, room.end));
  else placeAdded(words, room);
  setSpacesAndMarks(words, text);
  return { ...block, text, words, heard };
}

const bare = (text) => text.toLowerCase().replace(/\p{P}/gu, "") || text;

function matched(word, heard) {
  if (word.word === shown(heard)) return { ...heard, from: word.from, to: word.to };
  return { ...word, start: heard.start, end: heard.end };
}

function setSpacesAndMarks(words, text) {
  const between = (from, to) => text.slice(from, to).replace(/\s+/g, " ");
  words.forEach((word, at) => {
    const previous = words[at - 1], next = words[at + 1];
    const lead = previous
      ? between(previous.to, word.from).match(/ ?$/)[0]
      : (isUnspaced(word.word[0]) ? "" : " ") + between(0, word.from).trimStart();
    word.before = lead + (word.before ?? "").trimStart();
    word.after = (word.after ?? "").trimEnd() + between(word.to, next?.from).trimEnd();
  });
}
