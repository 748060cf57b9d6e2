// A paragraph's text, cut into words again after it has been typed in.
import { hasLetter, isUnspaced } from "./scripts.js";

const FULL_WIDTH_MARK = /[\u3001-\u303f\uff00-\uffef]/;

/**
 * Gives {text, from, to} for each word. Lone marks are no words.
 * Spaces do not always say where a word ends, so the `known` words are looked for first.
 */
export function tokensOf(text, known) {
  const tokens = [], nextRun = /\S+/gu;
  let expected = 0;
  for (let run; (run = nextRun.exec(text)); ) {
    const from = run.index;
    const standsHere = (at) => known[at] && text.startsWith(known[at], from) && isWordEdge(text, from + known[at].length);
    const at = standsHere(expected) ? expected : longest(known, standsHere);
    const token = at === undefined ? newWord(run[0]) : known[at];
    if (at !== undefined) expected = at + 1;
    if (at !== undefined || hasLetter(token)) tokens.push({ text: token, from, to: from + token.length });
    nextRun.lastIndex = from + token.length;
  }
  return tokens;
}

/** Whether one word may end, or another begin, at this offset. */
export function isWordEdge(text, at) {
  const last = text[at - 1] ?? " ", next = text[at] ?? " ";
  const separates = (sign) => /\s/.test(sign) || isUnspaced(sign) || FULL_WIDTH_MARK.test(sign);
  return /\s/.test(last) || (!/\p{M}/u.test(next) && (separates(next) || separates(last)));
}

function longest(known, fits) {
  let best;
  for (const at of known.keys()) {
    if (fits(at) && (best === undefined || known[at].length > known[best].length)) best = at;
  }
  return best;
}

/** Where a script has no spaces, each sign is taken for a word. */
function newWord(run) {
  const signs = run.match(/\P{M}\p{M}*/gu) ?? [run];
  if (!run.startsWith(signs[0])) return run;
  const end = signs.findIndex((sign) => isUnspaced(sign));
  return end < 0 ? run : signs.slice(0, Math.max(end, 1)).join("");
}
