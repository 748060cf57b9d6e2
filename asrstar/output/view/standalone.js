// Starts the page that `--format html` writes, which has its transcript and its sound inside it.
import "./view.js";
import { extended } from "./blocks.js";
import { byId } from "./dom.js";
import { keepHolding, restore } from "./holding.js";
import { transcript } from "./transcript.js";

const { about, items } = JSON.parse(byId("content").textContent);
if (!await restore(about.key)) {
  transcript.open({ ...about, state: about.cause ? "cut" : "finished" }, { original: extended([], items), isSaved: true });
}
keepHolding(
  () => transcript.isCorrected,
  (isHeld) => (isHeld ? "This browser holds your corrections; the page’s file does not." : "This browser will hold your corrections."),
);
