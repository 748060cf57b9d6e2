// A transcript as the browser's storage has it.
import { gapWord, perBlock, withWords } from "./blocks.js";
import { differenceOf } from "./matching.js";

const VERSION = 2;

/** A string is stored much faster than a block's many objects. */
const encoded = perBlock((block) => JSON.stringify({ ...block, typing: undefined }));

/** With no transcript, the record says only that nothing is held now. */
export function recordOf(revision, transcript) {
  if (!transcript) return { version: VERSION, revision };
  const { about, original, blocks, replacements, isSaved } = transcript;
  const places = new Map(original.map((block, at) => [block, at]));
  return {
    version: VERSION, revision, time: Date.now(), about, replacements, isSaved,
    original: original.map(encoded),
    blocks: blocks.map((block) => places.get(block) ?? encoded(block)),
  };
}

/** What `transcript.open` takes, and `about`. Undefined if the record has no text that can be read. */
export function contentOf(record) {
  if (!record?.blocks || record.version > VERSION) return undefined;
  const decoded = (text) => (record.version === 1 ? fromVersion1(JSON.parse(text)) : JSON.parse(text));
  const { about, replacements, isSaved } = record, original = record.original.map(decoded);
  const blocks = record.blocks.map((entry) => (typeof entry === "number" ? original[entry] : decoded(entry)));
  return { about, original, blocks, replacements, isSaved };
}

/** There, a gap was a block of its own. */
function fromVersion1({ key, speaker, language, gap, words }) {
  const own = words.map(({ isCorrected, ...word }) => ({ ...word, checked: isCorrected, filled: gap }));
  return withWords({ key, speaker, language }, gap && !words.length ? [gapWord(gap)] : own);
}

/** The blocks with what two tabs have changed since `base`, or undefined if they changed the same ones. */
export function merged(base, mine, theirs) {
  const changes = [mine, theirs].map((blocks) => differenceOf(base, blocks, (one, other) => encoded(one) === encoded(other)));
  const isNone = ({ count, added }) => !count && !added.length;
  if (isNone(changes[0])) return theirs;
  if (isNone(changes[1])) return mine;
  const [first, second] = changes.sort((one, other) => one.at - other.at);
  if (first.at + Math.max(first.count, 1) > second.at) return undefined;
  return base.toSpliced(second.at, second.count, ...second.added).toSpliced(first.at, first.count, ...first.added);
}
