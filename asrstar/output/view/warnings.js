// A transcript's warnings, each with the cure that a user of the page has.
import { clock, counted, stretch } from "./wording.js";

const MOST_OF_A_KIND = 3;
const LOSSES = ["damage", "hole", "unread_end", "joined_files"]; // the kinds that mean lost sound
const CURES = new Map([
  ["doubt", "Listen to it, or try a larger model."],
  ["poor_fit", "Another model will do better."],
  ["unread_end", "Export it again."],
  ["joined_files", "Join them in a sound editor."],
]);

export const lossesOf = (about) => (about?.warnings ?? []).filter((warning) => LOSSES.includes(warning.kind));

/** It ends a sentence that begins with "The recording is". */
export function placeOfLoss(loss) {
  if (loss.start === undefined) return "not read to its end";
  return loss.end > loss.start ? `damaged from ${stretch(loss)}` : `cut off or damaged at ${clock(loss.start)}`;
}

/** One sentence on all the sound that was lost, or "". */
export function damageNote(about) {
  const places = [...new Set(lossesOf(about).map(placeOfLoss))], more = places.splice(MOST_OF_A_KIND).length;
  if (more) places.push(`damaged at ${counted(more, "more place")}`);
  return places.length ? `The recording is ${places.join(", and ")}, so words may be missing.` : "";
}

/** The lines to show for records of kind, message, start and end. Gaps stand in the text, so they get none. */
export function warningLines(warnings) {
  // A transcript that an earlier release left in the browser has plain texts.
  const records = warnings.map((warning) => (typeof warning === "string" ? { message: warning } : warning));
  const kinds = new Set(records.map(({ kind }) => kind).filter((kind) => kind !== "gap"));
  return [...kinds].flatMap((kind) => {
    const lines = records.filter((record) => record.kind === kind).map(({ message }) => `${message} ${CURES.get(kind) ?? ""}`.trim());
    const more = kind ? lines.splice(MOST_OF_A_KIND).length : 0;
    return more ? [...lines, `The same holds at ${counted(more, "more place")}.`] : lines;
  });
}
