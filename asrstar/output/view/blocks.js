// A block is a paragraph. It is never changed, only replaced by one with the same key.
//   text    what is shown
//   words   as in our JSON, each with its place in the text, `from` and `to`. A gap is a word with
//           `isGap`, and a word that was typed into one has that gap's span as `filled`.
//   typing  while someone types at one place: what was there before (see rewording.js)
//   beside  the span of a filled gap at whose words the paragraph was split off

export const GAP_SIGN = "…";
const DOUBTFUL = 0.5;

export const newKey = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

export const isTimed = (word) => typeof word.start === "number";

export const isDoubtful = (word) => (word.confidence ?? 1) < DOUBTFUL && !word.checked && isTimed(word);

export const isEmpty = (block) => !block.text.trim();

export const spokenWords = (block) => block.words.filter((word) => !word.isGap);

export const gapWord = ({ start, end, speaker }) => ({ isGap: true, word: GAP_SIGN, start, end, speaker });

/** The word with the space and the marks around it. */
export const written = (word) => (word.before ?? " ") + word.word + (word.after ?? "");

export function withWords(block, words) {
  let text = "";
  const placed = words.map((word, at) => {
    const isSpaced = at && (/^\s/.test(written(word)) || /\s$/.test(written(words[at - 1])));
    const from = text.length + (isSpaced ? 1 : 0);
    text += (isSpaced ? " " : "") + written(word).trim().replace(/[\t-\r]/g, " ");
    return { ...word, from, to: text.length, ownMarks: undefined };
  });
  return { ...block, text, words: placed, typing: undefined };
}

/** Undefined if none of its words was spoken. */
export function startOf(block) {
  return (block.words.find(isTimed) ?? block.typing?.heard.find(isTimed))?.start;
}

/** The blocks with more items, as `asrstar/output/outline.py` makes them. Only the last can grow. */
export function extended(blocks, items) {
  const kept = blocks.slice(0, -1), groups = blocks.slice(-1).map((last) => ({ ...last, words: [...last.words] }));
  for (const { opens, gap, speaker, ...word } of items) {
    if (opens || !groups.length) {
      // A gap with no speaker of its own has the one before it. Each tab makes the same keys.
      const neighbour = groups.at(-1) ?? items.find((item) => !item.gap) ?? {};
      const key = String(kept.length + groups.length);
      groups.push({ key, speaker: gap?.speaker ?? neighbour.speaker, language: neighbour.language, words: [] });
    }
    const group = groups.at(-1);
    if (!gap && group.words.every((one) => one.isGap)) Object.assign(group, { speaker, language: word.language });
    group.words.push(gap ? gapWord(gap) : word);
  }
  return [...kept, ...groups.map((group) => withWords(group, group.words))];
}

/** `compute(block)`, worked out once for each block. */
export function perBlock(compute) {
  const known = new WeakMap();
  return (block) => {
    if (!known.has(block)) known.set(block, compute(block));
    return known.get(block);
  };
}

/** In the order in which they first speak. */
export function speakersOf(blocks) {
  return [...new Set(blocks.map((block) => block.speaker).filter(Boolean))];
}
