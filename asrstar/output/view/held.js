// The line that says what the browser holds, and the button that discards corrections.
import { discardCorrections } from "./corrections.js";
import { byId, setText } from "./dom.js";
import { holding } from "./holding.js";
import { complain, mention } from "./notices.js";
import { transcript } from "./transcript.js";

const FAILURE = "This browser cannot hold your work. Save it before you leave.";
let sentence = () => "";

/** From now on, `describe(isHeld)` gives the line. Without it, the line is just brought up to date. */
export function showHeld(describe = sentence) {
  const hasFailed = holding.state === "failed", line = byId("held");
  sentence = describe;
  if (hasFailed && line.textContent !== FAILURE) complain(FAILURE);
  setText(line, hasFailed ? FAILURE : sentence(holding.state === "held"));
  line.classList.toggle("failed", hasFailed);
}

holding.addEventListener("change", () => showHeld());
holding.addEventListener("copy", () => {
  complain("Another tab changed the same paragraph at the same moment. This tab goes on with a copy of its own, so save it.");
});
transcript.addEventListener("change", () => {
  byId("discard").disabled = !transcript.isCorrected || transcript.isGrowing;
});
byId("discard").onclick = () => {
  if (confirm("Discard all your corrections to this transcript?") && discardCorrections()) mention("The corrections are discarded.");
};
