// The microphone: its samples as they come, and all of them as a file.

const FAULTS = {
  NotAllowedError: "This page may not use the microphone. Allow it, by the icon in the address bar, and press Speak again.",
  NotFoundError: "No microphone was found. Plug one in, and press Speak again.",
};
const OTHER_FAULT = "The microphone cannot be opened. Close any other program that uses it, and press Speak again.";

export class Microphone {
  #stream;
  #context;
  #chunks = [];

  async open() {
    if (!navigator.mediaDevices) throw new Error("Browsers allow the microphone only on localhost or over HTTPS.");
    this.#stream = await navigator.mediaDevices.getUserMedia({ audio: true }).catch((error) => {
      throw new Error(FAULTS[error.name] ?? OTHER_FAULT);
    });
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
    if (!this.#stream) return;
    for (const track of this.#stream.getTracks()) track.stop();
    this.#stream = undefined;
    this.#context?.close();
  }

  wav() {
    const size = this.#chunks.reduce((total, chunk) => total + chunk.byteLength, 0);
    const numbers = (...values) => Uint32Array.from(values);
    const monoPcm = 0x10001, twoBytes16Bits = 0x100002;
    const format = numbers(16, monoPcm, this.rate, 2 * this.rate, twoBytes16Bits);
    const parts = ["RIFF", numbers(36 + size), "WAVEfmt ", format, "data", numbers(size), ...this.#chunks];
    return new Blob(parts, { type: "audio/wav" });
  }
}
