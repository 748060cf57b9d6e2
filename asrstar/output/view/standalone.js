// Starts the page that `--format html` writes, which has its transcript and its sound inside it.
import "./view.js";
import { extended } from "./blocks.js";
import { byId } from "./dom.js";
import { showHeld } from "./held.js";
import { holding } from "./holding.js";
import { complain, mention } from "./notices.js";
import { fitsTheSound, onChosenFile, onDroppedFile } from "./opening.js";
import { loadPicture } from "./picture.js";
import { readResult } from "./reader.js";
import { mayDiscard } from "./saving.js";
import { transcript } from "./transcript.js";

const VIDEO = /\.(mp4|m4v|mov|webm|mkv|ogv|3gp)$/i;
const { about, items } = JSON.parse(byId("content").textContent);

/** The file's text stands as a correction of the page's own. */
async function open(file) {
  const saved = await readResult(file), { key, soundStart } = transcript.about, { original } = transcript;
  if (!fitsTheSound(saved.about) && !confirm(`“${file.name}” is not as long as this page’s recording. Open it all the same?`)) return;
  if (!mayDiscard("Replace it?")) return;
  const { state, cause, dismissedGaps } = saved.about;
  transcript.open({ ...about, key, soundStart, state, cause, dismissedGaps }, { original, blocks: saved.blocks, isSaved: true });
  mention(`Opened “${file.name}”.`);
}

// A tab that went on with a copy of its own has that copy's key, which begins with the page's.
const ownKey = history.state?.key?.startsWith(`${about.key}/`) && history.state.key;
if (!(ownKey && await holding.restore(ownKey)) && !await holding.restore(about.key)) {
  transcript.open({ ...about, state: about.cause ? "cut" : "finished" }, { original: extended([], items), isSaved: true });
}
holding.keep(() => transcript.isCorrected);
showHeld((isHeld) => (isHeld ? "This browser holds your corrections; the page’s file does not." : "This browser will hold your corrections."));
const tryToOpen = (file) => open(file).catch((error) => complain(error.message));
onChosenFile(byId("saved-file"), tryToOpen);
onDroppedFile(tryToOpen);
if (VIDEO.test(about.audio)) loadPicture(encodeURIComponent(about.audio));
