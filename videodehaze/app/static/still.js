import { find, sentence, setText } from "./dom.js";
import { request } from "./request.js";
import { clock } from "./words.js";

const WIDTH = 600; // Pixels that a small rectangle is enlarged towards.

/** "Best still": a rectangle of the paused frame, made from many frames, and shown beside that frame as it was. */
export class BestStill {
  #dialog = find("#still");
  #crop = null;
  #cropped = null; // The source that the rectangle was drawn on.
  #making = null;

  constructor({ stage, look, queue }) {
    Object.assign(this, { stage, look });
    stage.addEventListener("change", () => {
      const isPaused = document.body.dataset.showing === "video" && !stage.isPlaying;
      stage.wipe.onSelect = isPaused ? (crop) => this.select(crop) : null;
      if (this.#crop && stage.source !== this.#cropped) this.select(null);
    });
    find("#best").onclick = () => this.open();
    find("#whole-frame").onclick = () => stage.wipe.stopDrawing([0, 0, 1, 1]);
    find("#still-close").onclick = () => this.#dialog.close();
    this.#dialog.onchange = () => this.#make();
    this.#dialog.onclose = () => {
      this.#making.abort();
      this.select(null);
    };
    for (const button of this.#dialog.querySelectorAll("[data-still]")) {
      button.onclick = async () => {
        const problem = await queue.add(this.#request(button.dataset.still));
        setText(find("#still-exported"), problem ?? `${button.dataset.name} has been added to the exports.`);
      };
    }
  }

  select(crop) {
    [this.#crop, this.#cropped] = [crop, this.stage.source];
    this.stage.wipe.outline("crop", crop ? [crop] : []);
    find("#best").classList.toggle("primary", Boolean(crop));
  }

  async open() {
    const { stage } = this;
    if (!stage.frame) return;
    stage.pause();
    if (!this.#crop) {
      const drawing = stage.wipe.drawRectangle();
      await null; // An earlier request for a rectangle ends first.
      find("#asking").hidden = false;
      this.select(await drawing);
      find("#asking").hidden = true;
    }
    if (!this.#crop) return;
    stage.onceThere(() => {
      const longest = Math.max(this.#crop[2] * stage.frame.size[0], this.#crop[3] * stage.frame.size[1]);
      find("#enlargement").value = [8, 4, 2].find((zoom) => zoom * longest <= WIDTH) ?? 1;
      setText(find("#still-title"), `Best still at ${clock(stage.time, true)}`);
      this.#dialog.showModal();
      this.#make();
    });
  }

  #request(still) {
    const { source, time } = this.stage;
    const [stack, zoom] = ["#stack", "#enlargement"].map((name) => Number(find(name).value));
    return {
      files: [source],
      look: this.look.value,
      purpose: "lossless",
      at: time,
      crop: this.#crop,
      stack,
      zoom,
      still,
    };
  }

  async #make() {
    this.#making?.abort();
    const { signal } = (this.#making = new AbortController());
    const [wanted, canvas, bar] = [this.#request("comparison"), find("#still canvas"), find("#still progress")];
    bar.removeAttribute("value");
    this.#show("working", "Combining the frames…");
    try {
      const response = await request("stills", { method: "POST", body: JSON.stringify(wanted), signal });
      for await (const { share, problem, image, stacked, warnings } of linesOf(response)) {
        if (share) bar.value = share;
        if (problem) throw new Error(problem);
        if (!image) continue;
        const bitmap = await createImageBitmap(new Blob([Uint8Array.from(atob(image), (char) => char.charCodeAt(0))]));
        signal.throwIfAborted();
        Object.assign(canvas, { width: bitmap.width, height: bitmap.height }).getContext("2d").drawImage(bitmap, 0, 0);
        const used = `${stacked} of ${wanted.stack} frames could be used.`;
        this.#show("done", [used, ...warnings.map(sentence)].join(" "));
      }
    } catch (error) {
      if (!signal.aborted) this.#show("failed", `There is no still. ${sentence(error.message)}`);
    }
  }

  #show(state, text) {
    this.#dialog.dataset.state = state;
    find("#still fieldset").disabled = state !== "done";
    setText(find("#still-status"), text);
    setText(find("#still-exported"), "");
  }
}

async function* linesOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", part; !(part = await reader.read()).done;) {
    const lines = part.value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}
