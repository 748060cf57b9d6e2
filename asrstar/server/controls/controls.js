// Starts the server's page, and runs one upload or dictation at a time.
import "../../output/view/view.js";
import "./formats.js";
import { byId } from "../../output/view/dom.js";
import { clearNotice, complain } from "../../output/view/notices.js";
import { showActivity } from "../../output/view/status.js";
import { askWhatIsOffered } from "./choices.js";
import { dictate } from "./dictation.js";
import { onDroppedFile } from "./dropping.js";
import { KeyRefused } from "./server.js";
import { reopen } from "./shelf.js";
import { upload } from "./upload.js";

let running = null; // {work, stopper}
let waitingForKey = askWhatIsOffered;

/** `work(signal)` is tried again once a key has been entered, if it lacked one. */
async function run(work) {
  if (running) return complain("The last recording is still being transcribed. Let it finish, or stop it.");
  const stopper = new AbortController();
  setRunning({ work, stopper });
  clearNotice();
  try {
    await work(stopper.signal);
  } catch (error) {
    if (!stopper.signal.aborted) report(error, work);
  } finally {
    stopper.abort();
    setRunning(null);
    showActivity("");
  }
}

function report(error, work) {
  complain(error.message);
  if (!(error instanceof KeyRefused)) return;
  waitingForKey = work;
  byId("key-form").hidden = false;
  byId("key").focus();
  byId("key").select();
}

function setRunning(now) {
  running = now;
  const isDictating = now?.work === dictate;
  byId("stop").hidden = !now;
  byId("speak").textContent = isDictating ? "Stop" : "Speak";
  byId("speak").classList.toggle("listening", isDictating);
}

const transcribe = (file) => run((signal) => upload(file, signal));

await reopen();
onDroppedFile(transcribe);
byId("choose").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  if (target.files[0]) transcribe(target.files[0]);
  target.value = ""; // so that the same file can be tried again
};
byId("speak").onclick = ({ detail: clicks }) => {
  if (clicks > 1) return; // the button has changed its meaning since the first
  if (running?.work === dictate) running.stopper.abort();
  else run(dictate);
};
byId("stop").onclick = () => running.stopper.abort();
byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  run(waitingForKey);
};
byId("options").open = byId("heading").hidden;
byId("file").onchange({ target: byId("file") }); // one may have been chosen while the page loaded
askWhatIsOffered().catch((error) => running || report(error, askWhatIsOffered));
