// Reads a file of our JSON. Every error that it throws has words for the user.
import { extended, isTimed, written } from "./blocks.js";
import { endsInStop } from "./scripts.js";
import { JSON_VERSION } from "./writers.js";

const MOST_MEGABYTES = 100;
const LONG_PARAGRAPH = 500; // signs after which a sentence's end also ends a paragraph that nobody chose

const isNumber = (value) => Number.isFinite(value) && value >= 0;
const isText = (value) => typeof value === "string";
const isSpan = (value) => isNumber(value?.start) && isNumber(value.end) && value.start <= value.end;
const isAbsentOr = (test, ...values) => values.every((value) => (value ?? null) === null || test(value));
const isListOf = (test) => (value) => Array.isArray(value) && value.every(test);

const isWord = (word) => isText(word?.word) && word.word.trim() && (isSpan(word) || isAbsentOr(() => false, word.start, word.end))
  && isAbsentOr(isText, word.before, word.after, word.speaker, word.language) && isAbsentOr(isNumber, word.confidence, word.channel);

const isResult = (result) => isListOf(isWord)(result?.words)
  && isAbsentOr(isText, result.id, result.audio, result.text, result.language, result.incomplete)
  && isAbsentOr(isNumber, result.duration, result.channel)
  && isAbsentOr(isListOf((gap) => isSpan(gap) && isAbsentOr(isText, gap.speaker)), result.gaps, result.dismissed_gaps)
  && isAbsentOr(isListOf((segment) => isSpan(segment) && isText(segment.text)), result.segments)
  && isAbsentOr(isListOf((warning) => isText(warning?.kind) && isText(warning.message)), result.warnings);

/** Gives the transcript's `about`, with no key, and its `blocks`. */
export async function readResult(file) {
  const refusal = (problem) => new Error(`“${file.name}” ${problem}`);
  if (file.size > MOST_MEGABYTES * 1e6) throw refusal(`is over ${MOST_MEGABYTES} MB, which is too much for a page.`);
  const result = await file.arrayBuffer().then(parsed).catch(() => undefined);
  if (result?.version > JSON_VERSION) throw refusal("was written by a later asrstar. Upgrade to read it.");
  if (!isResult(result)) throw refusal("is not one whole result in JSON. If you edited it, “asrstar convert” says what is wrong.");
  if (!copiesAgree(result)) throw refusal("was corrected in another program. Put it through “asrstar convert --format json” first.");
  const about = {
    name: result.id || file.name.replace(/\.[^.]*$/, ""),
    audio: result.audio?.split(/[\\/]/).at(-1),
    channel: result.channel,
    duration: result.duration,
    score: Number(result.score) || 0,
    language: result.language,
    isTranslated: result.translated === true,
    listsGaps: Boolean(result.gaps),
    dismissedGaps: result.dismissed_gaps,
    warnings: result.warnings,
    state: result.incomplete ? "cut" : "finished",
    cause: result.incomplete,
  };
  return { about, blocks: extended([], itemsOf(result)) };
}

/** An editor may have saved it as UTF-16. Null and a missing value mean the same, but for times. */
function parsed(buffer) {
  const [first, second] = new Uint8Array(buffer);
  const encoding = first === 0xff || second === 0 ? "utf-16le" : (first === 0xfe || first === 0 ? "utf-16be" : "utf-8");
  return JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(buffer), (_, value) => value ?? undefined);
}

/** Only the words are read, so a change in the text or in the segments would be lost. */
function copiesAgree({ words, text, segments }) {
  const letters = (some) => some.replace(/[\s\p{P}]/gu, ""), bare = (some) => some.replace(/\s/g, "");
  const own = words.map(written).join("");
  if (text !== undefined && (segments ? bare(text) !== bare(own) : letters(text) !== letters(own))) return false;
  if (!segments || !words.every(isTimed)) return true; // segments leave out long runs that were not spoken
  const openers = new Map();
  words.reduce((offset, word) => openers.set(offset, word) && offset + bare(written(word)).length, 0);
  let reached = 0;
  return bare(segments.map((segment) => segment.text).join("")) === bare(own) && segments.every((segment) => {
    const word = openers.get(reached);
    reached += bare(segment.text).length;
    return word && word.speaker === segment.speaker && !word.paragraph === !segment.paragraph;
  });
}

/** As `asrstar/output/outline.py` makes them of a result whose paragraphs someone has chosen. */
function itemsOf({ words, gaps = [], language: main }) {
  const items = [], waiting = gaps.toSorted((one, other) => one.start - other.start), isByChoice = words[0]?.paragraph;
  let last, width = 0;
  const takeGaps = (until, usualSide) => {
    let side = "";
    while (waiting.length && (waiting[0].start + waiting[0].end) / 2 <= until) {
      const gap = waiting.shift(), joins = gap.joins ?? usualSide, opens = joins !== "previous" && side !== "next";
      items.push({ gap, opens });
      if (opens || joins === "next") side = joins;
    }
    return side;
  };
  for (const { word, start = null, end = null, confidence, phones, speaker, channel, language = main, punctuated, before, after, paragraph, checked } of words) {
    const isLong = !isByChoice && width > LONG_PARAGRAPH && endsInStop(written(last));
    const opens = !last || paragraph || speaker !== last.speaker || isLong;
    const side = takeGaps(start ?? -1, opens ? "none" : "previous");
    last = { word, start, end, confidence, phones, speaker, channel, language, punctuated, before, after, checked };
    items.push({ ...last, opens: side ? side === "none" : opens });
    width = (opens ? 0 : width) + written(last).length;
  }
  takeGaps(Infinity, "none");
  return items;
}
