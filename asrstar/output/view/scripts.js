// Kinds of signs, and scripts that are written without spaces or from right to left.

const UNSPACED = /[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\u{20000}-\u{3ffff}]/u;
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/u;

export const hasLetter = (text) => /[\p{L}\p{N}\p{S}]/u.test(text);

export const startsWithClosingMark = (text) => /^[,.;:!?)\]،؛؟、。，！？]/.test(text);

export const endsInStop = (text) => /[.!?…。！？؟]\P{L}*$/u.test(text);

export const isUnspaced = (sign = "") => UNSPACED.test(sign);

/** Whether most of its letters are. The first may be of a Latin name. */
export function isRightToLeft(text) {
  if (!RIGHT_TO_LEFT.test(text)) return false;
  const letters = text.match(/\p{L}/gu) ?? [];
  return 2 * letters.filter((letter) => RIGHT_TO_LEFT.test(letter)).length > letters.length;
}
