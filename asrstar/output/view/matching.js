// Which items two lists have in common, in order.

const MOST_CELLS = 4_000_000; // past this, all that lies between their common ends counts as changed

/** The pairs [place in `old`, place in `now`] of a longest common subsequence. */
export function commonPairs(old, now) {
  const shorter = Math.min(old.length, now.length);
  let head = 0, tail = 0;
  while (head < shorter && old[head] === now[head]) head++;
  while (head + tail < shorter && old.at(-1 - tail) === now.at(-1 - tail)) tail++;
  const middle = pairsByTable(old.slice(head, old.length - tail), now.slice(head, now.length - tail));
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
