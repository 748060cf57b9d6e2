// The checksums of our JSON, as `Digests` in `asrstar/output/json_writer.py` makes them.

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? 0xedb88320 ^ (value >>> 1) : value >>> 1;
  return value;
});

function crc32(lines) {
  let value = ~0;
  for (const byte of new TextEncoder().encode(lines.join("\n"))) value = CRC_TABLE[(value ^ byte) & 0xff] ^ (value >>> 8);
  return (~value >>> 0).toString(16).padStart(8, "0");
}

/** Of the text, the segments' texts, the words, and the words' times, speakers and paragraphs. */
export function digestsOf(text, segments, words) {
  const turns = words.map(({ start, end, speaker, paragraph }) => (
    `${(start ?? 0).toFixed(3)} ${(end ?? 0).toFixed(3)} ${speaker ?? "None"}${paragraph ? "¶" : ""}`
  ));
  return [[text], segments.map((segment) => segment.text), words.map((word) => word.word), turns].map(crc32);
}
