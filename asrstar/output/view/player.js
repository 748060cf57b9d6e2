// The sound and its controls. All times are the transcript's. It sends "time", and "jump" on a seek.
import { byId, setText } from "./dom.js";
import { complain, mention } from "./notices.js";
import { transcript } from "./transcript.js";
import { clock } from "./wording.js";

// Seconds. After a seek, browsers drop the first frames of an MP3, which would clip the word.
export const LEAD = 0.06;
const STEP = 3; // seconds
const BEFORE = 1.5, AFTER = 1; // seconds of context
const TICK = 40; // ms; the browser's own reports are further apart than short words
const audio = document.querySelector("audio"), position = byId("position"), speed = byId("speed");

class Player extends EventTarget {
  #until = Infinity;
  #ticking;

  constructor() {
    super();
    for (const kind of ["timeupdate", "durationchange", "emptied", "play", "pause"]) {
      audio.addEventListener(kind, () => this.#update());
    }
    audio.addEventListener("error", () => complain("This browser cannot play the sound."));
    this.#update();
  }

  get hasSound() { return audio.hasAttribute("src"); }
  get isPlaying() { return !audio.paused; }
  get speed() { return audio.playbackRate; }
  get start() { return transcript.about?.soundStart ?? 0; }
  get time() { return this.start + audio.currentTime; }
  get end() { return Number.isFinite(audio.duration) ? this.start + audio.duration : undefined; }

  /** A Blob, or null for no sound. */
  load(sound) {
    audio.pause();
    URL.revokeObjectURL(audio.src);
    if (sound) audio.src = URL.createObjectURL(sound);
    else audio.removeAttribute("src");
    audio.load();
    this.#update();
  }

  seek(seconds) {
    this.#until = Infinity;
    if (!this.hasSound) return;
    audio.currentTime = Math.max(seconds - this.start, 0);
    this.dispatchEvent(new Event("jump"));
    this.#update();
  }

  play(from, until = Infinity) {
    if (!this.hasSound) return mention(transcript.isGrowing ? "The sound is not here yet." : "This text has no sound.");
    if (from !== undefined) this.seek(from - LEAD);
    this.#until = until;
    // A pause may overtake it, and a sound that cannot be played is reported above.
    audio.play().catch(() => {});
  }

  /** Plays a word or a gap with its context, if there is sound. */
  playAround({ start, end }) {
    if (this.hasSound) this.play(start - BEFORE, end + AFTER);
  }

  toggle() {
    if (audio.paused) this.play();
    else audio.pause();
  }

  step(direction) { this.seek(this.time + STEP * direction); }

  changeSpeed(direction) {
    speed.selectedIndex = Math.min(Math.max(speed.selectedIndex + direction, 0), speed.length - 1);
    speed.onchange();
  }

  #update() {
    if (this.time >= this.#until) audio.pause();
    clearTimeout(this.#ticking);
    if (!audio.paused) this.#ticking = setTimeout(() => this.#update(), TICK);
    const { start, time, end = start } = this, label = audio.paused ? "Play" : "Pause";
    for (const control of [byId("play"), byId("back"), position]) control.disabled = !this.hasSound;
    byId("play").classList.toggle("playing", !audio.paused);
    if (byId("play").ariaLabel !== label) byId("play").ariaLabel = label;
    Object.assign(position, { min: start, max: end, value: time, ariaValueText: clock(time) });
    setText(byId("clock"), `${clock(time)} / ${clock(end)}`);
    this.dispatchEvent(new Event("time"));
  }
}

export const player = new Player();

byId("play").onclick = () => player.toggle();
byId("back").onclick = () => player.step(-1);
position.oninput = () => player.seek(position.valueAsNumber);
speed.onchange = () => { audio.playbackRate = audio.defaultPlaybackRate = Number(speed.value); };
