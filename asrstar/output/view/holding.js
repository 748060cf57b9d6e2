// Has the browser hold the transcript, so that it outlives a reload, and keeps the tabs that show it in step.
// Each write claims the next revision's number, so no tab can write over a change that it has not seen.
import { newKey } from "./blocks.js";
import { contentOf, merged, recordOf } from "./records.js";
import { change, keysUnder, read } from "./store.js";
import { areSame, transcript } from "./transcript.js";

export const PAGE_LEFT = "The page was closed or reloaded.";
const DELAY = 500; // ms from a change to its writing
const tabs = new BroadcastChannel("asrstar");

/** It sends "change" when `state` may have changed, "lost" if another tab deleted what was held, and "copy". */
class Holding extends EventTarget {
  state = "none"; // or "held" or "failed": the outcome of the last write
  #isWorthHolding = () => false;
  #key; // the next three are of the transcript with this key
  #revision = 0;
  #base = {}; // `about`, `blocks` and `isSaved` as they were last read or written
  #isFollower = false; // another tab is still transcribing it
  #timer;
  #writing = null;

  /** Opens what is held under this key, and gives whether there was anything. */
  async restore(key) {
    const record = await read("transcripts", key).catch(() => undefined), content = contentOf(record);
    [this.#key, this.#revision] = [key, record?.revision ?? 0];
    if (!content) return false;
    this.#show({ ...content, about: asLeft(content.about) });
    tabs.postMessage({ key, hasOpened: true });
    return true;
  }

  /** From now on, the transcript is held whenever `isWorthHolding()`. */
  keep(isWorthHolding) {
    this.#isWorthHolding = isWorthHolding;
    this.#noteOpened();
    this.#base = snapshot();
    transcript.addEventListener("open", () => this.#noteOpened());
    transcript.addEventListener("change", () => this.#holdSoon());
    const flush = () => this.#timer && this.#hold();
    for (const kind of ["beforeunload", "blur"]) addEventListener(kind, flush);
    addEventListener("visibilitychange", () => (document.hidden ? flush() : this.#follow()));
    addEventListener("pagehide", () => this.#leave());
    addEventListener("focus", () => this.#follow());
    tabs.onmessage = ({ data }) => {
      if (data.key !== this.#key) return;
      if (data.hasOpened && transcript.isGrowing && !this.#isFollower) this.#hold();
      else this.#follow();
    };
    this.#follow();
    this.dispatchEvent(new Event("change"));
  }

  /** Deletes what is held of the transcript, before another is opened. A tab that still shows it holds it again. */
  async forget() {
    const key = this.#key;
    if (!key || this.#isFollower) return;
    await Promise.all(["transcripts", "sounds"].map((shelf) => change(shelf, (store) => {
      store.delete(key);
      store.delete(keysUnder(key));
    })));
    tabs.postMessage({ key });
  }

  #noteOpened() {
    const key = transcript.about?.key;
    history.replaceState({ key: key ?? "" }, "");
    if (key === this.#key) return;
    [this.#key, this.#revision, this.#base, this.#isFollower] = [key, 0, {}, false];
    transcript.lock(this, undefined);
    this.#setState("none");
  }

  get #hasChanged() {
    const { about, blocks, isSaved } = this.#base;
    return Boolean(transcript.about) && !(about === transcript.about && isSaved === transcript.isSaved && areSame(blocks, transcript.blocks));
  }

  #holdSoon() {
    if (!this.#isFollower && this.#hasChanged) this.#timer ??= setTimeout(() => this.#hold(), DELAY);
  }

  async #hold() {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#writing || !transcript.about) return; // the write that is under way looks again at its end
    const key = this.#key, revision = this.#revision + 1, now = snapshot(), isWorthHolding = this.#isWorthHolding();
    if (!isWorthHolding && !this.#revision && this.state !== "held") return;
    this.#writing = write(key, recordOf(revision, isWorthHolding && transcript));
    const error = await this.#writing.then(() => undefined, (cause) => cause ?? new Error("The write was given up."));
    this.#writing = null;
    if (key !== this.#key) return this.#holdSoon();
    if (error && error.name !== "ConstraintError") return this.#setState("failed");
    if (!error) {
      [this.#revision, this.#base] = [revision, now];
      this.#setState(isWorthHolding ? "held" : "none");
      tabs.postMessage({ key });
    }
    if (error) await this.#follow();
    if (key === this.#key && error) this.#revision = Math.max(this.#revision, revision);
    this.#holdSoon();
  }

  /** No write can be waited for now, so this one counts on any that is under way. */
  #leave() {
    if (this.#isFollower || !transcript.about || !(this.#hasChanged || transcript.isGrowing) || !this.#isWorthHolding()) return;
    const { original, blocks, replacements, isSaved } = transcript, about = asLeft(transcript.about);
    const record = recordOf(this.#revision + (this.#writing ? 2 : 1), { about, original, blocks, replacements, isSaved });
    write(this.#key, record).catch(() => {}); // nobody is left to tell
    tabs.postMessage({ key: this.#key });
  }

  /** Takes in what another tab has written. */
  async #follow() {
    const key = this.#key, record = key && await read("transcripts", key).catch(() => null);
    if (!key || key !== this.#key || record === null || this.#writing) return;
    if (!record && this.state === "held") {
      this.dispatchEvent(new Event("lost"));
      return this.#hold();
    }
    if (!(record?.revision > this.#revision)) return;
    const { about, original } = transcript, theirs = contentOf(record) ?? { about, original, blocks: original, isSaved: true };
    const isTranscribing = transcript.isGrowing && !this.#isFollower;
    const blocks = !isTranscribing && merged(this.#base.blocks ?? original, transcript.blocks, theirs.blocks);
    if (!blocks) return this.#goOnAsCopy();
    this.#revision = record.revision;
    this.#show(theirs, blocks);
    if (!record.blocks) this.#setState("none");
  }

  /** `held` is what the browser holds, and `blocks` is that with any change of this tab's. */
  #show(held, blocks = held.blocks) {
    this.#base = { about: held.about, blocks: held.blocks, isSaved: held.isSaved };
    this.#isFollower = !isOver(held.about);
    transcript.open(held.about, { ...held, blocks, isSaved: held.isSaved && blocks === held.blocks });
    transcript.lock(this, this.#isFollower ? "Another tab is still transcribing this. It can be corrected there." : undefined);
    this.#setState("held");
  }

  #goOnAsCopy() {
    transcript.advance({ key: `${this.#key}/${newKey()}` });
    this.#noteOpened();
    this.dispatchEvent(new Event("copy"));
    this.#hold();
  }

  #setState(state) {
    this.state = state;
    this.dispatchEvent(new Event("change"));
  }
}

const snapshot = () => ({ about: transcript.about, blocks: transcript.blocks, isSaved: transcript.isSaved });

const isOver = (about) => ["finished", "cut"].includes(about.state);

const asLeft = (about) => (isOver(about) ? about : { ...about, state: "cut", cause: PAGE_LEFT });

/** It fails with a ConstraintError if another tab has written that revision. */
function write(key, record) {
  return change("transcripts", (store) => {
    store.add(true, [key, record.revision]);
    store.put(record, key);
    store.transaction.commit();
  });
}

export const holding = new Holding();
