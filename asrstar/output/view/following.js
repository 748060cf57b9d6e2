// Ties the text to the sound: a click plays a word, and the word that is being played is marked.
import { isInView } from "./bars.js";
import { isTimed, perBlock, startOf } from "./blocks.js";
import { byId } from "./dom.js";
import { placeAround, textElement, wordAround } from "./paragraphs.js";
import { LEAD, player } from "./player.js";
import { transcript } from "./transcript.js";

const HANDS_OFF = 1500; // ms after the reader has scrolled or typed, in which the page does not scroll
const AHEAD = LEAD + 0.005; // seconds; a word is marked from the moment at which a click starts it
let marked, touched = -Infinity;

/** The earliest and the latest start of a block's words. */
const startsOf = perBlock((block) => block.words.filter(isTimed).reduce(
  ({ first, last }, { start }) => ({ first: Math.min(first, start), last: Math.max(last, start) }),
  { first: Infinity, last: -Infinity },
));

/** The word that began last before this time. It may have been moved, so it can be anywhere. */
function elementAt(time) {
  let latest = { start: -Infinity };
  for (const block of transcript.blocks.toReversed()) {
    const { first, last } = startsOf(block);
    if (first > time + AHEAD || last <= latest.start) continue;
    block.words.forEach((word, at) => {
      if (isTimed(word) && word.start <= time + AHEAD && word.start >= latest.start) latest = { start: word.start, block, at };
    });
  }
  return latest.block && textElement(latest.block).children[latest.at];
}

/** The page follows only a reader who can see the marked word. One who has gone elsewhere stays. */
function mark() {
  const element = player.time > player.start ? elementAt(player.time) : undefined, previous = marked;
  if (element === previous) return;
  previous?.classList.remove("now");
  element?.classList.add("now");
  marked = element;
  const isLeftAlone = performance.now() - touched > HANDS_OFF;
  if (element && previous?.isConnected && isLeftAlone && isInView(previous)) reveal(element);
}

function reveal(element) {
  if (element && !isInView(element)) element.scrollIntoView({ block: "center" });
}

player.addEventListener("time", mark);
player.addEventListener("jump", () => {
  marked?.classList.remove("now");
  marked = undefined;
  reveal(elementAt(player.time));
});
transcript.addEventListener("change", mark);
for (const kind of ["wheel", "touchmove", "beforeinput"]) {
  addEventListener(kind, () => { touched = performance.now(); }, { passive: true });
}

byId("blocks").addEventListener("click", ({ target }) => {
  const { word } = wordAround(target) ?? {};
  if (target.matches(".time")) player.play(startOf(transcript.blocks[placeAround(target)]));
  else if (word && isTimed(word) && (word.isGap || getSelection().isCollapsed)) player.play(word.start);
});
