// Hands the microphone's sound to the page as 16-bit samples, a fifth of a second at a time.
registerProcessor("capture", class extends AudioWorkletProcessor {
  samples = [];

  process([[channel = []]]) {
    for (const value of channel) this.samples.push(Math.max(-1, Math.min(1, value)) * 32767);
    if (this.samples.length >= sampleRate / 5) {
      this.port.postMessage(Int16Array.from(this.samples));
      this.samples = [];
    }
    return true;
  }
});
