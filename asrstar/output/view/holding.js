// Has the browser hold the transcript, so that it outlives a reload, and says so.
import { discardCorrections } from "./corrections.js";
import { byId, setText } from "./dom.js";
import { complain, mention } from "./notices.js";
import { read, write } from "./store.js";
import { transcript } from "./transcript.js";

export const PAGE_LEFT = "The page was closed or reloaded.";
const VERSION = 1;
const DELAY = 500; // ms from a change to its writing
const encodings = new WeakMap(); // a string is stored much faster than a block's many objects

function encoded(block) {
  if (!encodings.has(block)) encodings.set(block, JSON.stringify(block));
  return encodings.get(block);
}

function record() {
  const { about, original, blocks, isSaved } = transcript;
  const places = new Map(original.map((block, at) => [block, at]));
  return {
    version: VERSION, time: Date.now(), about, isSaved,
    original: original.map(encoded),
    blocks: blocks.map((block) => places.get(block) ?? encoded(block)),
  };
}

/** Opens what is held under this key, and gives whether there was anything. */
export async function restore(key) {
  const held = await read("transcripts", key).catch(() => undefined);
  if (held?.version !== VERSION) return false;
  const original = held.original.map((text) => JSON.parse(text));
  const blocks = held.blocks.map((entry) => (typeof entry === "number" ? original[entry] : JSON.parse(entry)));
  const isOver = ["finished", "cut"].includes(held.about.state);
  const about = isOver ? held.about : { ...held.about, state: "cut", cause: PAGE_LEFT };
  transcript.open(about, { original, blocks, isSaved: held.isSaved });
  return true;
}

/** From now on, the transcript is held whenever `isWorthHolding()`. `sentence(isHeld)` tells the user. */
export function keepHolding(isWorthHolding, sentence) {
  let timer, hasFailed = false;

  function show() {
    const failure = "This browser cannot hold your work. Save it before you leave.";
    setText(byId("held"), hasFailed ? failure : sentence(isWorthHolding()));
    byId("held").classList.toggle("failed", hasFailed);
    byId("discard").disabled = !transcript.isCorrected || transcript.isGrowing;
  }

  async function hold() {
    clearTimeout(timer);
    timer = undefined;
    if (!transcript.about) return;
    const hadFailed = hasFailed, writing = write("transcripts", transcript.about.key, isWorthHolding() ? record() : undefined);
    hasFailed = await writing.then(() => false, () => true);
    show();
    if (hasFailed && !hadFailed) complain(byId("held").textContent);
  }

  transcript.addEventListener("change", () => {
    timer ??= setTimeout(hold, DELAY);
    show();
  });
  for (const kind of ["beforeunload", "pagehide", "visibilitychange"]) addEventListener(kind, () => timer && hold());
  show();
}

byId("discard").onclick = () => {
  if (!confirm("Discard all your corrections to this transcript?")) return;
  discardCorrections();
  mention("The corrections are discarded.");
};
