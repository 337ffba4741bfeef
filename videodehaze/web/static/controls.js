import { clamp, make } from "./dom.js";

const STEP = 0.05;
const TOUCH_SLACK = 8; // Pixels that a finger moves sideways before it counts as dragging a slider.
const REGION_PARTS = ["Left", "Top", "Width", "Height"];

let controlsMade = 0;

/**
 * The controls that the server lists, each made by its kind. They show what `show` gives them.
 * `onChange(changes, isFinished)` hears of every move; `isFinished` is false in the middle of a drag.
 */
export class Controls {
  #parts;

  constructor(element, table, wipe, onChange) {
    const makers = { number: slider, switch: toggle, region: regionFields };
    this.#parts = table.map((row) => {
      const change = (value, isFinished = true) => onChange({ [row.name]: value }, isFinished);
      const help = make("p", { class: "help", id: `help-${++controlsMade}` }, row.help);
      const { content, show } = makers[row.kind](row, change, help, wipe);
      element.append(make("div", { class: `control ${row.kind}`, "data-name": row.name }, ...content));
      return { row, show };
    });
  }

  show(values) {
    for (const { row, show } of this.#parts) show(values[row.name] ?? row.default);
  }
}

function slider({ name, label, min, max, default: usual }, change, help) {
  const id = `${help.id}-input`;
  const input = make("input", { type: "range", id, name, min, max, step: STEP, "aria-describedby": help.id });
  const output = make("output", { for: id, "aria-hidden": "true" });
  let shown = usual;
  const show = (value) => {
    input.value = shown = value;
    output.value = (min < 0 && value > 0 ? "+" : "") + value.toFixed(2);
    const [from, to] = [value, Math.max(min, 0)].map((end) => (end - min) / (max - min)).sort((a, b) => a - b);
    input.style.setProperty("--from", `${100 * from}%`);
    input.style.setProperty("--to", `${100 * to}%`);
  };
  const move = (value, isFinished) => {
    show(value);
    change(value, isFinished);
  };
  // A browser moves a slider as soon as a finger lands on it. That move is held back until the finger taps or drags.
  let touch = null;
  input.onpointerdown = (event) => (touch = event.pointerType === "touch" ? { press: event, held: null } : null);
  input.onpointermove = ({ clientX, clientY }) => {
    const sideways = touch && Math.abs(clientX - touch.press.clientX) - Math.abs(clientY - touch.press.clientY);
    if (sideways > TOUCH_SLACK) input.onpointerup();
  };
  input.onpointerup = (event) => {
    if (touch?.held != null) move(touch.held, Boolean(event));
    touch = null;
  };
  input.onkeydown = () => (touch = null);
  input.addEventListener("touchend", () => setTimeout(() => (touch = null)));
  input.oninput = () => {
    if (touch) [touch.held, input.value] = [input.valueAsNumber, shown];
    else move(input.valueAsNumber, false);
  };
  input.onchange = () => touch || move(shown, true);
  input.ondblclick = () => move(usual, true);
  return { content: [make("label", { for: id }, label), output, input, help], show };
}

function toggle({ name, label }, change, help) {
  const input = make("input", { type: "checkbox", role: "switch", name, "aria-describedby": help.id });
  input.onchange = () => change(input.checked);
  return { content: [make("label", {}, label, input), help], show: (value) => (input.checked = value) };
}

/** A region is drawn on the picture, or typed in percent. */
function regionFields({ label }, change, help, wipe) {
  const inputs = REGION_PARTS.map((name) =>
    make("input", { type: "number", name: name.toLowerCase(), min: 0, max: 100 }),
  );
  const fields = make(
    "div",
    { class: "fields" },
    ...inputs.map((input, index) => make("label", {}, `${REGION_PARTS[index]} %`, input)),
  );
  const draw = make("button", { type: "button", name: "draw", "aria-pressed": "false" }, "Draw");
  const all = make("button", { type: "button", name: "all" }, "Clear");
  const advice = help.textContent;
  let shown;
  const setDrawing = (isDrawing) => {
    draw.setAttribute("aria-pressed", (wipe.isDrawing = isDrawing));
    help.textContent = isDrawing ? "Drag a rectangle on the picture, or type it here." : advice;
    fields.hidden = !isDrawing && !shown;
    if (isDrawing) wipe.element.scrollIntoView({ block: "nearest" });
  };
  const show = (region, isForced = false) => {
    if (String(region) === String(shown) && !isForced) return;
    wipe.region = shown = region;
    inputs.forEach((input, index) => (input.value = Math.round(100 * (region ?? [0, 0, 1, 1])[index])));
    all.disabled = !region;
    fields.hidden = !wipe.isDrawing && !region;
  };
  const choose = (region) => {
    show(region, true);
    change(region);
  };
  draw.onclick = () => setDrawing(!wipe.isDrawing);
  all.onclick = () => {
    choose(null);
    draw.focus();
  };
  wipe.onRegion = (region) => {
    choose(region ?? shown);
    setDrawing(false);
  };
  fields.onchange = () => {
    const [left, top, width, height] = inputs.map((input) => Math.round(input.valueAsNumber) || 0);
    const [x, y] = [clamp(left, 0, 99), clamp(top, 0, 99)];
    const region = [x, y, clamp(width, 1, 100 - x), clamp(height, 1, 100 - y)].map((part) => part / 100);
    choose(region.join() === "0,0,1,1" ? null : region);
  };
  const head = make("div", { class: "head", role: "group", "aria-label": label }, make("span", {}, label), draw, all);
  return { content: [head, help, fields], show };
}
