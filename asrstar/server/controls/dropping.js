// Files that are dropped anywhere on the page.
import { complain } from "../../output/view/notices.js";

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
