// Marks the word that is being played, and plays from a word that is clicked. Words may come later.
const audio = document.querySelector("audio");
const words = document.querySelector("main").getElementsByTagName("span");
let shown;

function follow() {
  let low = 0, high = words.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (words[middle].dataset.start <= audio.currentTime + 0.005) low = middle + 1;
    else high = middle;
  }
  if (words[low - 1] === shown) return;
  shown?.classList.remove("now");
  shown = words[low - 1];
  shown?.classList.add("now");
  shown?.scrollIntoView({ block: "nearest" });
}

audio.addEventListener("timeupdate", follow);
setInterval(() => audio.paused || follow(), 40);
document.querySelector("main").addEventListener("click", ({ target }) => {
  if (target.dataset.start === undefined) return;
  audio.currentTime = target.dataset.start;
  follow();
  audio.play();
});
