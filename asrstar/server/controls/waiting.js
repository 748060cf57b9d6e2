// Says what a recording waits for, while the server has not begun with it.
import { showActivity } from "../../output/view/status.js";
import { counted } from "../../output/view/wording.js";
import { health } from "./server.js";

const INTERVAL = 1000; // ms

/** Gives what `request` gives. `activity` is shown unless the server has more in hand than `ownCount()` uploads. */
export async function whileWaiting(request, file, activity, ownCount) {
  let timer, isOver = false;
  async function look() {
    const { uploads = 0 } = await health().catch(() => ({}));
    if (isOver) return;
    const others = uploads - ownCount();
    showActivity(others > 0 ? `“${file.name}” waits for the server, which is busy with ${counted(others, "other recording")}…` : activity);
    timer = setTimeout(look, INTERVAL);
  }
  showActivity(activity);
  timer = setTimeout(look, INTERVAL / 2);
  try {
    return await request;
  } finally {
    isOver = true;
    clearTimeout(timer);
  }
}
