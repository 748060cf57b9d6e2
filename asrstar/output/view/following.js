// Ties the text to the sound: a click plays a word, and the word that is being played is marked.
import { isTimed, startOf } from "./blocks.js";
import { byId } from "./dom.js";
import { placeAround, textElement } from "./paragraphs.js";
import { LEAD, player } from "./player.js";
import { transcript } from "./transcript.js";

const HANDS_OFF = 1500; // ms after the reader has scrolled or typed, in which the page does not scroll
const AHEAD = LEAD + 0.005; // seconds; a word is marked from the moment at which a click starts it
let marked, touched = -Infinity;

function elementAt(time) {
  const block = transcript.blocks.findLast((one) => startOf(one) <= time + AHEAD);
  if (!block) return undefined;
  const text = textElement(block);
  return text.children[block.words.findLastIndex((word) => isTimed(word) && word.start <= time + AHEAD)] ?? text;
}

function isInView(element) {
  const { top, bottom } = element.getBoundingClientRect();
  return top >= Math.max(byId("tools").getBoundingClientRect().bottom, 0) && bottom <= byId("dock").offsetTop;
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
for (const kind of ["wheel", "touchmove", "input"]) {
  addEventListener(kind, () => { touched = performance.now(); }, { passive: true });
}

byId("blocks").addEventListener("click", ({ target }) => {
  if (target.matches(".time, .gap .text:empty")) player.play(startOf(transcript.blocks[placeAround(target)]));
  else if (target.dataset.start && getSelection().isCollapsed) player.play(Number(target.dataset.start));
});
