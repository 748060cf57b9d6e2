// Each kind of correction, as one step of the transcript's history. `at` is a block's place.
import { isTimed, newKey, withWords } from "./blocks.js";
import { reworded } from "./rewording.js";
import { transcript } from "./transcript.js";

export function retype(at, text, { isTyping = false } = {}) {
  const block = transcript.blocks[at];
  if (text !== block.text) transcript.replace(at, 1, [reworded(block, text, roomFor(at))], { isTyping });
}

/** Deleted words keep their time free, as they may be typed again. */
function roomFor(at) {
  const { blocks, about } = transcript;
  const spans = (block) => (block ? [block.gap ?? {}, ...block.words, ...(block.heard ?? [])].filter(isTimed) : []);
  const hasTimes = (block) => spans(block).length;
  const before = spans(blocks.slice(0, at).findLast(hasTimes)), after = spans(blocks.slice(at + 1).find(hasTimes));
  return {
    start: before.reduce((latest, { end }) => Math.max(latest, end), about.soundStart ?? 0),
    end: after.reduce((earliest, { start }) => Math.min(earliest, start), about.duration ?? Infinity),
  };
}

/** These two give whether it could be done. A word is never cut in two. */
export function split(at, offset) {
  const block = transcript.blocks[at], cut = block.words.findIndex((word) => word.from >= offset);
  if (block.gap || cut < 1) return false;
  const second = withWords({ ...block, key: newKey() }, block.words.slice(cut));
  transcript.replace(at, 1, [withWords(block, block.words.slice(0, cut)), second]);
  return true;
}

export function joinToPrevious(at) {
  const first = transcript.blocks[at - 1], second = transcript.blocks[at];
  if (!first || first.gap || second.gap) return false;
  transcript.replace(at - 1, 2, [withWords(first, [...first.words, ...second.words])]);
  return true;
}

export function giveTo(at, speaker) {
  transcript.replace(at, 1, [{ ...transcript.blocks[at], speaker }]);
}

export function rename(old, speaker) {
  replaceAll(transcript.blocks.map((block) => (block.speaker === old ? { ...block, speaker } : block)));
}

export function discardCorrections() {
  replaceAll(transcript.original);
}

function replaceAll(blocks) {
  transcript.replace(0, transcript.blocks.length, blocks);
}
