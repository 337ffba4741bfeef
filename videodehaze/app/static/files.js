import { find, make, sentence } from "./dom.js";
import { RequestError, request, sendJson, sleep, urlOf } from "./request.js";

const NO_ROOM = 507;
const IS_LOOK = /\.(ya?ml|json)$/i;

/** The open files: their list, and opening and closing them. It sends "change" when another is chosen. */
export class Files extends EventTarget {
  all = [];
  chosen = null;
  #items = new Map();
  #wanted = Number(location.hash.slice(1)); // The file to choose once the app lists it.
  #uploading = Promise.resolve();

  /** `onLook` is given a dropped file of settings. */
  constructor(link, notices, onLook) {
    super();
    Object.assign(this, { notices, onLook });
    link.on("files", (files) => this.#list(files));
    for (const button of document.querySelectorAll(".pick")) button.onclick = () => find("#picker").click();
    find("#picker").onchange = ({ target }) => {
      this.#openAll([...target.files]);
      target.value = "";
    };
    find("#sample").onclick = () =>
      this.#attempt("The sample cannot be opened.", async () => this.#want(await sendJson("POST", "sample")));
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
    document.ondragover = (event) => {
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

  /** One at a time, so that each finds out truly whether it fits. The first that opens is shown. */
  #openAll(files) {
    let isFirst = true;
    this.notices.clear("open ");
    for (const file of files) {
      this.#uploading = this.#uploading.then(async () => {
        if (IS_LOOK.test(file.name)) return this.onLook(file);
        const opened = await this.#open(file);
        if (opened && isFirst) this.#want(opened);
        isFirst &&= !opened;
      });
    }
  }

  async #open(file) {
    const key = `open ${file.name}`;
    try {
      await request(`room?bytes=${file.size}`);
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

  #want({ id }) {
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
      make("button", { type: "button", "aria-pressed": "false", onclick: () => this.#want({ id }) }, image, name),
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
