// Shows each place at which the recording's sound is damaged or missing, where it is in the text.
import { isTimed, startOf } from "./blocks.js";
import { make } from "./dom.js";
import { textElement } from "./paragraphs.js";
import { transcript } from "./transcript.js";
import { lossesOf, placeOfLoss } from "./warnings.js";

const MOST_SHOWN = 200;
const notes = new Map(); // by their text
let marked = [];

function show() {
  const { about, blocks } = transcript, losses = blocks.length ? lossesOf(about).filter(isTimed).slice(0, MOST_SHOWN) : [];
  const texts = losses.map((loss) => `The recording is ${placeOfLoss(loss)}. Words may be missing here.`);
  for (const [text, note] of notes) {
    if (!texts.includes(text)) {
      note.remove();
      notes.delete(text);
    }
  }
  const lastWords = losses.map((loss, at) => {
    const block = blocks.findLast((one) => startOf(one) <= loss.start) ?? blocks[0], text = textElement(block);
    if (!notes.has(texts[at])) notes.set(texts[at], make("div", { className: "damage", role: "note", contentEditable: "false" }, texts[at]));
    if (notes.get(texts[at]).parentElement !== text.parentElement) text.parentElement.append(notes.get(texts[at]));
    return text.children[block.words.findLastIndex((word) => isTimed(word) && word.start <= loss.start)];
  }).filter(Boolean);
  for (const word of marked) word.toggleAttribute("data-before-damage", lastWords.includes(word));
  for (const word of lastWords) word.toggleAttribute("data-before-damage", true);
  marked = lastWords;
}

transcript.addEventListener("change", show);
