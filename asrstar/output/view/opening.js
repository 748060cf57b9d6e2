// Files that are chosen with Open, or dropped anywhere on the page.
import { byId } from "./dom.js";
import { complain } from "./notices.js";
import { transcript } from "./transcript.js";

const SAME_LENGTH = 0.5; // seconds

export const isJson = (file) => /\.jsonl?$/i.test(file.name);

/** Whether a saved result may be of the recording whose sound this page has. */
export const fitsTheSound = (about) => Math.abs(about.duration - transcript.about?.duration) < SAME_LENGTH;

/** `take` is given each file that is chosen with this field. */
export function onChosenFile(field, take) {
  field.onchange = () => {
    if (field.files[0]) take(field.files[0]);
    field.value = ""; // so that the same file can be tried again
  };
  field.onchange(); // one may have been chosen while the page loaded
}

export function onDroppedFile(take) {
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", kind === "dragover");
      if (kind === "drop") examine(event.dataTransfer, take);
    });
  }
}

function examine({ files, items }, take) {
  const isFolder = [...items].some((item) => item.webkitGetAsEntry()?.isDirectory);
  if (files.length > 1) complain(`This page takes one recording at a time, and you dropped ${files.length}. Drop just one.`);
  else if (isFolder) complain(`“${files[0].name}” is a folder. Drop one of the recordings in it.`);
  else if (files.length) take(files[0]);
}

byId("open").onclick = () => byId("saved-file").click();
