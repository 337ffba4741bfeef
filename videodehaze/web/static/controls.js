import { clamp, make, setText } from "./dom.js";

const TOUCH_SLACK = 8; // Pixels that a finger moves sideways before it counts as dragging a slider.
const SIDES = ["Left", "Top", "Width", "Height"];
const WHOLE = [0, 0, 1, 1];
const CORNER = [0, 0, 0.25, 0.1]; // What is offered for typing a further rectangle.

let controlsMade = 0;
let gestures = 0;

/** Numbers the user's acts in their order. All the moves of one drag are one act. */
export const newGesture = () => ++gestures;

/**
 * The controls that the server lists, each made by its kind. They show what `show` gives them.
 * `onChange(changes, gesture)` hears of every move. A change takes the place of all that came with that gesture or later.
 */
export class Controls {
  #parts;
  #values = {};
  #isClear = false;

  constructor(element, table, wipe, onChange) {
    const makers = { number: slider, switch: toggle, region: rectangles, regions: rectangles };
    this.#parts = table.map((row) => {
      const change = (value, gesture = newGesture()) => onChange({ [row.name]: value }, gesture);
      const help = make("p", { class: "help", id: `help-${++controlsMade}` }, row.help);
      const { content, ...part } = makers[row.kind](row, change, help, wipe);
      element.append(make("div", { class: `control ${row.kind}`, "data-name": row.name }, ...content));
      return { row, ...part };
    });
  }

  show(values) {
    this.#values = values;
    for (const { row, show } of this.#parts) show(values[row.name] ?? row.default);
    this.isClear = this.#isClear;
  }

  /** A picture that is not dehazed is left wholly alone, and the sliders then say why they do nothing. */
  set isClear(isClear) {
    this.#isClear = isClear;
    for (const { row, reason } of this.#parts.filter(({ row, reason }) => reason && !row.isHazeLevel)) {
      const isOff = this.#values.strength === 0 && row.name !== "strength";
      setText(reason, isOff ? "No effect at strength 0" : isClear ? "No effect: no haze found" : "");
    }
  }
}

function slider({ name, label, min, max, isHazeLevel, default: usual }, change, help) {
  const [id, step] = [`${help.id}-input`, isHazeLevel ? 0.01 : 0.05];
  const reason = make("span", { class: "reason", id: `${help.id}-reason` });
  const input = make("input", {
    type: "range",
    id,
    name,
    min,
    max,
    step,
    "aria-describedby": `${reason.id} ${help.id}`,
  });
  const output = make("output", { for: id, "aria-hidden": "true" });
  let shown = usual;
  let [earlier, gesture] = [0, 0];
  const begin = () => ([earlier, gesture] = [gesture, newGesture()]);
  const show = (value) => {
    input.value = shown = value;
    output.value = isHazeLevel ? `${Math.round(100 * value)}%` : (min < 0 && value > 0 ? "+" : "") + value.toFixed(2);
    reason.classList.toggle("changed", value !== usual);
    const [from, to] = [value, Math.max(min, 0)].map((end) => (end - min) / (max - min)).sort((a, b) => a - b);
    input.style.setProperty("--from", `${100 * from}%`);
    input.style.setProperty("--to", `${100 * to}%`);
  };
  const move = (value, since = gesture) => {
    show(value);
    change(value, since);
  };
  // A browser moves a slider as soon as a finger lands on it. That move is held back until the finger taps or drags.
  let touch = null;
  input.onpointerdown = (event) => {
    begin();
    touch = event.pointerType === "touch" ? { press: event, held: null } : null;
  };
  input.onpointermove = ({ clientX, clientY }) => {
    const sideways = touch && Math.abs(clientX - touch.press.clientX) - Math.abs(clientY - touch.press.clientY);
    if (sideways > TOUCH_SLACK) input.onpointerup();
  };
  input.onpointerup = () => {
    if (touch?.held != null) move(touch.held);
    touch = null;
  };
  input.onkeydown = ({ repeat }) => {
    if (!repeat) begin();
    touch = null;
  };
  input.addEventListener("touchend", () => setTimeout(() => (touch = null)));
  input.oninput = () => {
    if (gesture !== gestures || !gesture) begin(); // A screen reader moves it without a pointer or a key.
    if (touch) [touch.held, input.value] = [input.valueAsNumber, shown];
    else move(input.valueAsNumber);
  };
  input.ondblclick = () => move(usual, earlier || gesture); // Its first click has moved the slider, which nobody meant.
  return { content: [make("label", { for: id }, label), reason, output, input, help], show, reason };
}

