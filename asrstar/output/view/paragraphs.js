// Shows the transcript's blocks. Only those that have changed are drawn again.
import { isDoubtful, isTimed, speakersOf, startOf } from "./blocks.js";
import { select, selectionIn } from "./caret.js";
import { byId, make } from "./dom.js";
import { isRightToLeft } from "./scripts.js";
import { transcript } from "./transcript.js";
import { clock, speakerLabel, stretch } from "./wording.js";

const COLOURS = 8;
const list = byId("blocks");
const views = new Map(); // by the block's key
let composing = null; // an input method loses its text if that is drawn again under it

export const textElement = (block) => views.get(block.key).text;

/** The place of the block that this node is in, or -1. */
export function placeAround(node) {
  const element = node instanceof Element ? node : node?.parentElement;
  return transcript.placeOf(element?.closest(".block")?.dataset.key);
}

export const colourOf = (speaker, speakers) => `var(--voice-${speakers.indexOf(speaker) % COLOURS})`;

/** Puts the cursor or a selection in a block, and brings it into view. */
export function goTo(at, from, to = from) {
  const block = transcript.blocks[at], text = textElement(block);
  select(text, from, to);
  const word = text.children[block.words.findLastIndex((one) => one.from <= from)];
  (word ?? text).scrollIntoView({ block: "nearest" });
}

function draw() {
  const { blocks, isGrowing } = transcript, speakers = speakersOf(blocks);
  const keys = new Set(blocks.map((block) => block.key));
  for (const [key, view] of views) {
    if (!keys.has(key)) {
      view.element.remove();
      views.delete(key);
    }
  }
  let following = list.firstElementChild;
  blocks.forEach((block, at) => {
    const view = views.get(block.key) ?? newView(block.key);
    if (view.element === following) following = following.nextElementSibling;
    else list.insertBefore(view.element, following);
    if (view.block !== block && view.text !== composing) fill(view, block);
    const colour = block.speaker ? colourOf(block.speaker, speakers) : "", isLocked = transcript.isLocked(at);
    if (view.colour !== colour) view.element.style.setProperty("--voice", (view.colour = colour));
    if (view.isLocked !== isLocked) lock(view, isLocked);
    if (view.speaker.disabled !== isGrowing) view.speaker.disabled = isGrowing;
  });
}

function newView(key) {
  const time = make("button", { className: "time", tabIndex: -1 }), speaker = make("button", { dir: "auto" });
  const text = make("p", { className: "text", role: "textbox", ariaMultiLine: "true", spellcheck: false, tabIndex: 0 });
  const element = make("section", {}, make("div", { className: "label" }, time, speaker), text);
  element.dataset.key = key;
  views.set(key, { element, time, speaker, text });
  return views.get(key);
}

function lock(view, isLocked) {
  view.isLocked = isLocked;
  view.text.ariaReadOnly = String(isLocked);
  view.text.contentEditable = String(!isLocked);
}

function fill(view, block) {
  const { element, time, speaker, text } = view, start = startOf(block);
  const name = block.speaker ? speakerLabel(block.speaker) : "", when = start === undefined ? "" : clock(start);
  element.className = `block${block.gap ? " gap" : ""}${name ? " voiced" : ""}`;
  element.dir = isRightToLeft(block.text) ? "rtl" : "ltr";
  Object.assign(time, { textContent: when, hidden: !when, ariaLabel: `Play from ${when}` });
  Object.assign(speaker, {
    className: name ? "speaker" : "speaker unnamed",
    textContent: name || "Name the speaker",
    title: "Rename, or give this paragraph to another",
  });
  text.lang = transcript.about.isTranslated ? "en" : block.language ?? transcript.about.language ?? "en";
  text.ariaLabel = block.gap ? `Gap, ${stretch(block.gap)}` : `${name || "Paragraph"}${when && ` at ${when}`}`;
  text.ariaPlaceholder = block.gap ? `Not transcribed: ${stretch(block.gap)}. Type what you hear.` : "Deleted";
  const selection = document.activeElement === text && selectionIn(text);
  text.replaceChildren(content(block));
  if (selection) select(text, selection.from, selection.to);
  view.block = block;
}

function content({ text, words }) {
  const fragment = new DocumentFragment();
  let reached = 0;
  for (const word of words) {
    if (word.from > reached) fragment.append(text.slice(reached, word.from));
    fragment.append(wordElement(word, text.slice(word.from, word.to)));
    reached = word.to;
  }
  if (reached < text.length) fragment.append(text.slice(reached));
  return fragment;
}

function wordElement(word, text) {
  const span = make("span", {}, text);
  if (!isTimed(word)) return Object.assign(span, { className: "unspoken", role: "deletion", title: "Not spoken" });
  span.dataset.start = word.start;
  if (word.isCorrected) span.className = "corrected";
  if (isDoubtful(word)) {
    Object.assign(span, { className: "doubtful", role: "mark", title: `${Math.round(100 * word.confidence)}% sure` });
  }
  return span;
}

transcript.addEventListener("change", draw);
list.addEventListener("compositionstart", ({ target }) => { composing = target; });
list.addEventListener("compositionend", () => {
  composing = null;
  draw();
});
