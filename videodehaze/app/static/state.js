/** Compares values that came from JSON, whatever the order of their keys. */
export function isSame(one, other) {
  if (!(one instanceof Object && other instanceof Object)) return one === other;
  const keys = Object.keys(one);
  return keys.length === Object.keys(other).length && keys.every((key) => isSame(one[key], other[key]));
}

/** Returns an object that this tab gets back after a reload. `update` is called just before it is stored. */
export function lasting(name, update = () => {}) {
  const key = `${name} ${location.pathname}`;
  const object = JSON.parse(sessionStorage.getItem(key)) ?? {};
  const store = () => {
    update();
    sessionStorage.setItem(key, JSON.stringify(object));
  };
  addEventListener("pagehide", store);
  document.addEventListener("visibilitychange", store); // A hidden tab may be discarded without a word.
  return object;
}

/** The "look" and the "marks" of each source. The app keeps them for all tabs, and "change" tells of another's. */
export class Edits extends EventTarget {
  #values = new Map();

  constructor(link) {
    super();
    this.link = link;
    link.on("edits", (edits) => {
      for (const [source, name, value] of edits) this.#values.set(`${source} ${name}`, value);
      if (edits.length) this.dispatchEvent(new Event("change"));
    });
  }

  get(source, name) {
    return this.#values.get(`${source} ${name}`) ?? {};
  }

  set(source, name, value) {
    this.#values.set(`${source} ${name}`, value);
    this.link.send({ edit: name, source, value });
  }
}
