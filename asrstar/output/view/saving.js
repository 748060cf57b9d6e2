// Copies the text, saves files, and asks before unsaved work is left.
import { byId, make } from "./dom.js";
import { complain, mention } from "./notices.js";
import { recall, remember } from "./preferences.js";
import { incompleteness } from "./status.js";
import { transcript } from "./transcript.js";
import { damageNote } from "./warnings.js";
import { asResult, asText } from "./writers.js";

const DOWNLOAD_TIME = 60_000; // ms for which the browser can still fetch a saved file
const writers = new Map();

/** `write(transcript, notes)` gives the file's content, or a promise of it. */
export function addFormat(ending, label, write) {
  writers.set(ending, write);
  byId("format").append(make("option", { value: ending, selected: ending === recall("format") }, label));
}

export function download(content, name) {
  const href = URL.createObjectURL(new Blob([content]));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_TIME);
}

/** What a reader of the text must be told. Either may be "". */
const notesNow = () => ({ incomplete: incompleteness(), damage: damageNote(transcript.about) });

/** `verb` is "Saved" or "Copied". */
function report(verb, { incomplete, damage }) {
  if (incomplete) mention(`${verb} as far as it goes. The text is incomplete.`);
  else mention(damage ? `${verb}, with a note that the recording is damaged.` : `${verb}.`);
}

export async function save() {
  const { about, blocks } = transcript, ending = byId("format").value, notes = notesNow();
  if (!blocks.length) return;
  try {
    const remark = (notes.incomplete && " (partial)") || (notes.damage && " (damaged)");
    download(await writers.get(ending)(transcript, notes), `${about.name || "transcript"}${remark}.${ending}`);
    if (transcript.about?.key === about.key) transcript.markSaved(blocks);
    report("Saved", notes);
  } catch (error) {
    complain(`Nothing was saved. ${error.message}`);
  }
}

async function copy() {
  const notes = notesNow(), text = asText(transcript, notes);
  const isCopied = await (navigator.clipboard?.writeText(text).then(() => true, () => false)) || copyByCommand(text);
  if (isCopied) report("Copied", notes);
  else complain("The browser does not allow copying here. Save the text instead.");
}

/** The only way for a page that comes over plain HTTP from another machine. */
function copyByCommand(text) {
  const fill = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  return isCopied;
}

/** Whether the transcript may go. If it is in no file, the user is asked. */
export function mayDiscard(question) {
  return transcript.isSaved || confirm(`“${transcript.about.name}” has not been saved in a file. ${question}`);
}

addFormat("txt", "Text", asText);
addFormat("json", "JSON", (whole, notes) => `${JSON.stringify(asResult(whole, notes))}\n`);
byId("format").onchange = ({ target }) => remember("format", target.value);
byId("save").onclick = save;
byId("copy").onclick = copy;
transcript.addEventListener("change", () => {
  byId("save").disabled = byId("copy").disabled = !transcript.blocks.length;
});
addEventListener("beforeunload", (event) => {
  if (!transcript.isSaved || transcript.isGrowing) event.preventDefault();
});
