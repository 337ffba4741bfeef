import { Controls } from "./controls.js";
import { find, sentence, setText } from "./dom.js";
import { sendJson } from "./request.js";

const BUSY = 409;
const SLOW = 1500; // Milliseconds, after which a change is said to be waiting.
const CHOOSING = 400; // Milliseconds. Arrow keys pass over methods on their way to the one that is meant.

/** A camera's controls. They show the values that are in force, except while a change is on its way. */
export class CameraSettings {
  #camera = null;
  #pending = null;
  #isSending = false;
  #changedAt = 0;
  #wantedMethod = null;
  #isAskingForMethod = false;
  #choosing = null;

  constructor(element, name, { controls, methods }, wipe, notices) {
    Object.assign(this, { element, notices, methods, path: `api/cameras/${encodeURIComponent(name)}` });
    this.controls = new Controls(element, controls, wipe, (changes) => this.change(changes));
    find("[data-name=strength]", element).after(find(".method", element));
    this.list = find("select", element);
    for (const { name, purpose, available } of methods) {
      const text = `${name} – ${available ? purpose : "Not installed."}`;
      this.list.add(Object.assign(new Option(text, name), { disabled: !available }));
    }
    this.list.onchange = () => {
      this.#wantedMethod = this.list.value;
      clearTimeout(this.#choosing);
      this.#choosing = setTimeout(() => {
        this.#choosing = null;
        this.#askForMethod();
      }, CHOOSING);
      this.#showMethod();
    };
  }

  /** `askedAt` keeps an answer that crossed a change from moving the controls back. */
  update(camera, askedAt) {
    if (askedAt < this.#changedAt) return;
    this.#camera = camera;
    if (!this.#isSending) this.controls.show(camera);
    this.#askForMethod();
    this.#showMethod();
  }

  /** What was asked of a server that has gone is not asked of the next one. */
  forget() {
    this.#pending = this.#wantedMethod = null;
    if (this.#camera) this.update({ ...this.#camera, loading_method: null }, Infinity);
  }

  #showMethod() {
    const { method, loading_method: loading } = this.#camera;
    const chosen = this.#wantedMethod ?? loading ?? method;
    if (this.list.value !== chosen) this.list.value = chosen;
    setText(find(".purpose", this.element), this.methods.find(({ name }) => name === chosen).purpose);
    const wait = `Loading ${chosen}… The first time can take minutes. Until then, ${method} is in force.`;
    setText(find(".loading", this.element), chosen === method ? "" : wait);
  }

  /** A method goes in a request of its own, because its answer may take minutes. */
  async #askForMethod() {
    const method = this.#wantedMethod;
    if (!method || this.#choosing || this.#isAskingForMethod || this.#camera.loading_method) return;
    this.#isAskingForMethod = true;
    const status = await this.#patch({ method }, { isSlow: true });
    this.#isAskingForMethod = false;
    if (this.#wantedMethod === method && status !== BUSY) this.#wantedMethod = null;
    this.#showMethod();
  }

  /** One request at a time, so that the last position of a dragged slider is the one that stays. */
  async change(changes) {
    this.#pending = { ...this.#pending, ...changes };
    if (this.#isSending) return;
    this.#isSending = true;
    for (let next; (next = this.#pending);) {
      this.#pending = null;
      const waiting = () => this.notices.set("waiting", "The change is waiting for the server…", { kind: "warning" });
      const timer = setTimeout(waiting, SLOW);
      await this.#patch(next, { isSlow: false });
      clearTimeout(timer);
      this.notices.set("waiting", null);
    }
    this.#isSending = false;
    this.controls.show(this.#camera);
  }

  async #patch(changes, options) {
    try {
      this.#camera = await sendJson("PATCH", this.path, changes, options);
      this.notices.set("change", null);
      return 200;
    } catch ({ status = 0, message }) {
      const outcome = status ? "The change was not made." : "The change may not have been made.";
      this.notices.set("change", null); // One that was dismissed must show again.
      if (status !== BUSY) this.notices.set("change", `${outcome} ${sentence(message)}`);
      return status;
    } finally {
      this.#changedAt = performance.now();
    }
  }
}
