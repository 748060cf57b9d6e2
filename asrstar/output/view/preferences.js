// Choices that outlive a reload. A browser that can hold nothing just forgets them.

export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(`asrstar.${name}`)) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Gives whether it is held. */
export function remember(name, value) {
  try {
    localStorage.setItem(`asrstar.${name}`, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}
