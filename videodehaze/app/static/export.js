import { copyText, find, make, sentence, setText } from "./dom.js";
import { sendJson } from "./request.js";
import { clock } from "./words.js";

const choice = (name, value) => find(`input[name="${name}"]${value ? `[value="${value}"]` : ":checked"}`);

/** The dialog that asks what to export, and the command line that would do the same. */
export class ExportDialog {
  #dialog = find("#order");
  #asked = 0;
  #states = "";

  constructor({ link, files, stage, look, timeline, queue, notices }) {
    Object.assign(this, { files, stage, look, timeline, queue, notices });
    find("#export").onclick = () => this.open();
    find("#dismiss").onclick = () => this.#dialog.close();
    find("#start").onclick = () => this.#start();
    this.#dialog.onchange = this.#dialog.onclose = find("#reuse").ontoggle = () => this.#describe();
    look.addEventListener("change", () => this.#describe());
    link.on("exports", (exports) => {
      const states = exports.map(({ id, state }) => id + state).join();
      if (states !== this.#states) this.#describe(); // The name that the command line shows may be taken now.
      this.#states = states;
    });
    for (const box of document.querySelectorAll(".command")) {
      find("button", box).onclick = ({ target }) => copyText(find("code", box), target);
    }
  }

  open() {
    this.stage.pause();
    if (this.stage.frame) this.stage.onceThere(() => this.#open());
    else this.#open();
  }

  #open() {
    const { files, stage, timeline } = this;
    const { part } = timeline;
    const isVideo = !files.chosen.isStill;
    const offer = (value, isOffered, detail) => {
      choice("what", value).parentElement.hidden = !isOffered;
      setText(find("span", choice("what", value).parentElement), detail);
    };
    offer(
      "part",
      isVideo,
      part
        ? `${clock(part.start, true)} to ${clock(part.end, true)}`
        : "Mark a start or an end under the timeline first.",
    );
    offer("frame", isVideo, `At ${clock(stage.time, true)}, as a picture`);
    offer(
      "all",
      files.all.length > 1,
      `${files.all.length} files, all with this look${this.look.value.shots ? ", but only this one with its shots" : ""}`,
    );
    choice("what", "part").disabled = !part;
    choice("what", part ? "part" : "whole").checked = true;
    find("#what").hidden = !isVideo && files.all.length < 2;
    this.#dialog.showModal();
    this.#describe();
  }

  /** Outside the dialog, the command line is that for the whole file. */
  get #request() {
    const { files, stage, timeline, look } = this;
    const what = this.#dialog.open ? choice("what").value : "whole";
    const others = what === "all" ? files.all.filter(({ id }) => id !== files.chosen.id) : [];
    const request = {
      files: [files.chosen, ...others].map(({ id }) => id),
      look: look.value,
      purpose: choice("purpose").value,
    };
    if (what === "frame") return { ...request, at: stage.time };
    if (what !== "part") return request;
    const { start, end, hasEnd } = timeline.part;
    return { ...request, start, ...(hasEnd && { duration: end - start }) };
  }

  async #describe() {
    if (!this.files.chosen || !(this.#dialog.open || find("#reuse").open)) return;
    const [request, asked] = [this.#request, ++this.#asked];
    const named = this.files.all.filter(({ id, origin }) => request.files.includes(id) && origin === "named").length;
    const [beside, download] = ["saved beside the original", "downloaded when it is ready"];
    const place =
      named === request.files.length ? beside : named ? `${beside}, or downloaded if that was dropped here` : download;
    setText(
      find("#destination"),
      `${request.files.length > 1 ? "Each" : "The"} result is ${place}. Nothing is overwritten.`,
    );
    const dropped = this.files.all.filter(({ id, origin }) => request.files.includes(id) && origin === "dropped");
    const needed = [...dropped.map(({ name }) => name), request.look.shots && "look.yaml, which “Save look” gives you"];
    const command = await sendJson("POST", "command", request).catch(() => "");
    if (asked !== this.#asked) return;
    if (request.look.lut && !/--lut ['"]?(\/|\w:)/.test(command)) needed.unshift(request.look.lut);
    const names = new Intl.ListFormat("en").format(needed.filter(Boolean));
    for (const note of document.querySelectorAll(".where"))
      setText(
        note,
        names ? `Run it in a terminal, in the folder that holds ${names}.` : "Run it in a terminal, in any folder.",
      );
    for (const code of document.querySelectorAll(".command code")) {
      // In a box of its own, a flag is not broken at its hyphens.
      code.replaceChildren(...command.split(/(\s)/).map((word) => (!word.trim() ? word : make("span", {}, word))));
    }
  }

  async #start() {
    const request = this.#request;
    this.#dialog.close();
    this.notices.set("export", null);
    this.notices.set("export", await this.queue.add(request));
  }
}
