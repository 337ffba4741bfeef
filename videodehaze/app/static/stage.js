import { find, sentence, setText } from "./dom.js";
import { lasting } from "./state.js";
import { Wipe } from "./wipe.js";

const BUSY_AFTER = 600; // Milliseconds without an answer.
const JUST_BEFORE = 0.001; // Seconds.

/**
 * The large picture, and what the app is asked to show in it. It sends "change" whenever the frame, the position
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
  #firstNumber = 0; // Of the requests for this source.
  #seek = 0;
  #waiting = []; // What the user has asked for that needs the frame which is on its way.
  #memory = lasting("stage", () => this.#remember());
  #view = "wipe";
  #isHeld = false;
  #busyTimer = null;

  constructor(link) {
    super();
    this.link = link;
    link.on("frame", (frame, bitmaps) => this.#showFrame(frame, bitmaps));
    link.on("problem", (header) => this.#showProblem(header));
    link.on("connection", (state) => (state === "online" ? this.#goTo(this.time) : this.#setBusy(false)));
    this.wipe.onResize = () => this.#ask();
    for (const input of document.getElementsByName("view")) input.onchange = () => this.#setView(input.value);
    const hold = find("#hold");
    hold.onpointerdown = () => this.hold(true);
    hold.onkeydown = ({ key }) => void ([" ", "Enter"].includes(key) && this.hold(true));
    hold.onpointerup = hold.onpointerleave = hold.onpointercancel = hold.onkeyup = hold.onblur = () => this.hold(false);
    hold.oncontextmenu = (event) => event.preventDefault();
    for (const input of document.getElementsByName("zoom")) input.onchange = () => (this.zoom = Number(input.value));
    find("#enlarge").onclick = () => this.#enlarge(!this.#memory.isEnlarged);
    this.#view = this.wipe.view = this.#memory.view ?? "wipe";
    find(`[name=view][value=${this.#view}]`).checked = true;
    this.#enlarge(Boolean(this.#memory.isEnlarged));
  }

  /** Whether the frame on screen is the one at the position that was last asked for. */
  get isThere() {
    return this.frame?.seek === this.#seek && !this.frame.isOnTheWay;
  }

  /** `source` is a file's id, "camera" or null. It comes back as it was left. */
  open(source, look) {
    this.#remember();
    const { time = 0, zoom = 0, ...position } = this.#memory[source] ?? {};
    Object.assign(this, { source, time, frame: null, isPlaying: false });
    [this.#look, this.#firstNumber, this.#waiting] = [look, this.#number + 1, []];
    this.#seek++;
    this.showAbsence(null);
    this.wipe.stopDrawing();
    this.wipe.element.classList.add("empty");
    this.wipe.position = position;
    this.zoom = zoom;
  }

  set look(look) {
    this.#look = look;
    this.#ask();
  }

  set zoom(zoom) {
    this.wipe.zoom = zoom;
    find(`[name=zoom][value="${zoom}"]`).checked = true;
    this.#ask();
  }

  /** Calls `action` with the frame that the user has gone to, which may still be on its way. Later moves wait for it. */
  onceThere(action, { isMove = false } = {}) {
    if (this.isThere && !this.#waiting.length) action();
    else if (this.frame || find("#absent").hidden) this.#waiting.push({ action, isMove });
  }

  seek(time) {
    while (this.#waiting.at(-1)?.isMove) this.#waiting.pop();
    this.#inTurn(() => this.#goTo(time));
  }

  skip(seconds) {
    this.#inTurn(() => this.#goTo(this.time + seconds));
  }

  /** A key that is held down steps as fast as the frames come, and stops when it is let go. */
  step(way, isRepeated = false) {
    if (isRepeated && !this.isThere) return;
    const action = () => {
      this.isPlaying = false;
      this.#goTo(way > 0 ? (this.frame.next ?? this.frame.time) : this.frame.time - JUST_BEFORE);
    };
    this.onceThere(action, { isMove: true });
  }

  togglePlaying() {
    const action = () => {
      this.isPlaying = !this.isPlaying;
      if (this.isPlaying && this.frame.next === null && this.isThere) this.#goTo(0);
      else this.#ask();
    };
    if (this.#waiting.length) this.#waiting.push({ action });
    else if (this.frame) action();
  }

  /** Stops on the very frame that is on screen, though the app may be a frame or two further on. */
  pause() {
    if (!this.isPlaying) return;
    this.isPlaying = false;
    this.#goTo(this.time);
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

  #remember() {
    this.#memory.view = this.#view;
    this.#memory[this.source] = { time: this.time, zoom: this.wipe.zoom, ...this.wipe.position };
  }

  #enlarge(isEnlarged) {
    find("#enlarge").ariaPressed = this.#memory.isEnlarged = document.body.classList.toggle("enlarged", isEnlarged);
    if (isEnlarged) find("#screen").scrollIntoView();
  }

  #goTo(time) {
    this.time = Math.max(0, Math.min(time, this.frame?.length ?? Infinity));
    this.#seek++;
    this.#ask();
  }

  /** Does it at once, unless something is waiting that the user asked for earlier. */
  #inTurn(action) {
    if (this.#waiting.length) this.#waiting.push({ action, isMove: true });
    else action();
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
    if (this.isThere) this.time = frame.time ?? 0;
    if (isCurrent && !frame.isPlaying) this.isPlaying = false;
    if (this.wipe.element.classList.contains("empty") || this.source !== "camera") this.showAbsence(null);
    this.wipe.element.classList.remove("empty");
    this.wipe.element.setAttribute("aria-busy", !(isCurrent && frame.isFinal));
    find("#screen").style.setProperty("--tallness", frame.size[1] / frame.size[0]);
    find("#enlarge").hidden = frame.size[1] < 0.7 * frame.size[0]; // A wide picture fills a phone's width already.
    this.wipe.size = frame.size;
    this.#setBusy(false);
    if (!isCurrent) this.#setBusy(true);
    while (this.isThere && this.#waiting.length) this.#waiting.shift().action();
    this.dispatchEvent(new Event("change"));
  }

  #showProblem({ request = this.#number, problem }) {
    if (request < this.#firstNumber) return;
    Object.assign(this, { frame: null, isPlaying: false });
    this.#waiting = [];
    this.wipe.element.classList.add("empty");
    this.showAbsence("This cannot be shown", sentence(problem));
    this.#setBusy(false);
    this.dispatchEvent(new Event("change"));
  }
}
