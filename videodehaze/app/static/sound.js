import { find } from "./dom.js";
import { request } from "./request.js";
import { lasting } from "./state.js";

const PIECE = 10; // Seconds that are fetched at once.
const AHEAD = 3;
const DRIFT = 0.15; // Seconds between sound and picture, beyond which the sound starts again.

/** The sound of the video on show. The app paces the pictures, and the sound follows them. */
export class Sound {
  #memory = lasting("sound");
  #context = null;
  #source = null;
  #frame = null;
  #pieces = new Map(); // Promises of decoded sound, by their number.
  #nodes = new Map();
  #origin = null; // The context's time at the video's start.

  constructor(stage) {
    this.stage = stage;
    stage.addEventListener("change", () => this.#follow());
    find("#mute").onclick = () => this.toggle();
    find("#mute").ariaPressed = Boolean(this.#memory.isMuted);
  }

  toggle() {
    find("#mute").ariaPressed = this.#memory.isMuted = !this.#memory.isMuted;
    this.#follow();
  }

  #follow() {
    const { source, frame, isPlaying, isThere } = this.stage;
    if (source !== this.#source) this.#pieces.clear();
    this.#source = source;
    if (!isPlaying || this.#memory.isMuted) return this.#stop();
    this.#context ??= new AudioContext({ sampleRate: 48000 }); // Safari wants this done during the user's click.
    if (this.#context.state !== "running") this.#context.resume();
    if (!isThere || !frame.isPlaying) return this.#stop();
    if (frame === this.#frame) return; // Its time is long past if the video holds it.
    this.#frame = frame;
    const origin = this.#context.currentTime - frame.time;
    if (this.#origin === null || Math.abs(origin - this.#origin) > DRIFT) {
      this.#stop();
      this.#origin = origin;
    }
    const numbers = [frame.time, frame.time + AHEAD].map((time) => Math.floor(time / PIECE));
    for (const number of this.#pieces.keys()) if (!numbers.includes(number)) this.#pieces.delete(number);
    for (const number of this.#nodes.keys()) if (number < numbers[0] - 1) this.#nodes.delete(number);
    for (const number of numbers) if (!this.#nodes.has(number)) this.#play(number);
  }

  async #play(number) {
    const node = new AudioBufferSourceNode(this.#context);
    this.#nodes.set(number, node);
    if (!this.#pieces.has(number)) this.#pieces.set(number, this.#fetch(number));
    node.buffer = await this.#pieces.get(number);
    if (!node.buffer || this.#nodes.get(number) !== node) return;
    const due = this.#origin + number * PIECE;
    node.connect(this.#context.destination);
    node.start(Math.max(0, due), Math.max(0, this.#context.currentTime - due));
  }

  /** Resolves to null for a file without sound, whose answer is empty. */
  #fetch(number) {
    return request(`files/${this.#source}/sound.wav?time=${number * PIECE}&seconds=${PIECE}`, { isSlow: true })
      .then(async (response) => this.#context.decodeAudioData(await response.arrayBuffer()))
      .catch(() => null);
  }

  #stop() {
    for (const node of this.#nodes.values()) if (node.buffer) node.stop();
    this.#nodes.clear();
    this.#origin = null;
  }
}
