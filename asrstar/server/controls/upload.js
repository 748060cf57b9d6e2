// A recording's way to the server, and its words' way back.
import { complain } from "../../output/view/notices.js";
import { mayDiscard } from "../../output/view/saving.js";
import { showActivity } from "../../output/view/status.js";
import { transcript } from "../../output/view/transcript.js";
import { askWhatIsOffered, chosen } from "./choices.js";
import { blobOf, eventsOf, post, whyLost } from "./server.js";
import { begin, giveSound } from "./shelf.js";

const QUEUE_IS_FULL = 429;

/** The transcript that is there stays until the server has accepted the new recording. */
export async function upload(file, signal) {
  showActivity(`Sending “${file.name}”…`);
  await check(file, await askWhatIsOffered(signal));
  const choices = chosen();
  const send = (path) => post(path, formOf(file, choices), signal).catch((error) => {
    error.message = error.message.replace(/^The file:?/, () => `“${file.name}”`);
    throw error;
  });
  // Browsers cannot play every format, nor seek exactly in all that they play. So the server makes a copy.
  const soundReply = await send("page/sound");
  if (!mayDiscard("Replace it?")) return;
  const sound = blobOf(soundReply).catch((error) => error);
  showActivity(`Reading “${file.name}”…`);
  const words = await send("page/transcript").catch((error) => {
    if (error.status !== QUEUE_IS_FULL) throw error;
    return sound.then(() => send("page/transcript")); // the copy may have held the last place
  });
  showActivity("");
  const name = file.name.replace(/(?<=.)\.[^.]*$/, "");
  begin({ name, audio: file.name, state: "working", isTranslated: "translate" in choices });
  const playable = sound.then((got) => {
    if (got instanceof Blob) giveSound(got);
    else if (!signal.aborted) complain(`The sound did not arrive. ${got.message}`);
  });
  await follow(words, playable, signal);
}

async function check(file, { megabytes }) {
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`“${file.name}” cannot be read. Check that it is a file, and is still there.`);
  });
  if (file.size > megabytes * 1e6) {
    throw new Error(`“${file.name}” is over this server’s ${megabytes} MB. Compress it, or cut it up.`);
  }
}

function formOf(file, choices) {
  const form = new FormData();
  for (const [name, value] of Object.entries({ ...choices, file })) form.append(name, value);
  return form;
}

async function follow(response, playable, signal) {
  for await (const { items, end, ...progress } of eventsOf(response)) {
    if (end) await playable;
    transcript.advance({ ...progress, ...end }, items);
    if (end) return;
  }
  transcript.advance({ state: "cut", cause: signal.aborted ? "You stopped it." : whyLost() });
}
