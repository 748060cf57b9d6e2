// What the page has to say about the last thing that was tried. It never hides the state.
import { byId } from "./dom.js";

const MOMENT = 4000; // ms
let timer;

function show(text, isFault) {
  clearTimeout(timer);
  byId("notice-row").hidden = !text;
  byId("notice").classList.toggle("failed", isFault);
  byId("notice").textContent = text;
}

export const clearNotice = () => show("", false);

/** Clears the notice if it is still this one. */
export function withdraw(text) {
  if (byId("notice").textContent === text) clearNotice();
}

/** It stays until it is dismissed. */
export const complain = (text) => show(text, true);

export function mention(text) {
  show(text, false);
  timer = setTimeout(clearNotice, MOMENT);
}

/** Only to a screen reader. */
export function announce(text) {
  byId("announcement").textContent = text;
}

byId("dismiss").onclick = clearNotice;
