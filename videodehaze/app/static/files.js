import { find, make, sentence } from "./dom.js";
import { RequestError, request, sendJson, sleep, urlOf } from "./request.js";

const NO_ROOM = 507;
const isLook = ({ name }) => /\.(ya?ml|json)$/i.test(name);
const isLut = ({ name }) => /\.cube$/i.test(name);
const stemOf = ({ name }) => name.replace(/\.[^.]*$/, "");

/** The open files: their list, and opening and closing them. It sends "change" when another is chosen. */
export class Files extends EventTarget {
  all = [];
  chosen = null;
  #items = new Map();
  #wanted = Number(location.hash.slice(1)); // The file to choose once the app lists it.
  #uploading = Promise.resolve();
  #opening = null; // A promise of the files that are being opened.

  constructor(link, stage, notices) {
    super();
    Object.assign(this, { stage, notices });
    link.on("files", (files) => this.#list(files));
    link.on("waiting", (names) => {
      const text = names.length ? `The next files that you open will get ${names.join(" and ")}.` : null;
      notices.set("waiting", text, { kind: "info", isLasting: true, action: ["Cancel", () => this.#forgetLooks()] });
    });
    for (const button of document.querySelectorAll("[data-picker]")) {
      const picker = find(button.dataset.picker);
      button.onclick = () => picker.click();
      picker.onchange = () => {
        this.#openAll([...picker.files], picker.id);
        picker.value = "";
      };
    }
    find("#sample").onclick = () =>
      this.#attempt("The sample cannot be opened.", async () => {
        this.want(await sendJson("POST", "sample"));
        await this.#forgetLooks();
      });
    find("#close").onclick = () =>
      this.#attempt(`${this.chosen.name} cannot be closed.`, () => sendJson("DELETE", `files/${this.chosen.id}`));
    link.on("exports", (results) => results.some(({ state }) => state === "running") || notices.set("files", null));
    this.#acceptDrops();
  }

  async #attempt(failure, action) {
    this.notices.set("files", null);
    await action().catch((error) => error.status && this.notices.set("files", `${failure} ${sentence(error.message)}`));
  }

  #acceptDrops() {
    const hasFiles = (event) => event.dataTransfer.types.includes("Files");
    document.ondragenter = document.ondragover = (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      find("#dropping").hidden = false;
    };
    document.ondragleave = ({ relatedTarget }) => void (find("#dropping").hidden ||= !relatedTarget);
    document.ondrop = (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      find("#dropping").hidden = true;
      const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
      const files = items.filter((item) => !item.webkitGetAsEntry()?.isDirectory).map((item) => item.getAsFile());
      this.#openAll(files);
      if (files.length < items.length)
        this.notices.set("open folder", "To open a folder, drop the files in it, or name it on the command line.");
    };
  }

