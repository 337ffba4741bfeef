import { find, sentence, setText } from "./dom.js";
import { Wipe } from "./wipe.js";

const BUSY_AFTER = 600; // Milliseconds without an answer.
const JUST_BEFORE = 0.001; // Seconds.

/**
 * The large picture, and the wish that the app is to fulfil in it. It sends "change" whenever the frame, the position
 * or the playing changes. `frame` is the header of the latest picture of this source, or null.
 */
export class Stage extends EventTarget {
  wipe = new Wipe(find("#picture"));
  source = null;
  frame = null;
  time = 0;
  isPlaying = false;
  #look = {};
  #number = 0;
  #firstNumber = 0; // Of the wishes for this source.
  #seek = 0;
  #view = "wipe";
  #isHeld = false;
  #busyTimer = null;

  constructor(link) {
    super();
    this.link = link;
    link.on("frame", (frame, bitmaps) => this.#showFrame(frame, bitmaps));
    link.on("problem", (header) => this.#showProblem(header));
    link.on("connection", (state) => (state === "online" ? this.seek(this.time) : this.#setBusy(false)));
    this.wipe.onResize = () => this.#ask();
    for (const input of document.getElementsByName("view")) input.onchange = () => this.#setView(input.value);
    const hold = find("#hold");
    hold.onpointerdown = () => this.hold(true);
    hold.onkeydown = ({ key }) => void ([" ", "Enter"].includes(key) && this.hold(true));
    hold.onpointerup = hold.onpointerleave = hold.onpointercancel = hold.onkeyup = hold.onblur = () => this.hold(false);
    hold.oncontextmenu = (event) => event.preventDefault();
    find("#zoom").onclick = () => this.toggleZoom();
  }

  /** `source` is a file's id, "camera" or null. */
  open(source, look, time = 0) {
    Object.assign(this, { source, frame: null, isPlaying: false });
    [this.#look, this.#firstNumber] = [look, this.#number + 1];
    this.showAbsence(null);
    this.wipe.element.classList.add("empty");
    if (this.wipe.zoom) this.toggleZoom();
    this.seek(time);
  }

  set look(look) {
    this.#look = look;
    this.#ask();
  }

  seek(time) {
    this.time = Math.max(0, Math.min(time, this.frame?.length ?? Infinity));
    this.#seek++;
    this.#ask();
  }

  step(frames) {
    const { frame } = this;
    if (!frame) return;
    const isThere = frame.seek === this.#seek && !frame.isOnTheWay;
    const exact = frames > 0 ? (frame.next ?? frame.time) : frame.time - JUST_BEFORE;
    this.isPlaying = false;
    this.seek(isThere ? exact : this.time + frames / frame.rate);
  }

  togglePlaying() {
    if (!this.frame) return;
    this.isPlaying = !this.isPlaying;
    if (this.isPlaying && this.frame.next === null && this.frame.seek === this.#seek) this.seek(0);
    else this.#ask();
  }

  toggleZoom() {
    this.wipe.zoom = Number(!this.wipe.zoom);
    find("#zoom").setAttribute("aria-pressed", this.wipe.zoom > 0);
    this.#ask();
  }

  hold(isHeld) {
    if (isHeld === this.#isHeld) return;
    find("#hold").setAttribute("aria-pressed", (this.#isHeld = isHeld));
    this.#setView(this.#view);
  }

  /** Covers the picture with a message. No title takes it away. */
  showAbsence(title, reason = "") {
    find("#absent").hidden = !title;
    setText(find("#absent strong"), title ?? "");
    setText(find("#absent span"), reason);
  }

  #setView(view) {
    this.#view = view;
    this.wipe.view = this.#isHeld ? "before" : view;
    this.#ask();
  }

  #ask() {
    const isMoving = this.isPlaying || this.source === "camera";
    this.link.send({
      number: ++this.#number,
      source: this.source,
      seek: this.#seek,
      time: this.time,
      playing: this.isPlaying,
      look: this.#look,
      box: this.wipe.box,
      before: !isMoving || this.#isHeld || this.#view !== "after",
    });
    this.wipe.element.setAttribute("aria-busy", "true");
    this.#setBusy(this.source !== null);
    this.dispatchEvent(new Event("change"));
  }

  #setBusy(isBusy) {
    if (isBusy) {
      this.#busyTimer ??= setTimeout(() => (find("#busy").hidden = false), BUSY_AFTER);
      return;
    }
    clearTimeout(this.#busyTimer);
    [this.#busyTimer, find("#busy").hidden] = [null, true];
  }

  /** Even a frame that is out of date is drawn, because the app does not send the same `before` twice. */
  #showFrame(frame, { both, before = both, after = both }) {
    if (before) this.wipe.draw("before", before);
    this.wipe.draw("after", after);
    if (frame.wish < this.#firstNumber) return;
    const isCurrent = frame.wish === this.#number && !frame.isOnTheWay;
    this.frame = frame;
    if (frame.seek === this.#seek && !frame.isOnTheWay) this.time = frame.time ?? 0;
    if (isCurrent && !frame.isPlaying) this.isPlaying = false;
    if (this.wipe.element.classList.contains("empty") || this.source !== "camera") this.showAbsence(null);
    this.wipe.element.classList.remove("empty");
    this.wipe.element.setAttribute("aria-busy", !(isCurrent && frame.isFinal));
    find("#screen").style.setProperty("--tallness", frame.size[1] / frame.size[0]);
    this.wipe.size = frame.size;
    this.#setBusy(false);
    if (!isCurrent) this.#setBusy(true);
    this.dispatchEvent(new Event("change"));
  }

  #showProblem({ wish = this.#number, problem }) {
    if (wish < this.#firstNumber) return;
    Object.assign(this, { frame: null, isPlaying: false });
    this.wipe.element.classList.add("empty");
    this.showAbsence("This cannot be shown", sentence(problem));
    this.#setBusy(false);
    this.dispatchEvent(new Event("change"));
  }
}
