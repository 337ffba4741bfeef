import { clamp, followPointer, make } from "./dom.js";

const SPLIT_KEYS = { ArrowLeft: -0.05, ArrowRight: 0.05, Home: -1, End: 1 };
const PAN_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const GAP = 2; // Pixels that each of two pictures leaves free between them.
const PAN_STEP = 60; // Pixels.

/**
 * A picture before and after dehazing: with a divider, side by side, or one alone. It can zoom to 100% and pan.
 * The owner may set `onTap`, which returns true if it took the tap, `onResize` and `onRegion`.
 */
export class Wipe {
  #size = [16, 9];
  #split = 0.5;
  #center = [0.5, 0.5]; // The point of the picture that is in the middle of a pane, while it is zoomed.
  #place = { x: 0, y: 0, width: 1, height: 1 }; // Of the picture in its pane.
  #pane = [1, 1];
  #isZoomed = false;

  constructor(element) {
    this.element = element;
    this.canvases = { before: make("canvas", { "aria-hidden": "true" }), after: make("canvas", { role: "img" }) };
    this.canvases.after.setAttribute("aria-label", "The picture, before and after dehazing");
    this.outline = make("div", { class: "outline", hidden: true });
    this.divider = make("div", { class: "divider", role: "slider", tabindex: 0, "aria-label": "Before and after" });
    element.classList.add("wipe");
    element.prepend(
      make("div", { class: "pane after" }, this.canvases.after, make("span", { class: "tag" }, "After")),
      make("div", { class: "pane before" }, this.canvases.before, make("span", { class: "tag" }, "Before")),
      this.outline,
      this.divider,
    );
    this.view = "wipe";
    this.#listen();
    new ResizeObserver(() => this.#layOut()).observe(element);
  }

  /** One of wipe, side, after and before. */
  set view(view) {
    this.element.dataset.view = view;
    this.#layOut();
  }

  get isZoomed() {
    return this.#isZoomed;
  }

  set isZoomed(isZoomed) {
    this.#isZoomed = this.element.classList.toggle("zoomed", isZoomed);
    if (isZoomed) this.element.tabIndex = 0;
    else this.element.removeAttribute("tabindex");
    this.#layOut();
  }

  get isDrawing() {
    return this.element.classList.contains("drawing");
  }

  /** While this is on, a drag draws a region. */
  set isDrawing(isDrawing) {
    this.element.classList.toggle("drawing", isDrawing);
  }

  /** The picture's full size, whatever that of the images that are drawn. */
  set size(size) {
    if (size.join() === this.#size.join()) return;
    this.#size = size;
    this.#layOut();
  }

  /** The screen's pixels that a picture may fill, or null if it is wanted at its full size. */
  get box() {
    return this.#isZoomed ? null : this.#pane.map((side) => Math.max(1, Math.round(side * devicePixelRatio)));
  }

  /** Left, top, width and height as fractions, or null. */
  set region(region) {
    this.outline.hidden = !region;
    ["left", "top", "width", "height"].forEach((name, index) => this.#setStyle(`region-${name}`, region?.[index] ?? 0));
  }

  /** Draws `height` rows of a bitmap, from `top` on. */
  draw(side, bitmap, top = 0, height = bitmap.height) {
    const canvas = this.canvases[side];
    if (canvas.width !== bitmap.width || canvas.height !== height)
      Object.assign(canvas, { width: bitmap.width, height });
    canvas.getContext("2d", { alpha: false }).drawImage(bitmap, 0, -top);
  }

  clear() {
    for (const canvas of Object.values(this.canvases)) canvas.getContext("2d", { alpha: false }).reset();
  }

  #setStyle(name, value) {
    this.element.style.setProperty(`--${name}`, value);
  }

  #layOut() {
    const { clientWidth: wide, clientHeight: high, dataset } = this.element;
    if (!wide || !high) return;
    const scaleIn = (pane) => Math.min(pane[0] / this.#size[0], pane[1] / this.#size[1]);
    const [beside, stacked, known] = [[(wide >> 1) - GAP, high], [wide, (high >> 1) - GAP], String(this.box)];
    const isStacked = scaleIn(stacked) > 1.15 * scaleIn(beside);
    this.#pane = dataset.view === "side" ? (isStacked ? stacked : beside) : [wide, high];
    // The server's pictures have an even width. On the same whole pixels of the screen, they are not resampled.
    const fitted = 2 * Math.floor((scaleIn(this.#pane) * this.#size[0] * devicePixelRatio + 1e-6) / 2);
    const scale = (this.#isZoomed ? 1 : fitted / this.#size[0]) / devicePixelRatio;
    const snapped = (length) => Math.round(length * devicePixelRatio) / devicePixelRatio;
    const sides = this.#size.map((side) => snapped(side * scale));
    const [x, y] = sides.map((side, axis) => {
      const reach = Math.min(0.5, this.#pane[axis] / side / 2);
      this.#center[axis] = clamp(this.#center[axis], reach, 1 - reach);
      return snapped(this.#pane[axis] / 2 - this.#center[axis] * side);
    });
    this.#place = { x, y, width: sides[0], height: sides[1] };
    const [left, width] = this.#visibleSpan();
    const lengths = { ...this.#place, split: left + this.#split * width };
    Object.assign(lengths, { "pane-width": this.#pane[0], "pane-height": this.#pane[1] });
    Object.assign(lengths, { "before-x": 0, "before-y": 0, "after-x": 0, "after-y": 0 });
    if (dataset.view === "side") {
      // The two pictures meet in the middle.
      const [axis, far, margin] = isStacked ? ["y", high - stacked[1], y] : ["x", wide - beside[0], x];
      lengths[`before-${axis}`] = Math.max(0, margin);
      lengths[`after-${axis}`] = far - Math.max(0, margin);
    }
    for (const [name, length] of Object.entries(lengths)) this.#setStyle(name, `${length}px`);
    this.divider.setAttribute("aria-valuenow", Math.round(100 * this.#split));
    if (String(this.box) !== known) this.onResize?.();
  }

  #visibleSpan() {
    return [Math.max(0, this.#place.x), Math.min(this.#pane[0], this.#place.width)];
  }

  #moveDivider(share) {
    this.#split = clamp(share, 0, 1);
    this.#layOut();
  }

  #pan(across, down) {
    this.#center = [this.#center[0] - across / this.#place.width, this.#center[1] - down / this.#place.height];
    this.#layOut();
  }

  /** Returns the region between two pointer events, in the pane where the first one was. */
  #regionBetween(press, event) {
    const pane = (press.target.closest(".pane") ?? this.element).getBoundingClientRect();
    const { x, y, width, height } = this.#place;
    const percent = (offset, side) => Math.round(100 * clamp(offset / side, 0, 1));
    const xs = [press, event].map(({ clientX }) => percent(clientX - pane.left - x, width));
    const ys = [press, event].map(({ clientY }) => percent(clientY - pane.top - y, height));
    const region = [Math.min(...xs), Math.min(...ys), Math.abs(xs[1] - xs[0]), Math.abs(ys[1] - ys[0])];
    return region[2] && region[3] ? region.map((part) => part / 100) : null;
  }

  #listen() {
    const follow = ({ clientX }) => {
      const [left, width] = this.#visibleSpan();
      this.#moveDivider((clientX - this.element.getBoundingClientRect().left - left) / width);
    };
    let [last, region] = [null, null];
    followPointer(this.element, {
      drag: (event, press) => {
        const from = last?.timeStamp > press.timeStamp ? last : press;
        if (this.isDrawing) this.region = region = this.#regionBetween(press, event);
        else if (!this.#isZoomed || press.target === this.divider) follow(event);
        else this.#pan(event.clientX - from.clientX, event.clientY - from.clientY);
        last = event;
      },
      drop: () => this.isDrawing && this.onRegion?.(region),
      tap: (event) => this.onTap?.() || this.isDrawing || this.#isZoomed || follow(event),
    });
    this.element.onkeydown = (event) => {
      if (event.target === this.divider && event.key in SPLIT_KEYS)
        this.#moveDivider(this.#split + SPLIT_KEYS[event.key]);
      else if (event.target === this.element && event.key in PAN_KEYS)
        this.#pan(...PAN_KEYS[event.key].map((way) => way * PAN_STEP));
      else return;
      event.preventDefault();
    };
    const scroll = (event) => {
      if (!this.#isZoomed || event.ctrlKey) return;
      event.preventDefault();
      this.#pan(-event.deltaX, -event.deltaY);
    };
    this.element.addEventListener("wheel", scroll, { passive: false });
  }
}
