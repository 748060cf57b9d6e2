// A transcript's warnings, each with the cure that a user of the page has.
import { counted } from "./wording.js";

const MOST_OF_A_KIND = 3;
const CURES = new Map([
  ["doubt", "Listen to it, or try a larger model."],
  ["poor_fit", "Another model will do better."],
  ["unread_end", "Export it again."],
  ["joined_files", "Join them in a sound editor."],
]);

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
