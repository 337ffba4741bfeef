import { Controls, newGesture } from "./controls.js";
import { find, make, setText } from "./dom.js";
import { ownAt, withOwn } from "./shots.js";
import { isSame, lasting } from "./state.js";
import { clock } from "./words.js";

const MOST_STEPS = 200; // That can be undone.
const OF_THE_SCENE = ["region", "exclude", "threshold"]; // A preset leaves these as they are.

const filtered = (look, isKept) => Object.fromEntries(Object.entries(look).filter((pair) => isKept(...pair)));

/**
 * The look of what is on show: the settings that differ from their defaults. Each source has its own history.
 * The controls show and change that of the whole file, or that of the present shot.
 */
export class Look extends EventTarget {
  value = {};
  #source = null;
  #histories = lasting("looks");
  #history = { looks: [{}], at: 0 };
  #gestures = new WeakMap(); // The gesture that made each look.
  #shown = null;

  constructor({ controls, methods, presets, defaults }, { stage, timeline, edits, link }) {
    super();
    Object.assign(this, { stage, timeline, edits, presets, defaults });
    this.offered = ["method", ...controls.map((row) => row.name)];
    this.controls = new Controls(find("#controls"), controls, stage.wipe, (...change) => this.change(...change));
    this.#makePresets(link);
    find("#methods").append(...methods.map((method) => this.#choiceOf(method)));
    find("#undo").onclick = () => this.travel(-1);
    find("#redo").onclick = () => this.travel(1);
    find("#reset").onclick = () => (timeline.isForShot ? this.#apply(this.#ofFile) : this.#set({}));
    find("#no-lut").onclick = () => this.#set(filtered(this.value, (name) => name !== "lut"));
    edits.addEventListener("change", () => this.#adopt());
    stage.addEventListener("change", () => this.#show());
  }

  /** The look in force for the frame on show. */
  get here() {
    return this.#withoutDefaults({ ...this.#ofFile, ...ownAt(this.value, this.stage.time) });
  }

  get #ofFile() {
    return filtered(this.value, (name) => name in this.defaults);
  }

  get #edited() {
    return this.timeline.isForShot ? this.here : this.#ofFile;
  }

  /** Returns the look of `source`. */
  turnTo(source) {
    this.#source = source;
    this.value = this.edits.get(source, "look");
    this.#history = this.#histories[source] ??= { looks: [this.value], at: 0 };
    this.#record(this.value);
    for (const canvas of find("#presets").querySelectorAll("canvas")) canvas.getContext("2d").reset();
    return this.value;
  }

  change(changes, gesture) {
    this.#apply({ ...this.#edited, ...changes }, gesture);
  }

  /** Changes the frame on show, even if its shot has values of its own for these settings. */
  changeHere(changes) {
    const isOwn = Object.keys(changes).some((name) => name in ownAt(this.value, this.stage.time));
    this.#apply({ ...(isOwn ? this.here : this.#edited), ...changes }, undefined, isOwn || this.timeline.isForShot);
  }

  /** Undoes with -1, and redoes with 1. */
  travel(way) {
    const look = this.#history.looks[this.#history.at + way];
    if (!look) return;
    this.#history.at += way;
    this.#set(look);
  }

  #withoutDefaults(look) {
    return filtered(look, (name, value) => value !== this.defaults[name]);
  }

  #apply(look, gesture, isForShot = this.timeline.isForShot) {
    const rest = filtered(this.value, (name) => !(name in this.defaults));
    if (!isForShot) return this.#set({ ...this.#withoutDefaults(look), ...rest }, gesture);
    const usual = { ...this.defaults, ...this.#ofFile };
    const own = filtered({ ...this.defaults, ...look }, (name, value) => !isSame(value, usual[name]));
    this.#set(withOwn(this.value, this.timeline.shot, own), gesture);
  }

  #set(look, gesture) {
    this.#record(look, gesture);
    this.edits.set(this.#source, "look", look);
    this.#use(look);
  }

  /** What another tab has changed, or a file has brought, is a step that can be undone like any other. */
  #adopt() {
    const look = this.edits.get(this.#source, "look");
    if (isSame(look, this.value)) return;
    this.#record(look);
    this.#use(look);
  }

  #use(look) {
    if (!isSame(look, this.value)) this.stage.look = this.value = look;
    this.#show();
  }

  #record(look, gesture = newGesture()) {
    const history = this.#history;
    while (history.at && this.#gestures.get(history.looks[history.at]) >= gesture) history.looks.length = history.at--;
    if (isSame(look, history.looks[history.at])) return;
    history.looks = [...history.looks.slice(0, history.at + 1), look].slice(-MOST_STEPS);
    history.at = history.looks.length - 1;
    this.#gestures.set(look, gesture);
  }

  #makePresets(link) {
    for (const preset of this.presets) {
      const onclick = () =>
        this.#apply({ ...preset.look, ...filtered(this.#edited, (name) => OF_THE_SCENE.includes(name)) });
      const attributes = { type: "button", name: preset.name, "data-repeats": true, onclick };
      find("#presets").append((preset.button = make("button", attributes, make("canvas"), preset.name)));
    }
    link.on("presets", ({ source }, bitmaps) => {
      for (const { name, button } of source === this.stage.source ? this.presets : []) {
        if (!bitmaps[name]) continue;
        const { width, height } = bitmaps[name];
        Object.assign(find("canvas", button), { width, height }).getContext("2d").drawImage(bitmaps[name], 0, 0);
      }
    });
  }

