// Makes each correction one step of the transcript's history, or says why it cannot be made now.
import { goTo } from "./caret.js";
import { mention } from "./notices.js";
import { transcript } from "./transcript.js";

/** Takes an edit, as edits.js makes them, and gives whether it was made. `step` is as `replace` takes it. */
export function correct({ blocks, caret }, step) {
  const isLastChanged = transcript.isGrowing && blocks.at(-1) !== transcript.blocks.at(-1);
  const refusal = transcript.whyLocked ?? (isLastChanged ? "The last paragraph is still being written." : undefined);
  if (refusal) {
    mention(refusal);
    return false;
  }
  transcript.replace(blocks, step);
  if (caret) goTo(caret);
  return true;
}

export function giveTo(at, speaker) {
  const block = transcript.blocks[at];
  correct({ blocks: transcript.blocks.with(at, { ...withGapsGiven(block, block.speaker, speaker), speaker }) });
}

export function rename(old, speaker) {
  const renamed = (block) => (block.speaker === old ? { ...block, speaker } : block);
  correct({ blocks: transcript.blocks.map((block) => renamed(withGapsGiven(block, old, speaker))) });
}

/** A gap may have a speaker of its own. */
function withGapsGiven(block, old, speaker) {
  const isTheirs = (word) => word.isGap && word.speaker && word.speaker === old;
  if (!block.words.some(isTheirs)) return block;
  return { ...block, words: block.words.map((word) => (isTheirs(word) ? { ...word, speaker } : word)) };
}

export function discardCorrections() {
  return correct({ blocks: transcript.original }, { replacements: [] });
}
