// A recording's way to the server, and its words' way back.
import { complain } from "../../output/view/notices.js";
import { mayDiscard } from "../../output/view/saving.js";
import { showActivity } from "../../output/view/status.js";
import { transcript } from "../../output/view/transcript.js";
import { askWhatIsOffered, chosen } from "./choices.js";
import { givePicture, giveSound } from "./recording.js";
import { blobOf, eventsOf, post, whyLost } from "./server.js";
import { begin } from "./shelf.js";
import { whileWaiting } from "./waiting.js";

const QUEUE_IS_FULL = 429;

/** The transcript that is there stays until the server has accepted the new recording. */
export async function upload(file, signal) {
  const choices = await choicesFor(file, signal), send = (path) => sent(path, file, choices, signal);
  // Browsers cannot play every format, nor seek exactly in all that they play. So the server makes a copy.
  const soundReply = await whileWaiting(send("page/sound"), file, `Sending “${file.name}”…`, () => 1);
  if (!mayDiscard("Replace it?")) return;
  transcript.lock("replacing", "This text is about to be replaced. Press Stop now to keep it.");
  let requests = 2;
  const sound = blobOf(soundReply).catch((error) => error).finally(() => requests--);
  const asking = send("page/transcript").catch((error) => {
    if (error.status !== QUEUE_IS_FULL) throw error;
    return sound.then(() => send("page/transcript")); // the copy may have held the last place
  });
  const words = await whileWaiting(asking, file, `Reading “${file.name}”…`, () => requests);
  showActivity("");
  const name = file.name.replace(/(?<=.)\.[^.]*$/, "");
  begin({ name, audio: file.name, state: "working", isTranslated: "translate" in choices, waitsForSpeakers: Boolean(choices.speakers) });
  transcript.lock("replacing", undefined);
  givePicture(file);
  const playable = sound.then((got) => {
    if (got instanceof Blob) giveSound(got);
    else if (!signal.aborted) complain(`The sound did not arrive. ${got.message}`);
  });
  await follow(words, playable, file, signal);
}

/** Gives the transcript that is open its sound and picture, with no transcribing. */
export async function addRecording(file, signal) {
  const { key, audio } = transcript.about;
  if (audio && audio !== file.name && !confirm(`This text is of “${audio}”. Add “${file.name}” all the same?`)) return;
  const sending = sent("page/sound", file, await choicesFor(file, signal), signal);
  const sound = await whileWaiting(sending.then(blobOf), file, `Sending “${file.name}”…`, () => 1);
  if (!sound.size) throw new Error(`“${file.name}” could not be read to its end.`);
  if (transcript.about?.key !== key) return;
  giveSound(sound);
  givePicture(file);
}

async function choicesFor(file, signal) {
  showActivity(`Sending “${file.name}”…`);
  const { megabytes } = await askWhatIsOffered(signal);
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`“${file.name}” cannot be read. Check that it is a file, and is still there.`);
  });
  if (file.size > megabytes * 1e6) {
    throw new Error(`“${file.name}” is over this server’s ${megabytes} MB. Compress it, or cut it up.`);
  }
  return chosen();
}

/** The server does not know the file's name. */
const naming = (file, message) => message.replace(/^The file:?/, () => `“${file.name}”`);

function sent(path, file, choices, signal) {
  const form = new FormData();
  for (const [name, value] of Object.entries({ ...choices, file })) form.append(name, value);
  return post(path, form, signal).catch((error) => {
    error.message = naming(file, error.message);
    throw error;
  });
}

async function follow(response, playable, file, signal) {
  for await (const { items, end, ...progress } of eventsOf(response)) {
    if (end) await playable;
    for (const warning of end?.warnings ?? []) warning.message = naming(file, warning.message);
    transcript.advance({ ...progress, ...end }, items);
    if (end) return;
  }
  transcript.advance({ state: "cut", cause: signal.aborted ? "You stopped it." : whyLost() });
}