  /** The parameters of one method would be lost on another, or spoil it. */
  #choiceOf({ name, purpose, available }) {
    const onchange = () =>
      this.#apply({ ...filtered(this.#edited, (key) => this.offered.includes(key)), method: name });
    const input = make("input", { type: "radio", name: "method", value: name, disabled: !available, onchange });
    const text = available ? purpose : `${purpose} It needs the extra "matting".`;
    return make("label", {}, input, make("b", {}, name), make("span", {}, text));
  }

  #describeScope() {
    const { shot, isForShot, scan } = this.timeline;
    const own = Object.keys(ownAt(this.value, this.stage.time)).map((name) => name.replaceAll("_", " "));
    if (!isForShot) return own.length ? `This shot keeps its own ${own.join(", ")}.` : "Changes apply to every shot.";
    const span = `${clock(shot.start, true)} to ${shot.end < Infinity ? clock(shot.end, true) : "the end"}`;
    return `Shot ${shot.number} of ${shot.count}${scan?.isDone ? "" : " so far"}, ${span}`;
  }

  #show() {
    const [look, scope, { looks, at }] = [this.#edited, this.#describeScope(), this.#history];
    const shown = [this.#source, this.value, look, scope, at, looks.length];
    if (isSame(shown, this.#shown)) return; // This is called for every frame that plays.
    this.#shown = shown;
    const own = filtered(look, (name) => !OF_THE_SCENE.includes(name));
    const chosen = this.presets.find((preset) => isSame(preset.look, own));
    const others = Object.entries(look).filter(([name]) => !this.offered.includes(name));
    this.controls.show(look);
    for (const preset of this.presets) preset.button.setAttribute("aria-pressed", preset === chosen);
    setText(find("#preset-help"), chosen?.summary ?? "A look of your own.");
    setText(find("#scope-help"), scope);
    setText(find("#lut-name"), this.value.lut ?? "For log footage. It is applied first.");
    find("#no-lut").disabled = !this.value.lut;
    for (const input of document.getElementsByName("method"))
      input.checked = input.value === (look.method ?? this.defaults.method);
    setText(find("#more summary"), look.method ? `More: the method is ${look.method}` : "More: published methods");
    setText(find("#others"), others.length ? `Also set: ${others.map((pair) => pair.join(" ")).join("; ")}.` : "");
    // Not `disabled`, which would take the focus from a button that has just been pressed.
    find("#undo").ariaDisabled = at === 0;
    find("#redo").ariaDisabled = at === looks.length - 1;
    find("#reset").ariaDisabled = this.timeline.isForShot ? isSame(look, this.#ofFile) : isSame(this.value, {});
    find("#save").href = `look.yaml?source=${this.#source}`;
    this.dispatchEvent(new Event("change"));
  }
}
