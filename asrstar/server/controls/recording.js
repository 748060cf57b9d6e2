// The transcript's sound and picture, which the browser holds beside its text.
import { byId } from "../../output/view/dom.js";
import { showHeld } from "../../output/view/held.js";
import { holding } from "../../output/view/holding.js";
import { complain } from "../../output/view/notices.js";
import { loadPicture } from "../../output/view/picture.js";
import { player } from "../../output/view/player.js";
import { change, keysUnder, read, readAll } from "../../output/view/store.js";
import { transcript } from "../../output/view/transcript.js";
import { wavOf } from "./wav.js";

const MOST_PICTURE_BYTES = 500e6; // the browser would copy all of a video to hold it
let own = {}; // `sound`, `video`, the count of dictated `pieces`, `isSoundHeld`, `isPictureHeld`, `hasFailed`

/** The line that says what the browser holds. */
export function heldLine(isTextHeld) {
  if (!isTextHeld) return "";
  if (!own.isSoundHeld) return "This browser holds the text and your corrections, but no sound.";
  return `This browser holds the text, your corrections and the sound${own.video && !own.isPictureHeld ? ", but not the picture" : ""}.`;
}

export const hasSound = () => Boolean(own.sound);

export function clearRecording() {
  own = {};
  player.load(null);
  loadPicture(undefined);
}

export function giveSound(sound) {
  own.sound = sound;
  player.load(sound);
  holdRecording("sound");
}

/** `file` is the recording itself, which may have no picture. */
export async function givePicture(file) {
  const recording = own;
  if (!await loadPicture(URL.createObjectURL(file)) || recording !== own) return;
  own.video = file;
  transcript.advance({ hasPicture: true });
  holdRecording("picture");
}

/** A dictation's sound is held as it comes, since the page may be gone before it ends. */
export function holdPiece(samples, rate) {
  own.pieces = (own.pieces ?? 0) + 1;
  const key = [transcript.about.key, "piece", own.pieces];
  holdSound((store) => store.put({ samples, rate }, key));
}

/** Takes up what is held for the transcript that is open, if the page has no sound. */
export async function restoreRecording() {
  const recording = own, { key } = transcript.about, ignore = () => undefined;
  const pieces = await readAll("sounds", keysUnder(key, "piece")).catch(ignore);
  const whole = await read("sounds", key).catch(ignore), video = await read("sounds", [key, "picture"]).catch(ignore);
  const sound = whole ?? (pieces?.length && wavOf(pieces.map(({ samples }) => samples), pieces[0].rate));
  if (recording !== own || own.sound || !sound) return;
  Object.assign(own, { sound, video, isSoundHeld: true, isPictureHeld: Boolean(video) });
  player.load(sound);
  if (video) loadPicture(URL.createObjectURL(video));
  show();
}

/** `parts` are "sound" and "picture". */
export async function holdRecording(...parts) {
  const recording = own, { key } = transcript.about, { sound, video } = own;
  if (sound && parts.includes("sound")) {
    recording.hasFailed = false;
    await holdSound((store) => {
      store.put(sound, key);
      store.delete(keysUnder(key, "piece"));
    });
  }
  if (video?.size <= MOST_PICTURE_BYTES && parts.includes("picture")) {
    recording.isPictureHeld = await change("sounds", (store) => store.put(video, [key, "picture"])).then(() => true, () => false);
  }
  show();
}

async function holdSound(act) {
  const recording = own, isHeld = await change("sounds", act).then(() => true, () => false);
  if (!isHeld && !recording.hasFailed) complain("This browser cannot hold the sound, so a reload would lose it.");
  recording.hasFailed ||= !isHeld;
  recording.isSoundHeld = !recording.hasFailed;
  show();
}

function show() {
  const lacksSomething = !own.sound || (!own.video && transcript.about?.hasPicture);
  byId("add-recording").hidden = transcript.isGrowing || !lacksSomething;
  showHeld();
}

transcript.addEventListener("change", show);
for (const kind of ["lost", "copy"]) holding.addEventListener(kind, () => holdRecording("sound", "picture"));
