import { clamp, followPointer, make } from "./dom.js";

const SPLIT_KEYS = { ArrowLeft: -0.05, ArrowRight: 0.05, Home: -1, End: 1 };
const PAN_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const GAP = 2; // Pixels that each of two pictures leaves free between them.
const ASLANT = 16; // Pixels up or down, from which a drag is not meant for the divider.
const PAN_STEP = 60; // Pixels.

/**
 * A picture before and after dehazing: with a divider, side by side, or one alone. It can zoom and pan.
 * The owner may set `onTap`, which returns true if it took the tap, and `onResize`. With `onSelect`, a mouse that
 * drags aslant from beside the divider draws a rectangle for it.
 */
export class Wipe {
  #size = [16, 9];
  #split = 0.5;
  #center = [0.5, 0.5]; // The point of the picture that is in the middle of a pane, while it is zoomed.
  #place = { x: 0, y: 0, width: 1, height: 1 }; // Of the picture in its pane.
  #pane = [1, 1];
  #zoom = 0;
  #outlines = make("div", { class: "outlines" });
  #onDrawn = null;

  constructor(element) {
    this.element = element;
    this.canvases = { before: make("canvas", { "aria-hidden": "true" }), after: make("canvas", { role: "img" }) };
    this.canvases.after.setAttribute("aria-label", "The picture, before and after dehazing");
    this.divider = make("div", { class: "divider", role: "slider", tabindex: 0, "aria-label": "Before and after" });
    element.classList.add("wipe");
    element.prepend(
      make("div", { class: "pane after" }, this.canvases.after, make("span", { class: "tag" }, "After")),
      make("div", { class: "pane before" }, this.canvases.before, make("span", { class: "tag" }, "Before")),
      this.#outlines,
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

  /** The screen's pixels for one of the picture's, or 0 if the picture is fitted in. */
  get zoom() {
    return this.#zoom;
  }

  set zoom(zoom) {
    this.#zoom = zoom;
    this.element.classList.toggle("magnified", zoom > 1);
    if (this.element.classList.toggle("zoomed", zoom > 0)) this.element.tabIndex = 0;
    else this.element.removeAttribute("tabindex");
    this.#layOut();
  }

  /** Where the divider is, and which point of a zoomed picture is in the middle. */
  get position() {
    return { split: this.#split, center: this.#center };
  }

  set position({ split = 0.5, center = [0.5, 0.5] }) {
    [this.#split, this.#center] = [split, center];
    this.#layOut();
  }

  /** Lets the next drag draw a rectangle. Resolves to it, or to null if it is called off, as by Esc. */
  drawRectangle() {
    this.stopDrawing();
    this.element.classList.add("drawing");
    this.element.scrollIntoView({ block: "nearest" });
    addEventListener("keydown", this.#stopOnEscape, true);
    return new Promise((resolve) => (this.#onDrawn = resolve));
  }

  stopDrawing(rectangle = null) {
    removeEventListener("keydown", this.#stopOnEscape, true);
    this.element.classList.remove("drawing");
    this.outline("draft", []);
    this.#onDrawn?.(rectangle);
    this.#onDrawn = null;
  }

  #stopOnEscape = (event) => {
    if (event.key !== "Escape") return;
    event.stopPropagation();
    this.stopDrawing();
  };

  /** The picture's full size, whatever that of the images that are drawn. */
  set size(size) {
    if (size.join() === this.#size.join()) return;
    this.#size = size;
    this.#layOut();
  }

  /** The screen's pixels that a picture may fill, or null if it is wanted at its full size. */
  get box() {
    return this.#zoom ? null : this.#pane.map((side) => Math.max(1, Math.round(side * devicePixelRatio)));
  }

  /** Replaces the outlines of one name. A rectangle is left, top, width and height as fractions. */
  outline(name, rectangles) {
    for (const old of this.#outlines.querySelectorAll(`.${name}`)) old.remove();
    for (const rectangle of rectangles) {
      const [left, top, width, height] = rectangle.map((share) => `${100 * share}%`);
      Object.assign(this.#outlines.appendChild(make("div", { class: `outline ${name}` })).style, {
        left,
        top,
        width,
        height,
      });
    }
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

  #layOut() {
    const { clientWidth: wide, clientHeight: high, dataset } = this.element;
    if (!wide || !high) return;
    const scaleIn = (pane) => Math.min(pane[0] / this.#size[0], pane[1] / this.#size[1]);
    const [beside, stacked, known] = [[(wide >> 1) - GAP, high], [wide, (high >> 1) - GAP], String(this.box)];
    const isStacked = scaleIn(stacked) > 1.15 * scaleIn(beside);
    this.#pane = dataset.view === "side" ? (isStacked ? stacked : beside) : [wide, high];
    // The server's pictures have an even width. On the same whole pixels of the screen, they are not resampled.
    const fitted = 2 * Math.floor((scaleIn(this.#pane) * this.#size[0] * devicePixelRatio + 1e-6) / 2);
    const scale = (this.#zoom || fitted / this.#size[0]) / devicePixelRatio;
    const snapped = (length) => Math.round(length * devicePixelRatio) / devicePixelRatio;
    const sides = this.#size.map((side) => snapped(side * scale));
    const [x, y] = sides.map((side, axis) => {
      const reach = Math.min(0.5, this.#pane[axis] / side / 2);
      return snapped(this.#pane[axis] / 2 - clamp(this.#center[axis], reach, 1 - reach) * side);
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
    for (const [name, length] of Object.entries(lengths)) this.element.style.setProperty(`--${name}`, `${length}px`);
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
    const { x, y, width, height } = this.#place;
    this.#center = [(this.#pane[0] / 2 - x - across) / width, (this.#pane[1] / 2 - y - down) / height];
    this.#layOut();
  }

  /** Returns the rectangle between two pointer events, in the pane where the first one was. */
  #rectangleBetween(press, event) {
    const pane = (press.target.closest(".pane") ?? this.element).getBoundingClientRect();
    const { x, y, width, height } = this.#place;
    const thousandths = (offset, side) => Math.round(1000 * clamp(offset / side, 0, 1));
    const xs = [press, event].map(({ clientX }) => thousandths(clientX - pane.left - x, width));
    const ys = [press, event].map(({ clientY }) => thousandths(clientY - pane.top - y, height));
    const parts = [Math.min(...xs), Math.min(...ys), Math.abs(xs[1] - xs[0]), Math.abs(ys[1] - ys[0])];
    return parts[2] && parts[3] ? parts.map((part) => part / 1000) : null;
  }

  #listen() {
    const follow = ({ clientX }) => {
      const [left, width] = this.#visibleSpan();
      this.#moveDivider((clientX - this.element.getBoundingClientRect().left - left) / width);
    };
    let [last, draft, split] = [null, null, null];
    followPointer(this.element, {
      drag: (event, press) => {
        const from = last?.timeStamp > press.timeStamp ? last : press;
        if (from === press) split = this.#split;
        const maySelect =
          this.onSelect && !this.#zoom && event.pointerType === "mouse" && press.target !== this.divider;
        if (maySelect && !this.#onDrawn && Math.abs(event.clientY - press.clientY) > ASLANT) {
          this.#moveDivider(split);
          this.drawRectangle().then(this.onSelect);
        }
        if (this.#onDrawn) this.outline("draft", [(draft = this.#rectangleBetween(press, event))].filter(Boolean));
        else if (!this.#zoom || press.target === this.divider) follow(event);
        else this.#pan(event.clientX - from.clientX, event.clientY - from.clientY);
        last = event;
      },
      drop: () => this.stopDrawing(draft),
      tap: (event) => this.onTap?.() || this.#onDrawn || this.#zoom || follow(event),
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
      if (!this.#zoom || event.ctrlKey) return;
      event.preventDefault();
      this.#pan(-event.deltaX, -event.deltaY);
    };
    this.element.addEventListener("wheel", scroll, { passive: false });
  }
}
