// Speech into the microphone, written down as it comes.
import { written } from "../../output/view/blocks.js";
import { byId } from "../../output/view/dom.js";
import { complain } from "../../output/view/notices.js";
import { mayDiscard } from "../../output/view/saving.js";
import { showActivity } from "../../output/view/status.js";
import { transcript } from "../../output/view/transcript.js";
import { askWhatIsOffered, chosen } from "./choices.js";
import { Microphone } from "./microphone.js";
import { giveSound, holdPiece } from "./recording.js";
import { health, openSocket, whyLost } from "./server.js";
import { begin } from "./shelf.js";

const PATIENCE = 60_000; // ms; the server answers every piece of sound
const PROBE_TIME = 4000; // ms in which a server that is only busy still answers a request
const NEAR_THE_END = 120; // px

/** Until `signal` says to stop, and the last words have come, or `dropSignal` says to go without them. */
export async function dictate(signal, dropSignal) {
  showActivity("Waiting for the server…");
  await askWhatIsOffered(signal); // a refused socket would not say that it wants a key
  if (!mayDiscard("Replace it with a new dictation?")) return;
  transcript.lock("replacing", "This text is about to be replaced. Press Stop now to keep it.");
  const microphone = new Microphone(), choices = chosen();
  let socket;
  try {
    showActivity("Waiting for the microphone…");
    await unlessStopped(microphone.open(), signal);
    showActivity("Waiting for the server…");
    socket = openSocket("page/dictation");
    await unlessStopped(accepted(socket, { ...choices, rate: microphone.rate }), signal);
    showActivity("");
    begin({ name: nameByTime(), state: "listening", isTranslated: "translate" in choices });
    transcript.lock("replacing", undefined);
    const { items, end } = await listen(socket, microphone, signal, dropSignal);
    giveSound(microphone.wav());
    show([], items, end);
  } finally {
    microphone.close();
    socket?.close();
  }
}

function unlessStopped(promise, signal) {
  return new Promise((resolve, reject) => {
    promise.then(resolve, reject);
    signal.throwIfAborted();
    signal.addEventListener("abort", () => reject(signal.reason));
  });
}

function accepted(socket, setup) {
  return new Promise((resolve, reject) => {
    socket.onopen = () => socket.send(JSON.stringify(setup));
    socket.onclose = () => reject(new Error("The server has no room for another dictation. Try again shortly."));
    socket.onmessage = ({ data }) => {
      const { end } = JSON.parse(data);
      if (end) reject(new Error(end.cause));
      else resolve();
    };
  });
}

/** Gives the last items, and how it ended. If it breaks off, the words that had not settled are kept. */
function listen(socket, microphone, signal, dropSignal) {
  return new Promise((resolve) => {
    let draft = [], silence, probe;
    const finish = (items, end) => {
      clearTimeout(silence);
      clearInterval(probe);
      socket.onmessage = socket.onclose = signal.onabort = dropSignal.onabort = null;
      resolve({ items, end });
    };
    const lose = () => finish(draft, { state: "cut", cause: whyLost() });
    const stop = () => {
      microphone.close();
      socket.send("{}");
      showActivity("Writing the last words… Press Stop again to go without them.");
      const giveUpIfSilent = () => health(AbortSignal.timeout(PROBE_TIME)).catch(lose);
      probe ??= setInterval(giveUpIfSilent, PROBE_TIME / 4);
    };
    socket.onmessage = ({ data }) => {
      const reply = JSON.parse(data);
      if (reply.end) return finish(reply.items ?? draft, reply.end);
      clearTimeout(silence);
      silence = setTimeout(lose, PATIENCE);
      draft = reply.draft;
      show(draft, reply.items, {});
    };
    socket.onclose = lose;
    signal.onabort = stop;
    dropSignal.onabort = () => finish(draft, { state: "cut", cause: "You stopped it." });
    const take = (samples) => {
      holdPiece(samples, microphone.rate);
      socket.send(samples);
    };
    microphone.listen(take, () => {
      complain("The microphone has gone, which ended the dictation.");
      stop();
    });
  });
}

function show(draft, items, facts) {
  const isAtTheEnd = scrollY + innerHeight > document.documentElement.scrollHeight - NEAR_THE_END;
  const text = draft.map(written).join("").trim(), hasChanged = text !== byId("draft").textContent;
  byId("draft").textContent = text;
  if (items.length || facts.state || hasChanged) transcript.advance({ ...facts, draft }, items);
  if (isAtTheEnd && !document.activeElement.isContentEditable) scrollTo(0, document.documentElement.scrollHeight);
}

function nameByTime() {
  const local = new Date(Date.now() - 60_000 * new Date().getTimezoneOffset()).toISOString();
  return `Dictation ${local.slice(0, 10)} ${local.slice(11, 13)}.${local.slice(14, 16)}`;
}
