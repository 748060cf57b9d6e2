// The options: what the server offers, and what the user has chosen of it.
import { byId, make } from "../../output/view/dom.js";
import { post } from "./server.js";

const form = byId("choices"), { model, language, translate, names } = form.elements;
let models = [];

/** It also shows whether the server is there and takes the key. Gives the server's limits. */
export async function askWhatIsOffered(signal) {
  const { limits, ...offered } = await (await post("page/choices", undefined, signal)).json();
  if (JSON.stringify(offered.models) !== JSON.stringify(models)) {
    models = offered.models;
    fill(model, models.map(({ name }) => [name, name]));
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
  fill(language, knowsSeveral ? [["", "Automatic"], ...languages] : languages);
  language.disabled = translate.disabled = !knowsSeveral;
  names.disabled = !takesNames;
}

function fill(select, entries) {
  const old = select.disabled ? undefined : select.value;
  select.replaceChildren(...entries.map(([value, label]) => make("option", { value, selected: value === old }, label)));
}

model.onchange = fitToModel;
form.onsubmit = (event) => event.preventDefault();