  /** Looks and LUTs go to the files that come with them or are still being opened, or else to what is on show. */
  #openAll(files, picker) {
    const luts = files.filter((file) => picker === "lut-picker" || isLut(file));
    const looks = files.filter((file) => !luts.includes(file) && (picker === "look-picker" || isLook(file)));
    const media = files.filter((file) => !luts.includes(file) && !looks.includes(file));
    const shown = this.stage.source === null ? [] : [{ id: this.stage.source, name: "" }];
    this.notices.clear("open ");
    if (media.length) {
      const opening = (this.#opening = this.#uploading.then(() => this.#openMedia(media)));
      opening.then(() => this.#opening === opening && (this.#opening = null));
    }
    this.#uploading = Promise.all([this.#opening ?? shown, this.#uploading]).then(async ([targets]) => {
      for (const file of [...luts, ...looks]) {
        const namesakes = targets.filter((target) => stemOf(target) === stemOf(file));
        const isPaired = namesakes.length && (luts.includes(file) ? luts : looks).length > 1;
        await this.#give(luts.includes(file) ? "luts" : "looks", file, isPaired ? namesakes : targets);
      }
    });
  }

  /** One at a time, so that each finds out truly whether it fits. The first that opens is shown. */
  async #openMedia(files) {
    const all = [];
    for (const file of files) {
      const opened = await this.#open(file);
      if (opened && all.push(opened) === 1) this.want(opened);
    }
    if (all.length) await this.#forgetLooks();
    return all;
  }

  #forgetLooks() {
    return sendJson("DELETE", "looks").catch(() => {});
  }

  async #give(route, file, targets) {
    const query = new URLSearchParams({ name: file.name, to: targets.map(({ id }) => id) });
    try {
      const response = await request(`${route}?${query}`, { method: "POST", body: file, isSlow: true });
      const { leftOut = [], missingLut } = await response.json();
      const notes = [
        leftOut.length && `${file.name} is loaded without what belongs to an export: ${leftOut.join(", ")}.`,
        missingLut && `${file.name} needs the LUT ${missingLut}. Drop that here too.`,
      ];
      this.notices.set(`open ${file.name}`, notes.filter(Boolean).join(" "), { kind: missingLut ? "warning" : "info" });
    } catch (error) {
      this.notices.set(`open ${file.name}`, `${file.name} cannot be loaded. ${sentence(error.message)}`);
    }
  }

  async #open(file) {
    const key = `open ${file.name}`;
    try {
      await request(`room?bytes=${file.size}`, { isSlow: true });
      return await this.#upload(file);
    } catch (error) {
      if (error.name === "AbortError") return null;
      this.notices.set(
        key,
        `${file.name} cannot be opened. ${sentence(error.message.replace(/^(is|holds|has) /, "it $1 "))}`,
      );
      if (error.status === NO_ROOM || !error.status) this.#clearOnceThereIsRoom(key, file);
      return null;
    } finally {
      this.notices.set("upload", null);
    }
  }

  async #clearOnceThereIsRoom(key, file) {
    while (this.notices.isShown(key)) {
      await sleep(2000);
      const action = ["Try again", () => this.#openAll([file])];
      const hasRoom = await request(`room?bytes=${file.size}`).catch(() => false);
      if (hasRoom && this.notices.isShown(key))
        return this.notices.set(key, `${file.name} is not open yet.`, { kind: "info", action });
    }
  }

  /** Unlike fetch, this tells how far an upload has come. */
  #upload(file) {
    const sending = new XMLHttpRequest();
    const bar = make("progress", { "aria-label": "Copied so far" });
    sending.open("POST", urlOf(`files?name=${encodeURIComponent(file.name)}`));
    sending.responseType = "json";
    sending.upload.onprogress = ({ loaded, total }) => {
      bar.value = loaded / total;
      if (loaded === total || bar.isConnected) return;
      const options = { kind: "info", isLasting: true, action: ["Cancel", () => sending.abort()] };
      this.notices.set("upload", `Opening ${file.name}…`, options);
      find("p", this.notices.element.lastChild).append(bar);
    };
    return new Promise((resolve, reject) => {
      sending.onabort = () => reject(new DOMException("", "AbortError"));
      sending.onerror = () => reject(new RequestError(0, "the copy broke off, perhaps because the disk is full"));
      sending.onload = () =>
        sending.status === 200
          ? resolve(sending.response)
          : reject(new RequestError(sending.status, sending.response?.error));
      sending.send(file);
    });
  }

  want({ id }) {
    this.#wanted = id;
    this.#list(this.all);
  }

  #list(files) {
    const place = this.all.findIndex(({ id }) => id === this.chosen?.id);
    const byId = (id) => files.find((file) => file.id === id);
    const hasChanged = files.length !== this.all.length || files.some(({ id }, index) => id !== this.all[index].id);
    const wanted = byId(this.#wanted);
    this.all = files;
    if (hasChanged) {
      this.#items = new Map(files.map((file) => [file.id, this.#items.get(file.id) ?? this.#itemFor(file)]));
      find("#files ul").replaceChildren(...this.#items.values());
      find("#files").hidden = files.length < 2;
    }
    if (wanted) this.#wanted = null;
    this.#choose(wanted ?? byId(this.chosen?.id) ?? files[Math.max(0, place)] ?? files.at(-1) ?? null, Boolean(wanted));
  }

  #itemFor({ id, name }) {
    const image = make("img", { alt: "", loading: "lazy", src: `files/${id}/thumbnail.jpg` });
    return make(
      "li",
      {},
      make(
        "button",
        { type: "button", "aria-pressed": "false", "data-repeats": true, onclick: () => this.want({ id }) },
        image,
        name,
      ),
    );
  }

  #choose(file, isAskedFor) {
    const isOther = file?.id !== this.chosen?.id;
    this.#items.get(this.chosen?.id)?.firstChild.setAttribute("aria-pressed", false);
    this.#items.get(file?.id)?.firstChild.setAttribute("aria-pressed", true);
    this.chosen = file;
    if (isOther || isAskedFor) this.dispatchEvent(new CustomEvent("change", { detail: { isAskedFor } }));
  }
}
