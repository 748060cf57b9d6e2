// Times, speakers, languages and counts as people read them.

export function clock(seconds) {
  const whole = Math.floor(seconds), twoDigits = (number) => String(number).padStart(2, "0");
  const hours = Math.floor(whole / 3600), minutes = Math.floor(whole / 60) % 60;
  return `${hours ? `${hours}:${twoDigits(minutes)}` : minutes}:${twoDigits(whole % 60)}`;
}

export const stretch = ({ start, end }) => `${clock(start)} to ${clock(Math.ceil(end))}`;

export const gapNote = (gap) => `[Not transcribed: ${stretch(gap)}]`;

export const speakerLabel = (speaker) => (/^\d+$/.test(speaker) ? `Speaker ${speaker}` : speaker);

export function languageName(code) {
  try {
    return new Intl.DisplayNames("en", { type: "language" }).of(code);
  } catch {
    return code; // it is no language's code
  }
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
