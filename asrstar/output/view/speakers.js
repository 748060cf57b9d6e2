// The dialog in which a speaker is renamed, or a paragraph is given to another.
import { speakersOf } from "./blocks.js";
import { select, selected } from "./caret.js";
import { giveTo, rename } from "./corrections.js";
import { byId, make } from "./dom.js";
import { colourOf, placeAround } from "./paragraphs.js";
import { transcript } from "./transcript.js";
import { speakerLabel } from "./wording.js";

const dialog = byId("speaker-dialog"), field = byId("speaker-name");

function ask(at) {
  const own = transcript.blocks[at].speaker, speakers = speakersOf(transcript.blocks);
  const choice = (speaker, textContent) => make("button", {
    textContent,
    onclick() {
      giveTo(at, speaker);
      close();
    },
  });
  const others = speakers.filter((speaker) => speaker !== own).map((speaker) => {
    const button = choice(speaker, speakerLabel(speaker));
    button.style.setProperty("--voice", colourOf(speaker, speakers));
    return button;
  });
  byId("others").replaceChildren(...others, choice(unusedNumber(speakers), "A new speaker"));
  byId("rename").onsubmit = (event) => {
    event.preventDefault();
    const name = field.value.trim().replace(/\s+/g, " ");
    const other = speakers.find((one) => one !== own && [one, speakerLabel(one)].includes(name));
    const speaker = other ?? (own && name === speakerLabel(own) ? own : name);
    const whose = own ? `of “${speakerLabel(own)}”` : "with no speaker";
    if (other && !confirm(`“${speakerLabel(other)}” is already a speaker. Give them all the paragraphs ${whose}?`)) return;
    if (speaker !== own) rename(own, speaker);
    close();
  };
  field.value = own ? speakerLabel(own) : "";
  byId("speaker-heading").textContent = field.value || "Paragraphs with no speaker";
  dialog.showModal();
  field.select();
}

function unusedNumber(speakers) {
  let number = speakers.length + 1;
  while (speakers.includes(String(number))) number++;
  return String(number);
}

let selection;

/** The cursor goes back into the text at once, as the next key may come before the dialog's own event does. */
function close() {
  dialog.close();
  if (selection) select(selection.from, selection.to);
  selection = null;
}

dialog.addEventListener("close", () => dialog.open || close());

byId("blocks").addEventListener("click", ({ target }) => {
  if (!target.matches(".speaker")) return;
  selection = target.matches(":focus-visible") && selected();
  ask(placeAround(target));
});