function toggle({ name, label }, change, help) {
  const input = make("input", { type: "checkbox", role: "switch", name, "aria-describedby": help.id });
  input.onchange = () => change(input.checked);
  return { content: [make("label", {}, label, input), help], show: (value) => (input.checked = value) };
}

/** One rectangle, or a list of up to `most`. Each is drawn on the picture, or typed in percent. */
function rectangles({ name, label, most }, change, help, wipe) {
  const draw = make("button", { type: "button", name: "draw", "aria-pressed": "false" }, "Draw");
  const clear = make("button", { type: "button", name: "all" }, "Clear");
  const list = make("div");
  const advice = help.textContent;
  let [shown, isDrawing] = [[], false];

  const render = () => {
    const offered = isDrawing && (most || !shown.length) ? [most ? CORNER : WHOLE] : [];
    const all = [...shown, ...offered];
    while (list.children.length > all.length) list.lastChild.remove();
    while (list.children.length < all.length) list.append(fieldsAt(list.children.length));
    all.forEach((rectangle, index) => {
      for (const [side, input] of list.children[index].querySelectorAll("input").entries())
        input.value = input.defaultValue = Math.round(1000 * rectangle[side]) / 10;
    });
    wipe.outline(name, shown);
    draw.setAttribute("aria-pressed", isDrawing);
    draw.disabled = shown.length === most;
    clear.disabled = !shown.length;
    setText(help, isDrawing ? "Drag a rectangle on the picture, or type it here." : advice);
  };
  const choose = (all) => {
    shown = all.filter((rectangle) => most || String(rectangle) !== String(WHOLE));
    if (most || shown.length) wipe.stopDrawing();
    render();
    change(shown.length ? (most ? shown : shown[0]) : null);
  };
  const remove = (isGone) => {
    choose(shown.filter((_, index) => !isGone(index)));
    draw.focus();
  };
  const fieldsAt = (index) => {
    const inputs = SIDES.map((side) =>
      make("input", { type: "number", name: side.toLowerCase(), min: 0, max: 100, step: "any" }),
    );
    const onchange = () => {
      const [left, top, width, height] = inputs.map((input) => Math.round(10 * input.valueAsNumber) || 0);
      const [x, y] = [clamp(left, 0, 999), clamp(top, 0, 999)];
      const typed = [x, y, clamp(width, 1, 1000 - x), clamp(height, 1, 1000 - y)].map((part) => part / 1000);
      choose(shown.toSpliced(index, 1, typed));
    };
    const onclick = () => remove((other) => other === index);
    return make(
      "div",
      { class: "fields", onchange },
      ...inputs.map((input, side) => make("label", {}, `${SIDES[side]} %`, input)),
      most &&
        make("button", { type: "button", class: "quiet", "aria-label": `Remove rectangle ${index + 1}`, onclick }, "×"),
    );
  };

  // The browser's own undo would put one field back and leave those that followed it, a rectangle that nobody chose.
  list.addEventListener("beforeinput", (event) => {
    if (!event.inputType.startsWith("history")) return;
    event.preventDefault();
    render();
  });
  clear.onclick = () => remove(() => true);
  draw.onclick = async () => {
    if (isDrawing) return wipe.stopDrawing();
    isDrawing = true;
    render();
    const drawn = await wipe.drawRectangle();
    isDrawing = false;
    if (drawn) choose(most ? [...shown, drawn] : [drawn]);
    else render();
  };
  const show = (value) => {
    const all = value ? (most ? value : [value]) : [];
    if (String(all) === String(shown)) return; // Typing must not be overwritten.
    shown = all;
    render();
  };
  render();
  const head = make("div", { class: "head", role: "group", "aria-label": label }, make("span", {}, label), draw, clear);
  return { content: [head, help, list], show };
}
