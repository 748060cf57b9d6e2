// The transcript as plain text, and as our JSON.
import { isTimed, spokenWords, written } from "./blocks.js";
import { digestsOf } from "./digests.js";
import { isRightToLeft } from "./scripts.js";
import { segmentsOf } from "./segments.js";
import { gapNote, speakerLabel } from "./wording.js";

export const JSON_VERSION = 2;

/** `notes` has the texts `incomplete` and `damage`, either of which may be "". */
export function asText({ blocks }, notes) {
  const paragraphs = blocks.map((block) => {
    const text = block.words.map((word) => (word.isGap ? ` ${gapNote(word)}` : written(word))).join("").trim();
    if (!spokenWords(block).length || !block.speaker) return text;
    return `${isRightToLeft(text) ? "\u200f" : ""}${speakerLabel(block.speaker)}: ${text}`;
  });
  const endings = Object.values(notes).filter(Boolean).map((note) => `[${note}]`);
  return `${[...paragraphs, ...endings].filter(Boolean).join("\n\n")}\n`;
}

/** Our JSON, as an object. */
export function asResult({ about, blocks, original, reached }, notes) {
  const language = about.language ?? blocks.find((block) => block.language)?.language;
  const paragraphs = blocks.map((block) => spokenWords(block).map((word, at) => wordFields(word, block, !at, language)));
  const words = paragraphs.flat(), text = words.map(written).join("").trim(), segments = segmentsOf(paragraphs, language);
  markMoved(words);
  const gaps = openGaps(blocks.filter((block) => block.words.length)), dismissed = dismissedGaps(about, original, blocks);
  const isStillTrue = (warning) => warning.kind !== "gap" || !isTimed(warning)
    || gaps.some((gap) => gap.start < warning.end && warning.start < gap.end);
  const warnings = (about.warnings ?? []).filter((warning) => warning.kind && isStillTrue(warning));
  return {
    id: about.name,
    audio: about.audio ?? undefined,
    channel: about.channel ?? undefined,
    incomplete: notes.incomplete || undefined,
    text,
    duration: about.duration ?? reached,
    score: about.score ?? 0,
    language,
    translated: about.isTranslated || undefined,
    words,
    segments,
    gaps: about.listsGaps || gaps.length ? gaps : undefined,
    dismissed_gaps: dismissed.length ? dismissed : undefined,
    warnings: warnings.length ? warnings : undefined,
    version: JSON_VERSION,
    digests: digestsOf(text, segments ?? [], words).join(" "),
  };
}

function wordFields({ word, start, end, confidence = null, phones, channel, language, punctuated, before, after, checked }, block, isFirst, main) {
  return {
    word, start, end, confidence, phones, speaker: block.speaker, channel,
    language: language === main ? undefined : language,
    punctuated,
    before: before === " " ? undefined : before,
    after: after || undefined,
    paragraph: isFirst || undefined,
    checked: checked || undefined,
  };
}

/** A reader takes any other word that is out of order for a slip. */
function markMoved(words) {
  const latest = new Map();
  for (const word of words.filter(isTimed)) {
    if (word.start < latest.get(word.channel)) word.moved = true;
    latest.set(word.channel, word.start);
  }
}

/** A reader puts a gap between two words into their paragraph, and gives any other one of its own. */
function openGaps(blocks) {
  return blocks.flatMap((block, number) => {
    const spoken = spokenWords(block), usualSpeaker = (blocks[number - 1] ?? blocks.find((one) => spokenWords(one).length))?.speaker;
    return block.words.filter((word) => word.isGap).map((gap, at) => {
      const { start, end, from } = gap;
      if (!spoken.length) {
        const speaker = gap.speaker || block.speaker !== usualSpeaker ? block.speaker : undefined;
        return { start, end, speaker, joins: at ? "previous" : undefined };
      }
      const joins = from < spoken[0].from ? "next" : (from > spoken.at(-1).from ? "previous" : undefined);
      return { start, end, speaker: gap.speaker, joins };
    });
  }).sort((one, other) => one.start - other.start);
}

/** Those that were found, and have now neither their sign nor a typed word in them. */
function dismissedGaps(about, original, blocks) {
  const found = [...(about.dismissedGaps ?? []), ...original.flatMap((block) => block.words.filter((word) => word.isGap))];
  const fillers = blocks.flatMap((block) => block.words.filter((word) => word.isGap || (word.checked && isTimed(word))));
  const isTaken = (gap) => fillers.some(({ start, end }) => gap.start < (start + end) / 2 && (start + end) / 2 < gap.end);
  const spans = new Map(found.filter((gap) => !isTaken(gap)).map(({ start, end }) => [start, { start, end }]));
  return [...spans.values()].sort((one, other) => one.start - other.start);
}
