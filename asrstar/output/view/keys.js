// The keys that work anywhere on the page, also while one types.
import { byId } from "./dom.js";
import { goToDoubt, playFromCursor, tickOff } from "./doubts.js";
import { redo, undo } from "./editing.js";
import { openFinding } from "./finding.js";
import { player } from "./player.js";
import { save } from "./saving.js";
import { transcript } from "./transcript.js";

const ACTIONS = {
  "escape": () => player.toggle(),
  "f1": () => player.step(-1),
  "f2": () => player.step(1),
  "f3": () => player.changeSpeed(-1),
  "f4": () => player.changeSpeed(1),
  "f8": () => goToDoubt(1),
  "shift+f8": () => goToDoubt(-1),
  "f9": tickOff,
  "ctrl+f": openFinding,
  "ctrl+h": openFinding,
  "ctrl+o": () => byId("open").click(),
  "ctrl+enter": playFromCursor,
  "ctrl+s": save,
  "ctrl+z": undo,
  "ctrl+y": redo,
  "ctrl+shift+z": redo,
};

function nameOf({ key = "", code, ctrlKey, metaKey, shiftKey }) {
  const latin = /^[ -~]+$/.test(key) ? key : code?.replace("Key", ""); // a Greek keyboard has no Z
  return `${ctrlKey || metaKey ? "ctrl+" : ""}${shiftKey ? "shift+" : ""}${latin}`.toLowerCase();
}

addEventListener("keydown", (event) => {
  const action = ACTIONS[nameOf(event)];
  if (!action || !transcript.about || event.altKey || event.isComposing || document.querySelector("dialog[open]")) return;
  if ([undo, redo].includes(action) && event.target.matches("input:not([type=range], [type=checkbox])")) return;
  event.preventDefault();
  action();
});

byId("show-keys").onclick = () => byId("keys-dialog").showModal();
