// The recording's picture, if it has one that the browser can show. It is silent, and follows the player.
import { byId } from "./dom.js";
import { player } from "./player.js";

const MOST_DRIFT = { playing: 0.3, paused: 0.02 }; // seconds
const video = byId("picture"), toggle = byId("show-picture");

/** The address of the recording itself, or undefined for none. The promise says if it has a picture. */
export function loadPicture(address) {
  URL.revokeObjectURL(video.src);
  if (address) video.src = address;
  else video.removeAttribute("src");
  video.load();
  show();
  return new Promise((resolve) => {
    video.onloadeddata = video.onerror = () => {
      show();
      resolve(hasPicture());
    };
  });
}

const hasPicture = () => !video.error && video.videoWidth > 0;

function show() {
  toggle.hidden = !hasPicture();
  video.hidden = toggle.hidden || toggle.ariaPressed !== "true";
  follow();
}

function follow() {
  const isPlaying = player.isPlaying && !video.hidden && player.time < video.duration;
  if (isPlaying && video.paused) video.play().catch(() => {}); // a pause may overtake it
  if (!isPlaying && !video.paused) video.pause();
  if (video.hidden || video.seeking) return;
  if (video.playbackRate !== player.speed) video.playbackRate = player.speed;
  const time = Math.min(player.time, video.duration);
  if (Math.abs(video.currentTime - time) > MOST_DRIFT[isPlaying ? "playing" : "paused"]) video.currentTime = time;
}

player.addEventListener("time", follow);
video.addEventListener("seeked", () => player.isPlaying || Math.abs(video.currentTime - player.time) < 0.5 || follow());
video.onclick = () => player.toggle();
toggle.onclick = () => {
  toggle.ariaPressed = String(toggle.ariaPressed !== "true");
  show();
};
