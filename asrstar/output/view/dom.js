// Finding and making elements. Text goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** A live region would read out again what has not changed. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
