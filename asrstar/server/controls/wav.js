// Sound as a WAV file.

/** `chunks` are arrays of 16-bit samples of one channel. */
export function wavOf(chunks, rate) {
  const size = chunks.reduce((total, chunk) => total + chunk.byteLength, 0);
  const numbers = (...values) => Uint32Array.from(values);
  const monoPcm = 0x10001, twoBytes16Bits = 0x100002;
  const format = numbers(16, monoPcm, rate, 2 * rate, twoBytes16Bits);
  return new Blob(["RIFF", numbers(36 + size), "WAVEfmt ", format, "data", numbers(size), ...chunks], { type: "audio/wav" });
}
