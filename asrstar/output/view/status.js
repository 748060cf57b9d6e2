// The heading, and the line that always says how far the transcript is.
import { isDoubtful, isOpenGap } from "./blocks.js";
import { byId, make, setText } from "./dom.js";
import { player } from "./player.js";
import { transcript } from "./transcript.js";
import { warningLines } from "./warnings.js";
import { clock, counted } from "./wording.js";

const untitled = document.title;
let activity = "";

/** What the page is busy with before there is a new transcript; "" for nothing. */
export function showActivity(text) {
  activity = text;
  show();
}

/** Where the text stops and why, or "" if it is whole. */
export function incompleteness() {
  const { state, cause = "It was still being transcribed." } = transcript.about, end = player.end;
  if (state === "finished") return "";
  return `Incomplete: the text stops at ${clock(transcript.reached)}${end ? ` of ${clock(end)}` : ""}. ${cause}`;
}

function stateLine() {
  switch (transcript.about?.state) {
    case "working": return "Transcribing…";
    case "listening": return "Listening…";
    case "finished": return transcript.original.length ? "Finished." : "Finished. No speech was heard.";
    case "cut": return incompleteness();
    default: return "Ready.";
  }
}

function figures() {
  const { about, blocks } = transcript;
  if (about?.state === "working") return clock(about.seconds ?? 0) + (player.end ? ` of ${clock(player.end)}` : "");
  if (!blocks.length) return "";
  const total = (count) => blocks.reduce((sum, block) => sum + count(block), 0);
  const doubtful = total((block) => block.words.filter(isDoubtful).length), gaps = total(isOpenGap);
  const words = counted(total((block) => block.words.length), "word");
  return [words, doubtful && `${doubtful} doubtful`, gaps && counted(gaps, "gap")].filter(Boolean).join(", ");
}

function show() {
  const { about } = transcript, isCut = about?.state === "cut", progress = byId("progress");
  setText(byId("status"), activity || stateLine());
  byId("status").classList.toggle("failed", isCut && !activity);
  setText(byId("figures"), activity ? "" : figures());
  progress.hidden = !activity && about?.state !== "working";
  if (!activity && player.end) progress.value = (about?.seconds ?? 0) / player.end;
  else progress.removeAttribute("value");
  byId("ending").hidden = !isCut;
  setText(byId("ending"), isCut ? incompleteness() : "");
}

function showHeading() {
  const { about } = transcript, warnings = warningLines(about?.warnings ?? []);
  for (const id of ["heading", "tools", "transport"]) byId(id).hidden = !about;
  setText(byId("name"), about?.name ?? "");
  setText(document.querySelector("title"), about?.name ?? untitled);
  if (byId("warnings").textContent !== warnings.join("")) {
    byId("warnings").replaceChildren(...warnings.map((text) => make("li", {}, text)));
  }
}

transcript.addEventListener("change", showHeading);
transcript.addEventListener("change", show);
document.querySelector("audio").addEventListener("durationchange", show);
new ResizeObserver(() => {
  document.documentElement.style.setProperty("--dock", `${byId("dock").offsetHeight}px`);
}).observe(byId("dock"));
