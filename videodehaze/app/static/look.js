import { Controls, newGesture } from "./controls.js";
import { find, make, sentence, setText } from "./dom.js";
import { request } from "./request.js";

const isSame = (one, other) =>
  JSON.stringify(Object.entries(one).sort()) === JSON.stringify(Object.entries(other).sort());

/** The look of what is on show: the settings that differ from their defaults. Each source has its own history. */
export class Look extends EventTarget {
  value = {};
  #histories = new Map();
  #history = { looks: [{}], gestures: [0], at: 0 };

  constructor({ controls, methods, presets }, stage, link, notices) {
    super();
    Object.assign(this, { stage, notices, presets });
    this.defaults = { method: methods[0].name, ...Object.fromEntries(controls.map((row) => [row.name, row.default])) };
    this.controls = new Controls(find("#controls"), controls, stage.wipe, (...change) => this.change(...change));
    this.#makePresets(link);
    find("#methods").append(...methods.map((method) => this.#choiceOf(method)));
    find("#undo").onclick = () => this.travel(-1);
    find("#redo").onclick = () => this.travel(1);
    find("#reset").onclick = () => this.#set({});
    find("#load").onclick = () => find("#look-picker").click();
    find("#look-picker").onchange = async ({ target }) => {
      if (target.files.length) await this.load(target.files[0]);
      target.value = "";
    };
  }

  /** Returns the look that `source` was left with. `stored` is what the app remembers from before this page. */
  turnTo(source, stored) {
    if (!this.#histories.has(source)) this.#histories.set(source, { looks: [stored], gestures: [0], at: 0 });
    this.#history = this.#histories.get(source);
    this.value = this.#history.looks[this.#history.at];
    for (const canvas of find("#presets").querySelectorAll("canvas")) canvas.getContext("2d").reset();
    this.#show();
    return this.value;
  }

  change(changes, gesture) {
    const all = Object.entries({ ...this.value, ...changes });
    this.#set(Object.fromEntries(all.filter(([name, value]) => value !== this.defaults[name])), gesture);
  }

  /** Undoes with -1, and redoes with 1. */
  travel(way) {
    const look = this.#history.looks[this.#history.at + way];
    if (!look) return;
    this.#history.at += way;
    this.#set(look);
  }

  async load(file) {
    try {
      const { look, leftOut } = await (await request("looks", { method: "POST", body: file })).json();
      this.#set(look);
      const note = `${file.name} is loaded without ${leftOut.join(", ")}, which do not belong to a look.`;
      this.notices.set("look", leftOut.length ? note : null, { kind: "info" });
    } catch (error) {
      this.notices.set("look", `${file.name} cannot be loaded. ${sentence(error.message)}`);
    }
  }

  #set(look, gesture = newGesture()) {
    const history = this.#history;
    while (history.gestures[history.at] >= gesture) history.looks.length = history.at--;
    if (!isSame(look, history.looks[history.at])) {
      history.looks.splice(++history.at, Infinity, look);
      history.gestures[history.at] = gesture;
    }
    if (!isSame(look, this.value)) this.stage.look = this.value = look;
    this.notices.set("look", null);
    this.#show();
  }

  /** A preset leaves the region as it is, since that belongs to the scene. */
  #makePresets(link) {
    for (const preset of this.presets) {
      const onclick = () => this.#set({ ...preset.look, ...(this.value.region && { region: this.value.region }) });
      preset.button = make("button", { type: "button", name: preset.name, onclick }, make("canvas"), preset.name);
      find("#presets").append(preset.button);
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
    const onchange = () => {
      const ours = Object.entries({ ...this.value, method: name }).filter(([key]) => key in this.defaults);
      this.#set(Object.fromEntries(ours.filter(([key, value]) => value !== this.defaults[key])));
    };
    const input = make("input", { type: "radio", name: "method", value: name, disabled: !available, onchange });
    const text = available ? purpose : `${purpose} It needs the extra "matting".`;
    return make("label", {}, input, make("b", {}, name), make("span", {}, text));
  }

  #show() {
    const { value } = this;
    const { region, ...rest } = value;
    const chosen = this.presets.find((preset) => isSame(preset.look, rest));
    const others = Object.entries(value).filter(([name]) => !(name in this.defaults));
    this.controls.show(value);
    for (const preset of this.presets) preset.button.setAttribute("aria-pressed", preset === chosen);
    setText(find("#preset-help"), chosen?.summary ?? "A look of your own.");
    for (const input of document.getElementsByName("method"))
      input.checked = input.value === (value.method ?? this.defaults.method);
    setText(find("#more summary"), value.method ? `More: the method is ${value.method}` : "More: published methods");
    setText(find("#others"), others.length ? `Also set: ${others.map((pair) => pair.join(" ")).join("; ")}.` : "");
    // Not `disabled`, which would take the focus from a button that has just been pressed.
    find("#undo").ariaDisabled = this.#history.at === 0;
    find("#redo").ariaDisabled = this.#history.at === this.#history.looks.length - 1;
    find("#reset").ariaDisabled = isSame(value, {});
    find("#save").href = `look.yaml?look=${encodeURIComponent(JSON.stringify(value))}`;
    this.dispatchEvent(new Event("change"));
  }
}
