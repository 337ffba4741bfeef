import { drawGraph } from "./graph.js";
import { request, urlOf } from "./request.js";

const STATES = { online: "Live", connecting: "Connecting", offline: "Offline", ended: "Ended" };
const KEY_STEPS = { ArrowLeft: -0.05, ArrowRight: 0.05, Home: -1, End: 1 };

/** One camera. Whatever comes from the server is set as text, never as markup. */
export class Card {
  element = document.querySelector("#card").content.firstElementChild.cloneNode(true);
  frameNumber = 0;
  inView = false;
  #bitmap = null;
  #split = 0.5;
  #pending = null;
  #sending = false;
  #changedAt = 0;

  constructor(name, methods) {
    this.name = name;
    this.#part("h2").textContent = this.#part("h2").title = name;
    this.#part("canvas").setAttribute("aria-label", `${name}, before and after dehazing`);
    for (const link of this.element.querySelectorAll("a")) {
      link.href = urlOf(`cameras/${encodeURIComponent(name)}/${link.dataset.file}`);
    }
    for (const { name, summary, available } of methods) {
      this.#part("select").add(Object.assign(new Option(name, name), { title: summary, disabled: !available }));
    }
    this.#listen();
    new IntersectionObserver((entries) => (this.inView = entries.at(-1).isIntersecting)).observe(this.#part(".picture"));
    new ResizeObserver(() => this.#paint()).observe(this.#part(".picture"));
  }

  get isOnline() {
    return this.element.dataset.state === "online";
  }

  get width() {
    return this.#part(".picture").clientWidth;
  }

  /** `askedAt` keeps an answer that crossed a change from moving the controls back. */
  update(camera, askedAt) {
    this.showState(camera.state, camera.problem);
    const online = camera.state === "online";
    const figures = online ? [`${camera.fps.toFixed(0)} fps`, `${Math.round(1000 * camera.delay)} ms`] : [];
    figures.push(`${camera.dropped} dropped`);
    if (camera.reconnects) figures.push(`${camera.reconnects} reconnect${camera.reconnects > 1 ? "s" : ""}`);
    if (camera.failing_outputs) figures.push("an output is failing");
    this.#part(".figures").textContent = figures.join(" · ");
    if (online) this.#part(".haze b").textContent = `${Math.round(100 * camera.haze_level)}%`;
    if (!this.#sending && askedAt > this.#changedAt) this.#showSettings(camera);
  }

  showState(state, problem) {
    this.element.dataset.state = state;
    this.#part(".state").textContent = this.#part(".absent strong").textContent = STATES[state];
    this.#part(".absent span").textContent = problem ?? "";
    if (state === "online") return;
    this.#part(".haze b").textContent = "–";
    this.#part(".figures").textContent = "";
    this.showFrame(0, null);
  }

  showHistory(levels, secondsPerStep) {
    drawGraph(this.#part(".graph"), levels, secondsPerStep);
  }

  /** The bitmap holds the frame as it came above the dehazed one. */
  showFrame(number, bitmap) {
    this.#bitmap?.close();
    [this.frameNumber, this.#bitmap] = [number, bitmap];
    this.#paint();
  }

  #part(selector) {
    return this.element.querySelector(selector);
  }

  #paint() {
    const canvas = this.#part("canvas");
    const context = canvas.getContext("2d");
    this.#part(".divider").style.left = `${100 * this.#split}%`;
    this.#part(".divider").setAttribute("aria-valuenow", Math.round(100 * this.#split));
    if (!this.#bitmap) return context.clearRect(0, 0, canvas.width, canvas.height);
    const [width, height] = [this.#bitmap.width, this.#bitmap.height / 2];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    // A frame that is narrower than its box has bars at the sides, which the divider crosses too.
    const filled = Math.min(1, width / height / (16 / 9));
    const edge = Math.round(width * Math.min(1, 0.5 + (this.#split - 0.5) / filled));
    context.drawImage(this.#bitmap, 0, -height);
    if (edge > 0) context.drawImage(this.#bitmap, 0, 0, edge, height, 0, 0, edge, height);
  }

  #moveDivider(share) {
    this.#split = Math.min(1, Math.max(0, share));
    this.#paint();
  }

  #listen() {
    const picture = this.#part(".picture");
    const follow = (event) => this.#moveDivider((event.clientX - picture.getBoundingClientRect().left) / this.width);
    picture.onpointerdown = (event) => {
      picture.setPointerCapture(event.pointerId);
      if (event.pointerType === "mouse") follow(event); // A finger may only be scrolling.
    };
    picture.onpointermove = (event) => picture.hasPointerCapture(event.pointerId) && follow(event);
    this.#part(".divider").onkeydown = (event) => {
      if (!(event.key in KEY_STEPS)) return;
      event.preventDefault();
      this.#moveDivider(this.#split + KEY_STEPS[event.key]);
    };
    this.#part(".enlarge").onclick = ({ currentTarget }) => {
      currentTarget.setAttribute("aria-pressed", this.element.classList.toggle("large"));
      this.element.scrollIntoView({ block: "nearest" });
    };
    this.#part("input").oninput = ({ target }) => {
      this.#part("output").value = target.valueAsNumber.toFixed(2);
      this.#change({ strength: target.valueAsNumber });
    };
    this.#part("select").onchange = ({ target }) => {
      target.disabled = true;
      this.#change({ method: target.value });
    };
  }

  #showSettings({ method, strength }) {
    const select = this.#part("select");
    if (select.value !== method) select.value = method;
    this.#part("input").value = strength;
    this.#part("output").value = strength.toFixed(2);
  }

  /** One request at a time, so that the last position of a dragged slider is the one that stays. */
  async #change(changes) {
    this.#pending = { ...this.#pending, ...changes };
    if (this.#sending) return;
    this.#sending = true;
    const message = this.#part(".error");
    message.hidden = true;
    while (this.#pending) {
      const body = JSON.stringify(this.#pending);
      this.#pending = null;
      const options = { method: "PATCH", body, headers: { "Content-Type": "application/json" } };
      await request(`api/cameras/${encodeURIComponent(this.name)}`, options).catch((error) => {
        Object.assign(message, { textContent: error.message, hidden: false });
      });
    }
    this.#sending = this.#part("select").disabled = false;
    this.#changedAt = performance.now();
  }
}
