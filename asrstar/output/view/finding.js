// The bar that finds a phrase, plays each hit, and replaces one or all.
import { goTo, placeInDom, reveal } from "./caret.js";
import { correct } from "./corrections.js";
import { byId, setText } from "./dom.js";
import { cursor } from "./doubts.js";
import { hitsOf, isWrittenAs, patternOf, withReplaced } from "./hits.js";
import { mention } from "./notices.js";
import { player } from "./player.js";
import { download } from "./saving.js";
import { transcript } from "./transcript.js";
import { counted } from "./wording.js";

const MOST_MARKED = 500; // hits on either side of the current one
const bar = byId("finding"), sought = byId("sought"), replacement = byId("replacement"), wholeWords = byId("whole-words");
let hits = [], current = -1, place = { at: 0, offset: 0 }; // the current hit is the first from this place on

const tidy = (field) => field.value.toWellFormed().replace(/[\s\p{Cc}]+/gu, " ").trim();

export function openFinding() {
  const { at, from, to } = cursor(), isFromText = at >= 0 && !bar.contains(document.activeElement);
  if (isFromText) place = { at, offset: from };
  if (isFromText && to > from) sought.value = transcript.blocks[at].text.slice(from, to).slice(0, sought.maxLength);
  bar.hidden = false;
  search();
  sought.focus({ preventScroll: true });
  sought.select();
}

function close() {
  const hit = hits[current];
  bar.hidden = true;
  search();
  if (hit) goTo(hit.from, hit.to);
  else byId("blocks").focus({ preventScroll: true });
}

function search() {
  const pattern = !bar.hidden && patternOf(tidy(sought), wholeWords.checked);
  hits = pattern ? hitsOf(transcript.blocks, pattern) : [];
  const ahead = hits.findIndex(({ from }) => from.at > place.at || (from.at === place.at && from.offset >= place.offset));
  current = hits.length ? Math.max(ahead, 0) : -1;
  setText(byId("hit-count"), hits.length ? `${current + 1} of ${hits.length.toLocaleString("en")}` : (pattern ? "None" : ""));
  for (const button of bar.querySelectorAll(".needs-hit")) button.disabled = !hits.length;
  byId("save-replacements").disabled = !transcript.replacements.length;
  byId("find").ariaExpanded = String(!bar.hidden);
  mark("hit", hits.slice(Math.max(current - MOST_MARKED, 0), current + MOST_MARKED));
  mark("current-hit", hits.slice(current, current + 1));
}

function mark(name, some) {
  const ranges = some.map(({ from, to }) => {
    const [startContainer, startOffset] = placeInDom(from), [endContainer, endOffset] = placeInDom(to);
    return new StaticRange({ startContainer, startOffset, endContainer, endOffset });
  });
  CSS.highlights?.set(name, new Highlight(...ranges));
}

/** Goes so many hits on or back, and plays that one. */
function step(count) {
  if (!hits.length) return;
  const hit = hits.at((current + count) % hits.length);
  place = hit.from;
  search();
  if (hit.start !== undefined) player.playAround(hit);
  reveal(hit.from);
}

/** A file may give only one spelling for phrases that are the same but for their case and marks. */
const keyOf = (phrase) => phrase.normalize("NFKC").toLowerCase().replace(/[\s\p{P}]+/gu, " ").trim();

/** Gives whether it was done. The file gets only what `--replace` can do: whole words, written as others. */
function replace(some) {
  const heard = tidy(sought), text = tidy(replacement), { blocks, caret } = withReplaced(transcript.blocks, some, text);
  const others = transcript.replacements.filter(([one]) => keyOf(one) !== keyOf(heard));
  const isForTheFile = wholeWords.checked && keyOf(heard) && text && !/^#|=>/.test(`${heard} ${text}`);
  place = caret;
  return correct({ blocks }, isForTheFile ? { replacements: [...others, [heard, text]] } : {});
}

function saveReplacements() {
  const lines = transcript.replacements.map(([heard, text]) => `${heard} => ${text}\n`);
  download(lines.join(""), "replacements.txt");
  mention(`Saved ${counted(lines.length, "replacement")}. Give the file to --replace.`);
}

byId("find").onclick = () => (bar.hidden ? openFinding() : close());
byId("close-finding").onclick = close;
byId("previous-hit").onclick = () => step(-1);
byId("play-hit").onclick = () => step(0);
byId("next-hit").onclick = () => step(1);
byId("replace-one").onclick = () => replace([hits[current]]) && step(0);
byId("replace-all").onclick = () => {
  const wrong = hits.filter((hit) => !isWrittenAs(transcript.blocks, hit, tidy(replacement)));
  if (!wrong.length) mention("It is already written so everywhere.");
  else if (replace(wrong)) mention(`Replaced at ${counted(wrong.length, "place")}.`);
};
byId("save-replacements").onclick = saveReplacements;
sought.oninput = wholeWords.onchange = () => {
  search();
  if (hits.length) reveal(hits[current].from);
};
bar.addEventListener("keydown", (event) => {
  if (event.isComposing) return;
  if (event.key === "Escape") close();
  else if (event.key === "Enter" && event.target === sought) step(event.shiftKey ? -1 : 1);
  else if (event.key === "Enter" && event.target === replacement) byId("replace-one").click();
  else return;
  event.preventDefault();
  event.stopPropagation();
});
transcript.addEventListener("change", () => bar.hidden || search());
