// Which items two lists have in common, in order.

const MOST_CELLS = 4_000_000; // past this, all that lies between their common ends counts as changed

/** The pairs [place in `old`, place in `now`] of a longest common subsequence. */
export function commonPairs(old, now) {
  const { at: head, count, added } = differenceOf(old, now), tail = old.length - head - count;
  const middle = pairsByTable(old.slice(head, head + count), added);
  return [
    ...Array.from({ length: head }, (_, at) => [at, at]),
    ...middle.map(([row, column]) => [head + row, head + column]),
    ...Array.from({ length: tail }, (_, at) => [old.length - tail + at, now.length - tail + at]),
  ];
}

function pairsByTable(old, now) {
  if (old.length * now.length > MOST_CELLS) return [];
  // lengths[row][column] is how much old[row:] and now[column:] have in common.
  const lengths = Array.from({ length: old.length + 1 }, () => new Uint16Array(now.length + 1));
  for (let row = old.length - 1; row >= 0; row--) {
    for (let column = now.length - 1; column >= 0; column--) {
      lengths[row][column] = old[row] === now[column]
        ? lengths[row + 1][column + 1] + 1
        : Math.max(lengths[row + 1][column], lengths[row][column + 1]);
    }
  }
  const pairs = [];
  for (let row = 0, column = 0; row < old.length && column < now.length; ) {
    if (old[row] === now[column]) pairs.push([row++, column++]);
    else if (lengths[row + 1][column] >= lengths[row][column + 1]) row++;
    else column++;
  }
  return pairs;
}

/** What makes `now` of `old`: `added` in place of `count` items from `at` on. */
export function differenceOf(old, now, areEqual = Object.is) {
  const shorter = Math.min(old.length, now.length);
  let at = 0, tail = 0;
  while (at < shorter && areEqual(old[at], now[at])) at++;
  while (at + tail < shorter && areEqual(old.at(-1 - tail), now.at(-1 - tail))) tail++;
  return { at, count: old.length - at - tail, added: now.slice(at, now.length - tail) };
}
