// The heading, and the line that always says how far the transcript is.
import { isDoubtful, perBlock, spokenWords } from "./blocks.js";
import { byId, make, setText } from "./dom.js";
import { player } from "./player.js";
import { transcript } from "./transcript.js";
import { damageNote, warningLines } from "./warnings.js";
import { clock, counted, languageName } from "./wording.js";

const NEAR_THE_END = 0.5; // seconds by which the copy of a sound may be longer than the recording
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
  if (cause.startsWith("Incomplete: ")) return cause; // it comes from a saved result
  return `Incomplete: the text stops at ${clock(transcript.reached)}${end ? ` of ${clock(end)}` : ""}. ${cause}`;
}

function workLine() {
  const { waitsForSpeakers, seconds } = transcript.about;
  return waitsForSpeakers && seconds >= player.end - NEAR_THE_END ? "Telling the speakers apart…" : "Transcribing…";
}

function stateLine() {
  switch (transcript.about?.state) {
    case "working": return workLine();
    case "listening": return "Listening…";
    case "finished": return `Finished. ${damageNote(transcript.about) || (transcript.original.length ? "" : "No speech was heard.")}`.trim();
    case "cut": return incompleteness();
    default: return "Ready.";
  }
}

const countsOf = perBlock((block) => {
  const words = spokenWords(block).length;
  return { words, gaps: block.words.length - words, doubtful: block.words.filter(isDoubtful).length };
});

function figures() {
  const { about, blocks } = transcript;
  if (about?.state === "working") return clock(about.seconds ?? 0) + (player.end ? ` of ${clock(player.end)}` : "");
  if (!blocks.length) return "";
  const total = (name) => blocks.reduce((sum, block) => sum + countsOf(block)[name], 0);
  const doubtful = total("doubtful"), gaps = total("gaps"), warnings = warningLines(about.warnings ?? []).length;
  const doubts = [doubtful && `${doubtful} doubtful`, gaps && counted(gaps, "gap"), !doubtful && !gaps && "no doubts"];
  return [counted(total("words"), "word"), ...doubts, warnings && `${counted(warnings, "warning")} at the top`].filter(Boolean).join(", ");
}

function show() {
  const { about } = transcript, progress = byId("progress");
  const ending = [about?.state === "cut" && incompleteness(), damageNote(about)].filter(Boolean).join(" ");
  setText(byId("status"), activity || stateLine());
  byId("status").classList.toggle("failed", Boolean(ending) && !activity);
  setText(byId("figures"), activity ? "" : figures());
  progress.hidden = !activity && about?.state !== "working";
  if (!activity && player.end) progress.value = (about?.seconds ?? 0) / player.end;
  else progress.removeAttribute("value");
  byId("ending").hidden = !ending;
  setText(byId("ending"), ending);
  byId("awaited").hidden = !(about?.state === "working" && about.waitsForSpeakers && !transcript.blocks.length);
  setText(byId("locked"), transcript.whyLocked ?? "");
}

let named = {}; // the last language's name, as finding one is slow

function languageLine({ about, original }) {
  const code = about?.language ?? original[0]?.language;
  if (code !== named.code) named = { code, name: code && languageName(code) };
  if (about?.isTranslated) return `Translated into English${code && code !== "en" ? ` from ${named.name}` : ""}.`;
  return code ? `In ${named.name}.` : "";
}

function showHeading() {
  const { about } = transcript, warnings = warningLines(about?.warnings ?? []);
  for (const id of ["heading", "tools", "transport"]) byId(id).hidden = !about;
  setText(byId("name"), about?.name ?? "");
  setText(byId("language"), languageLine(transcript));
  setText(document.querySelector("title"), about?.name ?? untitled);
  if (byId("warnings").textContent !== warnings.join("")) {
    byId("warnings").replaceChildren(...warnings.map((text) => make("li", {}, text)));
  }
}

transcript.addEventListener("change", showHeading);
transcript.addEventListener("change", show);
document.querySelector("audio").addEventListener("durationchange", show);
