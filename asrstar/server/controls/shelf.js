// Which transcript this tab has, and its sound. The browser holds both until they are replaced.
import { newKey } from "../../output/view/blocks.js";
import { byId } from "../../output/view/dom.js";
import { keepHolding, restore } from "../../output/view/holding.js";
import { complain } from "../../output/view/notices.js";
import { player } from "../../output/view/player.js";
import { latestKey, read, write } from "../../output/view/store.js";
import { transcript } from "../../output/view/transcript.js";

const ignore = () => {}; // holding.js tells the user if the browser can hold nothing

/** In place of the one that was there. Null leaves the page empty. */
export function begin(about) {
  const old = transcript.about?.key;
  if (old) for (const shelf of ["transcripts", "sounds"]) write(shelf, old, undefined).catch(ignore);
  player.load(null);
  transcript.open(about && { ...about, key: newKey() });
}

export function giveSound(sound) {
  player.load(sound);
  write("sounds", transcript.about.key, sound).catch(() => {
    complain("This browser cannot hold the sound, so a reload would lose it.");
  });
}

/** A tab goes back to its own transcript, and a new tab to the latest. */
export async function reopen() {
  const key = history.state?.key ?? await latestKey().catch(ignore);
  if (key && await restore(key)) player.load(await read("sounds", key).catch(ignore));
  keepHolding(
    () => transcript.blocks.length > 0,
    (isHeld) => (isHeld ? "This browser holds the text, your corrections and the sound." : ""),
  );
}

transcript.addEventListener("open", () => {
  history.replaceState({ key: transcript.about?.key ?? "" }, "");
  if (transcript.about) byId("options").open = false;
});
transcript.addEventListener("change", () => { byId("forget").disabled = transcript.isGrowing; });
byId("forget").hidden = false;
byId("forget").onclick = () => confirm("Discard this transcript, its corrections and its sound?") && begin(null);
