import { make } from "./dom.js";

/** Messages for the user. Each has a key, by which it is replaced, or taken away when it stops being true. */
export class Notices {
  #shown = new Map();

  constructor(element) {
    this.element = element;
  }

  /** No text takes the notice away. `action` is a label and a function. A lasting notice cannot be dismissed. */
  set(key, text, { kind = "bad", action = null, isLasting = false } = {}) {
    const known = this.#shown.get(key);
    if (known?.text === text) return;
    known?.element.remove();
    this.#shown.delete(key);
    if (!text) return;
    const element = make(
      "div",
      { class: `notice ${kind}`, role: kind === "bad" ? "alert" : "status" },
      make("p", {}, text),
      action && make("button", { type: "button", onclick: action[1] }, action[0]),
      !isLasting && make("button", { type: "button", class: "quiet", onclick: () => element.remove() }, "Dismiss"),
    );
    this.#shown.set(key, { text, element });
    this.element.append(element);
  }

  isShown(key) {
    return Boolean(this.#shown.get(key)?.element.isConnected);
  }

  /** Takes away every notice whose key begins with `prefix`, but for those in `kept`. */
  clear(prefix, kept = []) {
    for (const key of this.#shown.keys()) if (key.startsWith(prefix) && !kept.includes(key)) this.set(key, null);
  }
}
