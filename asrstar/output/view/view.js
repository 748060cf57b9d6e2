// The view of a transcript. Each of these parts takes up its own elements as it loads.
import "./paragraphs.js"; // first: the others use what it has drawn
import "./damage.js";
import "./editing.js";
import "./composing.js";
import "./clipboard.js";
import "./moving.js";
import "./speakers.js";
import "./following.js";
import "./status.js";
import "./saving.js";
import "./keys.js";
