// The options: what the server offers, and what the user has chosen of it.
import { byId, make } from "../../output/view/dom.js";
import { recall, remember } from "../../output/view/preferences.js";
import { post } from "./server.js";

const form = byId("choices"), { model, language, translate, speakers, names } = form.elements;
let models = [], wanted = recall("choices") ?? {}; // what was last chosen, perhaps for another server's models

/** It also shows whether the server is there and takes the key. Gives the server's limits. */
export async function askWhatIsOffered(signal) {
  const { limits, ...offered } = await (await post("page/choices", undefined, signal)).json();
  if (JSON.stringify(offered.models) !== JSON.stringify(models)) {
    models = offered.models;
    fill(model, models.map(({ name }) => [name, name]), wanted.model);
    fitToModel();
  }
  byId("options").hidden = false;
  byId("key-form").hidden = true;
  return limits;
}

/** What a model cannot do is disabled, and so is not among them. */
export const chosen = () => Object.fromEntries(new FormData(form));

function fitToModel() {
  const { languages, takesNames } = models[model.selectedIndex], knowsSeveral = languages.length > 1;
  fill(language, knowsSeveral ? [["", "Automatic"], ...languages] : languages, wanted.language);
  language.disabled = translate.disabled = !knowsSeveral;
  names.disabled = !takesNames;
  summarise();
}

/** The choices are named where they are folded away, so that none takes effect unseen. */
function summarise() {
  const choices = chosen(), labelOf = (select) => select.selectedOptions[0].textContent;
  const parts = [
    model.selectedIndex > 0 && labelOf(model),
    choices.language && labelOf(language),
    choices.translate && "translated into English",
    choices.speakers && (choices.speakers === "auto" ? "speakers told apart" : `${choices.speakers} speakers`),
    choices.names?.trim() && "names to favour",
  ].filter(Boolean);
  byId("chosen").textContent = parts.length ? `: ${parts.join(", ")}` : "";
}

function fill(select, entries, old) {
  select.replaceChildren(...entries.map(([value, label]) => make("option", { value, selected: value === old }, label)));
}

form.oninput = ({ target }) => {
  wanted = { ...wanted, [target.name]: target === translate ? target.checked : target.value };
  remember("choices", wanted);
  if (target === model) fitToModel();
  else summarise();
};
[translate.checked, speakers.value, names.value] = [Boolean(wanted.translate), wanted.speakers ?? "", wanted.names ?? ""];
form.onsubmit = (event) => event.preventDefault();
