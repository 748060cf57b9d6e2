// The transcript that the page shows, and its history. It sends "open" and "change".
import { extended, isTimed } from "./blocks.js";
import { differenceOf } from "./matching.js";

const TYPING_PAUSE = 1000; // ms; keys that follow each other sooner are undone together
const MOST_STEPS = 1000;

export const areSame = (some, others) => some.length === others.length && some.every((one, at) => one === others[at]);

class Transcript extends EventTarget {
  /**
   * Null, or: key, name, audio, channel, soundStart, duration, score, language, listsGaps, dismissedGaps,
   * warnings, isTranslated, and state: "working", "listening", "finished", or "cut" with its `cause`.
   */
  about = null;
  blocks = [];
  original = []; // the blocks with no correction
  replacements = []; // [heard, written], for each phrase that has been replaced
  #saved = []; // the blocks as they were last saved in a file
  #done = [];
  #undone = [];
  #locks = new Map();

  open(about, { original = [], blocks = original, replacements = [], isSaved = false } = {}) {
    Object.assign(this, { about, original, blocks, replacements });
    this.#saved = isSaved ? blocks : [];
    this.#done = [];
    this.#undone = [];
    this.dispatchEvent(new Event("open"));
    this.#tell();
  }

  /** More words have come, or more is known. */
  advance(facts, items = []) {
    this.about = { ...this.about, ...facts };
    if (items.length) {
      const grown = extended(this.original, items);
      // The last block is locked while it grows, so it is the same in both lists.
      this.blocks = [...this.blocks.slice(0, -1), ...grown.slice(Math.max(this.original.length - 1, 0))];
      this.original = grown;
    }
    this.#tell();
  }

  get isGrowing() { return ["working", "listening"].includes(this.about?.state); }
  get isCorrected() { return !areSame(this.blocks, this.original); }
  get isSaved() { return areSame(this.blocks, this.#saved); }
  get canUndo() { return this.#done.length > 0 && !this.whyLocked; }
  get canRedo() { return this.#undone.length > 0 && !this.whyLocked; }

  /** Why the text cannot be corrected now, or undefined. */
  get whyLocked() { return [...this.#locks.values()].find(Boolean); }

  /** The time at which the text ends. */
  get reached() {
    const last = this.original.findLast((block) => block.words.some(isTimed));
    return last?.words.findLast(isTimed).end ?? this.about.soundStart ?? 0;
  }

  /** Each `owner` has a lock of its own, which it opens by giving no reason. */
  lock(owner, reason) {
    if (this.#locks.get(owner) === reason) return;
    this.#locks.set(owner, reason);
    this.#tell();
  }

  placeOf(key) { return this.blocks.findIndex((block) => block.key === key); }

  markSaved(blocks) {
    this.#saved = blocks;
    this.#tell();
  }

  /** One step of the history, after which these are the blocks. It keeps only those that differ. */
  replace(blocks, { isTyping = false, replacements = this.replacements } = {}) {
    const last = this.#done.at(-1), time = performance.now();
    const stepFrom = (old) => {
      const { at, count, added } = differenceOf(old, blocks);
      return { at, removed: old.slice(at, at + count), added, isTyping, time, replacements: this.replacements };
    };
    let step = stepFrom(this.blocks);
    if (!step.added.length && !step.removed.length) return;
    if (isTyping && last?.isTyping && last.at === step.at && time - last.time < TYPING_PAUSE && !this.#undone.length) {
      step = stepFrom(this.blocks.toSpliced(last.at, last.added.length, ...this.#done.pop().removed));
    }
    this.#done = [...this.#done.slice(1 - MOST_STEPS), step];
    this.#undone = [];
    Object.assign(this, { blocks, replacements });
    this.#tell();
  }

  /** These two give the blocks that went and those that came, if there was a step to take. */
  undo() { return this.canUndo ? this.#reverse(this.#done, this.#undone) : undefined; }
  redo() { return this.canRedo ? this.#reverse(this.#undone, this.#done) : undefined; }

  #reverse(from, to) {
    const { at, added, removed, replacements } = from.pop();
    to.push({ at, removed: added, added: removed, replacements: this.replacements });
    Object.assign(this, { blocks: this.blocks.toSpliced(at, added.length, ...removed), replacements });
    this.#tell();
    return to.at(-1);
  }

  #tell() { this.dispatchEvent(new Event("change")); }
}

export const transcript = new Transcript();
