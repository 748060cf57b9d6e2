// Keys that move the cursor over what a browser would stumble on: the labels, and text that is not laid out.
import { goTo, isCollapsed, placeInDom, pointOf, reveal, select, selected } from "./caret.js";
import { byId } from "./dom.js";
import { speakerElement, textElement } from "./paragraphs.js";
import { transcript } from "./transcript.js";

const endOf = (at) => ({ at, offset: transcript.blocks[at].text.length });

/** Where the key leads from a point, if not where the browser would go. */
function destination({ key, ctrlKey, metaKey }, { at, offset }) {
  const { blocks } = transcript, isReversed = textElement(blocks[at]).closest("[dir=rtl]");
  const [backward, forward] = isReversed ? ["ArrowRight", "ArrowLeft"] : ["ArrowLeft", "ArrowRight"];
  if ((ctrlKey && key === "Home") || (metaKey && key === "ArrowUp")) return { at: 0, offset: 0 };
  if ((ctrlKey && key === "End") || (metaKey && key === "ArrowDown")) return endOf(blocks.length - 1);
  if (key === backward && offset === 0) return at ? endOf(at - 1) : { at, offset };
  if (key === forward && offset === blocks[at].text.length && at + 1 < blocks.length) return { at: at + 1, offset: 0 };
  return undefined;
}

byId("blocks").addEventListener("keydown", (event) => {
  const isOurs = /^(Arrow|Home|End|Tab)/.test(event.key) || ((event.ctrlKey || event.metaKey) && event.code === "KeyA");
  const range = isOurs && !event.isComposing && !event.altKey && event.target === event.currentTarget && selected();
  if (!range) return;
  const selection = getSelection(), point = destination(event, pointOf(selection.focusNode, selection.focusOffset));
  if (event.key === "Tab" && event.shiftKey) {
    speakerElement(transcript.blocks[range.from.at]).focus();
  } else if (event.key.toLowerCase() === "a") {
    select({ at: 0, offset: 0 }, endOf(transcript.blocks.length - 1));
  } else if (point && event.shiftKey) {
    selection.extend(...placeInDom(point));
    reveal(point);
  } else if (point && (isCollapsed(range) || event.ctrlKey || event.metaKey)) {
    goTo(point);
  } else {
    return;
  }
  event.preventDefault();
});
