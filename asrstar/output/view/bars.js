// The tools at the top and the dock at the bottom lie over the text. What is scrolled to must clear them.
import { byId } from "./dom.js";

const tools = byId("tools"), dock = byId("dock");

export function isInView(element) {
  const { top, bottom } = element.getBoundingClientRect();
  return top >= Math.max(tools.getBoundingClientRect().bottom, 0) && bottom <= dock.offsetTop;
}

/** With the focus in the tools, each key there would scroll the page, to bring them out from under themselves. */
function leaveRoom() {
  const top = tools.contains(document.activeElement) ? "0" : `calc(${tools.offsetHeight}px + 1rem)`;
  // A variable would restyle every word, so these are plain properties.
  document.documentElement.style.scrollPadding = `${top} 0 calc(${dock.offsetHeight}px + 2rem)`;
  document.body.style.marginBottom = `calc(${dock.offsetHeight}px + 3rem)`;
}

const observer = new ResizeObserver(leaveRoom);
for (const bar of [tools, dock]) observer.observe(bar);
addEventListener("focusin", leaveRoom);
