// The formats that the server's writers make from the page's JSON.
import { addFormat } from "../../output/view/saving.js";
import { asResult } from "../../output/view/writers.js";
import { blobOf, post } from "./server.js";

const FOR_PEOPLE = { srt: "SRT", vtt: "VTT", md: "Markdown" };
const FOR_PROGRAMS = { tsv: "TSV", ctm: "CTM", rttm: "RTTM", TextGrid: "TextGrid" };
const NOTE_AFTER = 2.5, NOTE_SECONDS = 5; // the pause gives the note a cue and a paragraph of its own

async function converted(ending, transcript, note) {
  const result = asResult(transcript, note), start = transcript.reached + NOTE_AFTER;
  if (note && ending in FOR_PEOPLE) result.words.push({ word: `[${note}]`, start, end: start + NOTE_SECONDS });
  try {
    return await blobOf(await post(`page/convert/${ending.toLowerCase()}`, JSON.stringify(result)));
  } catch (error) {
    throw new Error(`${error.message} Text and JSON can be saved without the server.`, { cause: error });
  }
}

for (const [ending, label] of Object.entries({ ...FOR_PEOPLE, ...FOR_PROGRAMS })) {
  addFormat(ending, label, (transcript, note) => converted(ending, transcript, note));
}
