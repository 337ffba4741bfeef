import { copyText, find, setText } from "./dom.js";
import { drawGraph, drawLevel } from "./graph.js";
import { Notices } from "./notices.js";
import { urlOf } from "./request.js";
import { CameraSettings } from "./settings.js";
import { Wipe } from "./wipe.js";

const STATES = { online: "Live", connecting: "Connecting", offline: "Offline", ended: "Ended" };
const CODECS = { h264: "H.264", hevc: "H.265" };

const percent = (level) => `${Math.round(100 * level)}%`;

function statusOf({ passthrough, passthrough_problem: problem, encoding_reason: reason, dehazing }) {
  const clear = dehazing === false ? "No haze is found, so the picture is left as it is. " : "";
  if (passthrough === "passing") return `${clear}Passing through: viewers get the camera's own video.`;
  if (passthrough === "encoding") return `${clear}Encoding${reason ? `, because ${reason}` : ""}.`;
  return passthrough === "unavailable" ? `${clear}Pass-through is not possible: ${problem}.` : clear;
}

/** One camera. Whatever comes from the server is set as text, never as markup. */
export class Card {
  element = find("#card").content.firstElementChild.cloneNode(true);
  frameNumber = 0;
  inView = false;
  #clearThreshold = null;

  /** `choose` is called with this card to enlarge it, and with null to go back to all. */
  constructor({ id, name }, options, choose) {
    Object.assign(this, { id, name, hash: `#${encodeURIComponent(name)}` });
    this.wipe = new Wipe(this.#part(".picture"));
    const notices = new Notices(this.#part(".messages .notices"));
    this.settings = new CameraSettings(this.#part(".controls"), name, options, this.wipe, notices);
    this.#part("h2").textContent = name;
    this.wipe.canvases.after.setAttribute("aria-label", `${name}, before and after dehazing`);
    for (const link of this.element.querySelectorAll("nav a")) {
      link.href = urlOf(`cameras/${encodeURIComponent(name)}/${link.dataset.file}`);
    }
    this.#part(".enlarge").href = this.hash;
    this.#part(".enlarge").onclick = (event) => {
      if (event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      choose(this);
    };
    this.#part(".shrink").onclick = () => choose(null);
    // On the click, which a finger makes after its tap: by then the large view would have a control under it.
    this.wipe.onTap = () => !this.isLarge && (this.wipe.element.onclick = () => choose(this));
    this.wipe.element.addEventListener("pointerdown", () => (this.wipe.element.onclick = null));
    this.#part(".is-clear").onclick = () => this.settings.change({ threshold: this.#clearThreshold });
    this.#part("[data-name=threshold]").append(this.#part(".calibrate"));
    this.#part(".address button").onclick = ({ target }) => copyText(this.#part(".address code"), target);
    new IntersectionObserver((entries) => (this.inView = entries.at(-1).isIntersecting)).observe(this.wipe.element);
  }

  get isOnline() {
    return this.element.dataset.state === "online";
  }

  get isFoggy() {
    return !this.#part(".foggy").hidden;
  }

  get width() {
    return this.wipe.element.clientWidth;
  }

  get isLarge() {
    return this.element.classList.contains("large");
  }

  /** A large card covers the wall and keeps its room in it, so that the wall is found as it was left. */
  set isLarge(isLarge) {
    if (isLarge === this.isLarge) return;
    this.element.style.height = isLarge ? `${this.element.getBoundingClientRect().height}px` : "";
    this.element.classList.toggle("large", isLarge);
    this.wipe.stopDrawing();
    this.#part(isLarge ? ".shrink" : ".enlarge").focus({ preventScroll: true });
  }

  update(camera, askedAt) {
    this.showState(camera.state, camera.problem);
    const online = camera.state === "online";
    const figures = online ? [`${camera.fps.toFixed(0)} fps`, `${Math.round(1000 * camera.delay)} ms`] : [];
    figures.push(`${camera.dropped} dropped`);
    if (camera.reconnects) figures.push(`${camera.reconnects} reconnect${camera.reconnects > 1 ? "s" : ""}`);
    if (camera.failing_outputs) figures.push("an output is failing");
    if (camera.overloaded) figures.push("the processor cannot keep up");
    setText(this.#part(".figures"), figures.join(" · "));
    this.settings.update(camera, askedAt);
    drawLevel(this.#part(".graph"), "threshold", camera.threshold);
    setText(this.#part(".legend"), camera.threshold ? `Threshold ${percent(camera.threshold)}` : "");
    setText(this.#part("[data-file='stream.ts']"), CODECS[camera.codec] ?? "Video");
    if (!online) return;
    this.#clearThreshold = camera.clear_threshold;
    this.#part(".is-clear").disabled = this.#clearThreshold === null;
    this.#part(".foggy").hidden = !camera.foggy;
    this.#part(".foggy").title = `The alert comes after ${camera.fog_for} seconds above ${percent(camera.fog_level)}.`;
    this.settings.controls.isClear = camera.dehazing === false || camera.passthrough === "passing";
    setText(this.#part(".haze b"), percent(camera.haze_level));
    setText(this.#part(".passthrough"), statusOf(camera));
  }

  showAccess({ rtspPort, needsToken, mayChange }) {
    const login = needsToken ? "viewer:TOKEN@" : "";
    setText(
      this.#part(".address code"),
      `rtsp://${login}${location.hostname}:${rtspPort}/${encodeURIComponent(this.name)}`,
    );
    this.#part(".address .help").hidden = !needsToken;
    this.#part(".address").hidden = rtspPort === null;
    this.#part(".controls").disabled = !mayChange;
    this.#part(".locked").hidden = mayChange;
  }

  showLost(reason) {
    this.showState("offline", reason);
    this.settings.forget();
    this.#part(".controls").disabled = true;
  }

  showState(state, problem) {
    this.element.dataset.state = state;
    setText(this.#part(".state"), STATES[state]);
    setText(this.#part(".absent strong"), STATES[state]);
    setText(this.#part(".absent span"), problem ?? "");
    if (state === "online") return;
    setText(this.#part(".haze b"), "–");
    this.#part(".foggy").hidden = this.#part(".is-clear").disabled = true;
    for (const selector of [".figures", ".passthrough"]) setText(this.#part(selector), "");
    this.frameNumber = 0;
    this.wipe.clear();
  }

  showHistory(levels, secondsPerStep) {
    drawGraph(this.#part(".graph"), levels, secondsPerStep);
  }

  /** The bitmap holds the frame as it came above the dehazed one. */
  showFrame(number, bitmap) {
    const height = bitmap.height / 2;
    if (this.isOnline) {
      this.frameNumber = number;
      this.wipe.size = [bitmap.width, height];
      this.wipe.draw("before", bitmap, 0, height);
      this.wipe.draw("after", bitmap, height, height);
      this.element.style.setProperty("--tallness", (height / bitmap.width).toFixed(3));
    }
    bitmap.close();
  }

  #part(selector) {
    return find(selector, this.element);
  }
}
