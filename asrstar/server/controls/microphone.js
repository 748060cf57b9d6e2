// The microphone: its samples as they come, and all of them as a file.
import { wavOf } from "./wav.js";

const FAULTS = {
  NotAllowedError: "This page may not use the microphone. Allow it, by the icon in the address bar, and press Speak again.",
  NotFoundError: "No microphone was found. Plug one in, and press Speak again.",
};
const OTHER_FAULT = "The microphone cannot be opened. Close any other program that uses it, and press Speak again.";

export class Microphone {
  #stream;
  #context;
  #chunks = [];
  #isClosed = false;

  async open() {
    if (!navigator.mediaDevices) throw new Error("Browsers allow the microphone only on localhost or over HTTPS.");
    this.#stream = await navigator.mediaDevices.getUserMedia({ audio: true }).catch((error) => {
      throw new Error(FAULTS[error.name] ?? OTHER_FAULT);
    });
    if (this.#isClosed) return this.close(); // it was given up while the browser asked for it
    this.#context = new AudioContext();
    await this.#context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
  }

  get rate() { return this.#context.sampleRate; }

  /** `take` is given 16-bit samples. `onUnplugged` is called if no more will come. */
  listen(take, onUnplugged) {
    const capture = new AudioWorkletNode(this.#context, "capture", { numberOfOutputs: 0 });
    capture.port.onmessage = ({ data }) => {
      if (!this.#stream) return;
      this.#chunks.push(data);
      take(data);
    };
    this.#stream.getTracks()[0].onended = onUnplugged;
    this.#context.createMediaStreamSource(this.#stream).connect(capture);
  }

  close() {
    this.#isClosed = true;
    if (!this.#stream) return;
    for (const track of this.#stream.getTracks()) track.stop();
    this.#stream = undefined;
    this.#context?.close();
  }

  wav() { return wavOf(this.#chunks, this.rate); }
}
