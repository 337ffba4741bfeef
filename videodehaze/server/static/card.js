import { drawGraph } from "./graph.js";
import { request, urlOf } from "./request.js";

const STATES = { online: "Live", connecting: "Connecting", offline: "Offline", ended: "Ended" };
const KEY_STEPS = { ArrowLeft: -0.05, ArrowRight: 0.05, Home: -1, End: 1 };
const CLICK_SLACK = 6; // Pixels that a pointer may move, and still click rather than drag.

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

  constructor({ id, name }, methods) {
    [this.id, this.name] = [id, name];
    this.#part(".enlarge").href = `#${encodeURIComponent(name)}`;
    this.#part("h2").textContent = this.#part("h2").title = name;
    this.#part("canvas").setAttribute("aria-label", `${name}, before and after dehazing`);
    for (const link of this.element.querySelectorAll("nav a")) {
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

  /** The page's address says which camera is open, so Back closes it and a link can lead to it. */
  get isChosen() {
    return location.hash === this.#part(".enlarge").hash;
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

  showAccess({ rtspPort, needsToken, mayChange }) {
    const login = needsToken ? "viewer:TOKEN@" : "";
    const address = `rtsp://${login}${location.hostname}:${rtspPort}/${encodeURIComponent(this.name)}`;
    const field = this.#part(".address input");
    if (field.value !== address) field.value = address;
    field.title = needsToken ? "Put your token in place of TOKEN" : "";
    this.#part(".address").hidden = rtspPort === null;
    this.#part(".controls").disabled = !mayChange;
    this.#part(".controls").title = mayChange ? "" : "This token may only view";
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

  /** A drag moves the divider. A click opens the camera, and once it is open, moves the divider too. */
  #listenToPicture() {
    const picture = this.#part(".picture");
    const follow = (event) => this.#moveDivider((event.clientX - picture.getBoundingClientRect().left) / this.width);
    let [pressedAt, isDragged] = [0, false];
    picture.onpointerdown = (event) => {
      picture.setPointerCapture(event.pointerId);
      [pressedAt, isDragged] = [event.clientX, false];
    };
    picture.onpointermove = (event) => {
      if (!picture.hasPointerCapture(event.pointerId)) return;
      isDragged ||= Math.abs(event.clientX - pressedAt) > CLICK_SLACK;
      if (isDragged) follow(event);
    };
    picture.onclick = (event) => {
      if (this.isChosen) follow(event);
      else if (!isDragged) this.#part(".enlarge").click();
    };
  }

  async #copyAddress() {
    const [field, button] = [this.#part(".address input"), this.#part(".address button")];
    field.select();
    try {
      await navigator.clipboard.writeText(field.value);
      button.textContent = "Copied";
    } catch {
      // Only pages on localhost or HTTPS have that clipboard.
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  }

  #listen() {
    this.#listenToPicture();
    this.#part(".divider").onkeydown = (event) => {
      if (!(event.key in KEY_STEPS)) return;
      event.preventDefault();
      this.#moveDivider(this.#split + KEY_STEPS[event.key]);
    };
    this.#part(".address input").onfocus = ({ target }) => target.select();
    this.#part(".address button").onclick = () => this.#copyAddress();
    this.#part(".strength input").oninput = ({ target }) => {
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
    this.#part(".strength input").value = strength;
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
