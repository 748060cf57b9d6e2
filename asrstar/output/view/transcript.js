// The transcript that the page shows, and its history. It sends "open" and "change".
import { extended, isTimed } from "./blocks.js";

const TYPING_PAUSE = 1000; // ms; keys that follow each other sooner are undone together
const MOST_STEPS = 1000;

const areSame = (some, others) => some.length === others.length && some.every((one, at) => one === others[at]);

class Transcript extends EventTarget {
  /**
   * Null, or: key, name, audio, channel, soundStart, duration, score, language, listsGaps, warnings,
   * isTranslated, and state: "working", "listening", "finished", or "cut" with its `cause`.
   */
  about = null;
  blocks = [];
  original = []; // the blocks with no correction
  #saved = []; // and as they were last saved in a file
  #done = [];
  #undone = [];

  open(about, { original = [], blocks = original, isSaved = false } = {}) {
    Object.assign(this, { about, original, blocks });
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
  get canUndo() { return this.#done.length > 0; }
  get canRedo() { return this.#undone.length > 0; }

  /** The time at which the text ends. */
  get reached() {
    const last = this.original.findLast((block) => block.gap || block.words.some(isTimed));
    return (last?.gap ?? last?.words.findLast(isTimed))?.end ?? this.about.soundStart ?? 0;
  }

  isLocked(at) { return this.isGrowing && at === this.blocks.length - 1; }

  placeOf(key) { return this.blocks.findIndex((block) => block.key === key); }

  markSaved(blocks) {
    this.#saved = blocks;
    this.#tell();
  }

  /** One step of the history: `added` stands in place of `count` blocks. */
  replace(at, count, added, { isTyping = false } = {}) {
    const step = { at, removed: this.blocks.slice(at, at + count), added, isTyping, time: performance.now() };
    const last = this.#done.at(-1);
    const goesOn = isTyping && last?.isTyping && last.at === at && step.time - last.time < TYPING_PAUSE;
    if (goesOn && !this.canRedo) step.removed = this.#done.pop().removed;
    this.#done = [...this.#done.slice(1 - MOST_STEPS), step];
    this.#undone = [];
    this.#splice(at, count, added);
  }

  /** These two give the blocks that went and those that came, if there was a step to take. */
  undo() { return this.#reverse(this.#done, this.#undone); }
  redo() { return this.#reverse(this.#undone, this.#done); }

  #reverse(from, to) {
    const step = from.pop();
    if (!step) return undefined;
    to.push({ at: step.at, removed: step.added, added: step.removed });
    this.#splice(step.at, step.added.length, step.removed);
    return to.at(-1);
  }

  #splice(at, count, added) {
    this.blocks = this.blocks.toSpliced(at, count, ...added);
    this.#tell();
  }

  #tell() { this.dispatchEvent(new Event("change")); }
}

export const transcript = new Transcript();
