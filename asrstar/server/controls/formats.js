// The formats that the server's writers make from the page's JSON.
import { addFormat, save } from "../../output/view/saving.js";
import { asResult } from "../../output/view/writers.js";
import { askForKey } from "./key.js";
import { blobOf, KeyRefused, post } from "./server.js";

const FOR_PEOPLE = { docx: "Word", md: "Markdown", srt: "SRT", vtt: "VTT", ass: "ASS", csv: "CSV" };
const FOR_PROGRAMS = { tsv: "TSV", ctm: "CTM", rttm: "RTTM", TextGrid: "TextGrid" };
const NOTE_AFTER = 2.5, NOTE_SECONDS = 5; // the pause gives a note a cue of its own

async function converted(ending, transcript, notes) {
  const result = { ...asResult(transcript, notes), text: undefined, segments: undefined };
  let start = result.words.reduce((latest, word) => Math.max(latest, word.end ?? 0), transcript.reached) + NOTE_AFTER;
  for (const note of ending in FOR_PEOPLE ? Object.values(notes).filter(Boolean) : []) {
    result.words.push({ word: `[${note}]`, start, end: start + NOTE_SECONDS, paragraph: true });
    start += NOTE_SECONDS + NOTE_AFTER;
  }
  try {
    return await blobOf(await post(`page/convert/${ending.toLowerCase()}`, JSON.stringify(result)));
  } catch (error) {
    if (error instanceof KeyRefused) askForKey(save);
    throw new Error(`${error.message} Text and JSON can be saved without the server.`, { cause: error });
  }
}

for (const [ending, label] of Object.entries({ ...FOR_PEOPLE, ...FOR_PROGRAMS })) {
  addFormat(ending, label, (transcript, notes) => converted(ending, transcript, notes));
}
