// The field for the server's API key, which is shown when the server refuses a request for lack of it.
import { byId } from "../../output/view/dom.js";

let retry;

/** `again` is called once a key has been entered. */
export function askForKey(again) {
  retry = again;
  byId("key-form").hidden = false;
  byId("key").focus();
  byId("key").select();
}

byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  byId("key-form").hidden = true;
  retry();
};
