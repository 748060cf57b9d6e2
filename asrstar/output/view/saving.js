// Copies the text, saves files, and asks before unsaved work is left.
import { byId, make } from "./dom.js";
import { complain, mention } from "./notices.js";
import { incompleteness } from "./status.js";
import { transcript } from "./transcript.js";
import { asResult, asText } from "./writers.js";

const DOWNLOAD_TIME = 60_000; // ms for which the browser can still fetch a saved file
const writers = new Map();

/** `write(transcript, note)` gives the file's content, or a promise of it. */
export function addFormat(ending, label, write) {
  writers.set(ending, write);
  byId("format").append(make("option", { value: ending }, label));
}

export async function save() {
  const { about, blocks } = transcript, ending = byId("format").value, note = incompleteness();
  if (!blocks.length) return;
  try {
    const href = URL.createObjectURL(new Blob([await writers.get(ending)(transcript, note)]));
    const download = `${about.name || "transcript"}${note ? " (partial)" : ""}.${ending}`;
    make("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_TIME);
    if (transcript.about?.key === about.key) transcript.markSaved(blocks);
    mention(note ? "Saved as far as it goes. The text is incomplete." : "Saved.");
  } catch (error) {
    complain(`Nothing was saved. ${error.message}`);
  }
}

async function copy() {
  const note = incompleteness(), text = asText(transcript, note);
  const isCopied = await (navigator.clipboard?.writeText(text).then(() => true, () => false)) || copyByCommand(text);
  if (isCopied) mention(note ? "Copied as far as it goes. The text is incomplete." : "Copied.");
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
addFormat("json", "JSON", (whole, note) => `${JSON.stringify(asResult(whole, note))}\n`);
byId("save").onclick = save;
byId("copy").onclick = copy;
transcript.addEventListener("change", () => {
  byId("save").disabled = byId("copy").disabled = !transcript.blocks.length;
});
addEventListener("beforeunload", (event) => {
  if (!transcript.isSaved || transcript.isGrowing) event.preventDefault();
});
