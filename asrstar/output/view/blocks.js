// A block is a paragraph or a gap. It is never changed, only replaced by one with the same key.
//   text    what is shown
//   words   as in our JSON, each with its place in the text, `from` and `to`
//   heard   once the text has been typed in: the words before that, which give the times
//   gap     {start, end}, if it is one; it has words once they are typed into it

const DOUBTFUL = 0.5;

export const newKey = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

export const isTimed = (word) => typeof word.start === "number";

export const isDoubtful = (word) => (word.confidence ?? 1) < DOUBTFUL;

export const isOpenGap = (block) => Boolean(block.gap) && !block.words.length;

/** The word with the space and the marks around it. */
export const written = (word) => (word.before ?? " ") + word.word + (word.after ?? "");

export const shown = (word) => written(word).trim().replace(/[\t-\r]/g, " ");

export function withWords(block, words) {
  let text = "";
  const placed = words.map((word, at) => {
    const isSpaced = at && (/^\s/.test(written(word)) || /\s$/.test(written(words[at - 1])));
    const from = text.length + (isSpaced ? 1 : 0);
    text += (isSpaced ? " " : "") + shown(word);
    return { ...word, from, to: text.length };
  });
  return { ...block, text, words: placed, heard: undefined };
}

/** Undefined if none of its words was spoken. */
export function startOf(block) {
  return block.gap?.start ?? (block.words.find(isTimed) ?? block.heard?.find(isTimed))?.start;
}

/** The blocks with more items, as `asrstar/output/outline.py` makes them. Only the last can grow. */
export function extended(blocks, items) {
  const last = blocks.at(-1), isOpen = last && !last.gap;
  const groups = isOpen ? [{ ...last, words: [...last.words] }] : [];
  for (const { opens, gap, speaker, ...word } of items) {
    const group = groups.at(-1);
    if (gap) {
      const neighbour = group ?? last ?? items.find((item) => !item.gap) ?? {};
      groups.push({ key: newKey(), speaker: neighbour.speaker, language: neighbour.language, gap, words: [] });
    } else if (opens || !group || group.gap) {
      groups.push({ key: newKey(), speaker, language: word.language, words: [word] });
    } else {
      group.words.push(word);
    }
  }
  const kept = isOpen ? blocks.slice(0, -1) : blocks;
  return [...kept, ...groups.map((group) => withWords(group, group.words))];
}

/** In the order in which they first speak. */
export function speakersOf(blocks) {
  return [...new Set(blocks.map((block) => block.speaker).filter(Boolean))];
}
