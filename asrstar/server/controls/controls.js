// Starts the server's page, and runs one upload or dictation at a time.
import "../../output/view/view.js";
import "./formats.js";
import { byId } from "../../output/view/dom.js";
import { clearNotice, complain, withdraw } from "../../output/view/notices.js";
import { isJson, onChosenFile, onDroppedFile } from "../../output/view/opening.js";
import { showActivity } from "../../output/view/status.js";
import { transcript } from "../../output/view/transcript.js";
import { askWhatIsOffered } from "./choices.js";
import { dictate } from "./dictation.js";
import { askForKey } from "./key.js";
import { KeyRefused } from "./server.js";
import { openSaved, reopen } from "./shelf.js";
import { addRecording, upload } from "./upload.js";

let running = null; // {work, stopper, dropper, refusal}

/**
 * `work(signal, dropSignal)` is told by them of the first press of Stop, and of the second.
 * It is tried again once a key has been entered, if it lacked one. `what` names it, if it must be refused.
 */
async function run(work, what) {
  if (running) {
    running.refusal = `${what} was not taken, as the last recording is still being transcribed. Let that finish, or stop it.`;
    return complain(running.refusal);
  }
  const stopper = new AbortController(), dropper = new AbortController();
  setRunning({ work, stopper, dropper });
  clearNotice();
  try {
    await work(stopper.signal, dropper.signal);
  } catch (error) {
    if (!stopper.signal.aborted) report(error, () => run(work, what));
  } finally {
    stopper.abort();
    withdraw(running.refusal);
    setRunning(null);
    transcript.lock("replacing", undefined);
    showActivity("");
  }
}

function report(error, again) {
  complain(error.message);
  if (error instanceof KeyRefused) askForKey(again);
}

function setRunning(now) {
  running = now;
  const isDictating = now?.work === dictate;
  byId("stop").hidden = !now;
  byId("speak").textContent = isDictating ? "Stop" : "Speak";
  byId("speak").classList.toggle("listening", isDictating);
}

const stop = () => (running.stopper.signal.aborted ? running.dropper : running.stopper).abort();

const runOn = (work) => (file) => run((signal) => work(file, signal), `“${file.name}”`);

const take = (file) => runOn(isJson(file) ? openSaved : upload)(file);

await reopen();
onDroppedFile(take);
byId("choose").onclick = () => byId("file").click();
byId("add-recording").onclick = () => byId("recording-file").click();
// After the first click of a double one, these two buttons have another meaning.
byId("speak").onclick = ({ detail: clicks }) => {
  if (clicks > 1) return;
  if (running?.work === dictate) stop();
  else run(dictate, "The dictation");
};
byId("stop").onclick = ({ detail: clicks }) => clicks > 1 || stop();
byId("options").open = byId("heading").hidden;
onChosenFile(byId("file"), take);
onChosenFile(byId("saved-file"), runOn(openSaved));
onChosenFile(byId("recording-file"), runOn(addRecording));
askWhatIsOffered().catch((error) => running || report(error, () => run(askWhatIsOffered, "The key")));
