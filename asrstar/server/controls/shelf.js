// Which transcript this tab has. The browser holds it until every tab that shows it has replaced it.
import { newKey } from "../../output/view/blocks.js";
import { byId } from "../../output/view/dom.js";
import { showHeld } from "../../output/view/held.js";
import { holding } from "../../output/view/holding.js";
import { mention } from "../../output/view/notices.js";
import { fitsTheSound } from "../../output/view/opening.js";
import { readResult } from "../../output/view/reader.js";
import { mayDiscard } from "../../output/view/saving.js";
import { latestKey } from "../../output/view/store.js";
import { transcript } from "../../output/view/transcript.js";
import { clearRecording, hasSound, heldLine, holdRecording, restoreRecording } from "./recording.js";

const ignore = () => {}; // held.js tells the user if the browser can hold nothing

/** In place of the one that was there. Null leaves the page empty. `content` is as `transcript.open` takes it. */
export function begin(about, content, { keepsRecording = false } = {}) {
  holding.forget().catch(ignore);
  if (!keepsRecording) clearRecording();
  transcript.open(about && { ...about, key: newKey() }, content);
  if (keepsRecording) holdRecording("sound", "picture");
}

/** Opens a file of our JSON. The sound stays if it is of that recording. */
export async function openSaved(file) {
  const { about, blocks } = await readResult(file);
  if (!mayDiscard("Replace it?")) return;
  const keepsRecording = hasSound() && fitsTheSound(about) && about.audio === transcript.about.audio;
  begin(about, { original: blocks, isSaved: true }, { keepsRecording });
  mention(`Opened “${file.name}”.${keepsRecording ? "" : " To hear it, press “Add the recording”."}`);
}

/** A tab goes back to its own transcript, and a new tab to the latest. */
export async function reopen() {
  const key = history.state?.key ?? await latestKey().catch(ignore);
  if (key && await holding.restore(key)) await restoreRecording();
  holding.keep(() => true);
  showHeld(heldLine);
  // These words of a dictation had not settled when the page was left.
  if (transcript.about?.draft?.length && !transcript.isGrowing) transcript.advance({ draft: [] }, transcript.about.draft);
  // Another tab may have got the sound since.
  transcript.addEventListener("open", () => transcript.about && !transcript.isGrowing && !hasSound() && restoreRecording());
}

transcript.addEventListener("open", () => {
  if (transcript.about) byId("options").open = false;
});
transcript.addEventListener("change", () => { byId("forget").disabled = transcript.isGrowing; });
byId("forget").hidden = false;
byId("forget").onclick = () => confirm("Discard this transcript, its corrections and its sound?") && begin(null);
