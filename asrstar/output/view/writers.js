// The two formats that the page writes itself. `note` says that the text is incomplete, or is "".
import { isOpenGap, written } from "./blocks.js";
import { isRightToLeft } from "./scripts.js";
import { keepInOrder } from "./timing.js";
import { speakerLabel, stretch } from "./wording.js";

const JSON_VERSION = 2;

export function asText({ blocks }, note) {
  const paragraphs = blocks.map((block) => {
    if (isOpenGap(block)) return `[Not transcribed: ${stretch(block.gap)}]`;
    const text = block.text.trim().replace(/\s{2,}|\u00a0(?=\p{L})/gu, " ");
    if (!text || !block.speaker) return text;
    return `${isRightToLeft(text) ? "\u200f" : ""}${speakerLabel(block.speaker)}: ${text}`;
  });
  return `${[...paragraphs, note && `[${note}]`].filter(Boolean).join("\n\n")}\n`;
}

/** Our JSON, as an object. Its segments are left to the writers in Python, which make them from the words. */
export function asResult({ about, blocks, reached }, note) {
  const language = about.language ?? blocks.find((block) => block.language)?.language;
  const words = blocks.flatMap((block) => block.words.map((word) => wordFields(word, block.speaker, language)));
  keepInOrder(words);
  const gaps = blocks.filter(isOpenGap).map((block) => block.gap);
  const warnings = (about.warnings ?? []).filter((warning) => warning.kind);
  return {
    id: about.name,
    audio: about.audio ?? undefined,
    channel: about.channel ?? undefined,
    incomplete: note || undefined,
    text: words.map(written).join("").trim(),
    duration: about.duration ?? reached,
    score: about.score ?? 0,
    language,
    words,
    gaps: about.listsGaps || gaps.length ? gaps : undefined,
    warnings: warnings.length ? warnings : undefined,
    version: JSON_VERSION,
  };
}

function wordFields({ word, start, end, confidence = null, phones, channel, language, punctuated, before, after }, speaker, main) {
  return {
    word, start, end, confidence, phones, speaker, channel,
    language: language === main ? undefined : language,
    punctuated,
    before: before === " " ? undefined : before,
    after: after || undefined,
  };
}
