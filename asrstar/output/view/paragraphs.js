// Shows the transcript's blocks, as one field of text. Only the words that have changed are drawn again.
import { isDoubtful, isTimed, speakersOf, startOf } from "./blocks.js";
import { byId, make, setText } from "./dom.js";
import { differenceOf } from "./matching.js";
import { isRightToLeft } from "./scripts.js";
import { transcript } from "./transcript.js";
import { clock, speakerLabel, stretch } from "./wording.js";

const COLOURS = 8;
const list = byId("blocks");
const views = new Map(); // by the block's key
let composedKey; // an input method loses its text if that is drawn again under it

export const textElement = (block) => views.get(block.key).text;

export const speakerElement = (block) => views.get(block.key).speaker;

/** The place of the block that this node is in, or -1. */
export function placeAround(node) {
  const element = node instanceof Element ? node : node?.parentElement;
  return transcript.placeOf(element?.closest(".block")?.dataset.key);
}

/** The `word` that an element shows, with its `block` and that block's place, `at`. */
export function wordAround(element) {
  if (!element.matches(".text > span")) return undefined;
  const at = placeAround(element), block = transcript.blocks[at];
  const word = block?.words[[...element.parentElement.children].indexOf(element)];
  return word && { at, block, word };
}

export const colourOf = (speaker, speakers) => `var(--voice-${speakers.indexOf(speaker) % COLOURS})`;

/** The block with this key is not drawn, until this is called with another key or none. */
export function leaveAlone(key) {
  composedKey = key;
}

/** Draws a block's text anew after the browser has changed it, and mends its neighbours if they were joined. */
export function redrawAround(at) {
  for (const block of transcript.blocks.slice(Math.max(at - 1, 0), at + 2)) {
    const view = views.get(block.key);
    const isIntact = view.text.parentElement === view.element && view.speaker.isConnected;
    if (!isIntact) {
      view.element.remove();
      views.delete(block.key);
    } else if (block === transcript.blocks[at] || view.text.textContent !== block.text) {
      view.text.replaceChildren();
      Object.assign(view, { block: undefined, pieces: [] });
    }
  }
  draw();
}

function draw() {
  const { blocks, isGrowing, whyLocked } = transcript, speakers = speakersOf(blocks);
  const keys = new Set(blocks.map((block) => block.key)), isNamingLocked = isGrowing || Boolean(whyLocked);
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
    if (view.block !== block && block.key !== composedKey) fill(view, block);
    const colour = block.speaker ? colourOf(block.speaker, speakers) : "", isLocked = isGrowing && at === blocks.length - 1;
    if (view.colour !== colour) view.element.style.setProperty("--voice", (view.colour = colour));
    if (view.isLocked !== isLocked) view.text.contentEditable = isLocked ? "false" : "inherit";
    view.isLocked = isLocked;
    if (view.speaker.disabled !== isNamingLocked) view.speaker.disabled = isNamingLocked;
  });
  list.hidden = !blocks.length;
  if (list.ariaReadOnly !== String(Boolean(whyLocked))) {
    Object.assign(list, { ariaReadOnly: String(Boolean(whyLocked)), contentEditable: String(!whyLocked) });
  }
}

function newView(key) {
  const time = make("button", { className: "time", tabIndex: -1 });
  const speaker = make("button", { dir: "auto", tabIndex: -1, title: "Rename, or give this paragraph to another" });
  const label = make("div", { className: "label", contentEditable: "false" }, time, speaker);
  const text = make("p", { className: "text" }), element = make("section", {}, label, text);
  element.dataset.key = key;
  views.set(key, { element, time, speaker, text, pieces: [], isLocked: false });
  return views.get(key);
}

function fill(view, block) {
  const { element, time, speaker, text } = view, { about } = transcript, start = startOf(block);
  const name = block.speaker ? speakerLabel(block.speaker) : "", when = start === undefined ? "" : clock(start);
  const language = about.isTranslated ? "en" : block.language ?? about.language ?? "en";
  update(element, { className: `block${name ? " voiced" : ""}`, dir: isRightToLeft(block.text) ? "rtl" : "ltr" });
  update(time, { hidden: !when, ariaLabel: `Play from ${when}` });
  update(speaker, { className: name ? "speaker" : "speaker unnamed" });
  update(text, { lang: language, className: block.text ? "text" : "text empty" });
  setText(time, when);
  setText(speaker, name || "Name the speaker");
  const pieces = piecesOf(block), isSame = (one, other) => one.text === other.text && one.kind === other.kind && one.title === other.title;
  const { at, count, added } = differenceOf(view.pieces, pieces, isSame), fragment = new DocumentFragment();
  for (let left = count; left > 0; left--) text.childNodes[at].remove();
  for (const piece of added) fragment.append(nodeOf(piece));
  text.insertBefore(fragment, text.childNodes[at] ?? null);
  Object.assign(view, { block, pieces });
}

/** To set a property to the value that it has would still make the browser work. */
function update(element, properties) {
  for (const name in properties) if (element[name] !== properties[name]) element[name] = properties[name];
}

/** One for each node: a word has a `kind`, and what is between words has none. */
function piecesOf({ text, words }) {
  const pieces = [];
  let reached = 0;
  for (const word of words) {
    if (word.from > reached) pieces.push({ text: text.slice(reached, word.from) });
    pieces.push(pieceOf(word, text.slice(word.from, word.to)));
    reached = word.to;
  }
  if (reached < text.length || !text) pieces.push({ text: text.slice(reached) });
  return pieces;
}

function pieceOf(word, text) {
  if (word.isGap) return { text, kind: "gap", title: `Not transcribed: ${stretch(word)}` };
  if (!isTimed(word)) return { text, kind: "unspoken", title: "Not spoken" };
  if (isDoubtful(word)) return { text, kind: "doubtful", title: `${Math.round(100 * word.confidence)}% sure` };
  return { text, kind: word.checked ? "corrected" : "" };
}

function nodeOf({ text, kind, title }) {
  if (kind === undefined) return text || make("br"); // the cursor needs a line to stand in
  const span = document.createElement("span");
  span.textContent = text;
  if (kind) span.className = kind;
  return title ? Object.assign(span, { title, role: kind === "unspoken" ? "deletion" : "mark" }) : span;
}

transcript.addEventListener("change", draw);
