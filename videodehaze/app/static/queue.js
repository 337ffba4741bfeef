import { find, make, sentence, setText } from "./dom.js";
import { sendJson } from "./request.js";
import { timeLeft } from "./words.js";

const isActive = ({ state }) => state === "waiting" || state === "running";
const isUnsaved = ({ state, folder, isDownloaded }) => state === "done" && !folder && !isDownloaded;

/** The exports, with their progress. A temporary result is downloaded by the tab that asked for it. */
export class Queue {
  #results = [];
  #items = new Map();
  #storageKey = `awaited ${location.pathname}`;
  #awaited = new Set(JSON.parse(sessionStorage.getItem(this.#storageKey)));
  #isNewsworthy = false;

  constructor(link) {
    link.on("exports", (results) => this.#show(results));
  }

  expect(ids) {
    for (const id of ids) this.#awaited.add(id);
    this.#isNewsworthy = ids.length > 0;
    this.#show(this.#results);
  }

  #show(results) {
    const list = find("#queue ul");
    this.#results = results;
    for (const [id, item] of this.#items) {
      if (results.some((result) => result.id === id)) continue;
      item.remove();
      this.#items.delete(id);
    }
    for (const result of results) {
      if (!this.#items.has(result.id)) list.prepend(this.#itemFor(result));
      this.#update(this.#items.get(result.id), result);
    }
    find("#queue").hidden = !results.length;
    find("#unsaved").hidden = !results.some(isUnsaved);
    const active = results.filter(isActive).length;
    setText(find("#queue-title"), active > 1 ? `Exports: ${active} to go` : "Exports");
    sessionStorage.setItem(this.#storageKey, JSON.stringify([...this.#awaited]));
    if (this.#isNewsworthy && results.length) {
      this.#isNewsworthy = false;
      find("#queue").scrollIntoView({ block: "nearest" });
      find("#queue").scrollTop = 0;
    }
  }

  #itemFor({ id }) {
    const remove = () => sendJson("DELETE", `exports/${id}`).catch(() => {}); // The page says if the app has stopped.
    const download = make("a", { class: "button", href: `exports/${id}`, download: true }, "Download");
    const actions = make(
      "div",
      { class: "row" },
      download,
      make("button", { type: "button", class: "quiet", onclick: remove }),
    );
    const parts = [make("b"), make("progress", { "aria-label": "Progress" }), make("p", { class: "help" }), actions];
    this.#items.set(id, make("li", {}, ...parts, make("p", { class: "remarks", role: "status" })));
    return this.#items.get(id);
  }

  #update(item, result) {
    const { id, name, state, share, problem, warnings, folder } = result;
    item.dataset.state = state;
    setText(find("b", item), name);
    find("progress", item).hidden = state !== "running";
    if (share !== null) find("progress", item).value = share;
    setText(find(".help", item), statusOf(result));
    setText(find(".remarks", item), (problem ? [problem] : warnings).map(sentence).join("\n"));
    setText(find("button", item), isActive(result) ? "Cancel" : isUnsaved(result) ? "Delete" : "Dismiss");
    find("a", item).hidden = state !== "done" || Boolean(folder);
    if (!isActive(result) && this.#awaited.delete(id) && isUnsaved(result)) find("a", item).click();
  }
}

function statusOf({ state, share, secondsLeft, folder, isDownloaded }) {
  if (state === "waiting") return "Waiting";
  if (state === "failed") return "Failed";
  if (state === "done") return folder ? `Saved in ${folder}` : isDownloaded ? "Downloaded" : "Ready";
  if (share === null) return "Working…";
  return `${Math.floor(100 * share)}%${secondsLeft === null ? "" : ` · ${timeLeft(secondsLeft)}`}`;
}
