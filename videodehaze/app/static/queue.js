import { find, make, sentence, setText } from "./dom.js";
import { sendJson } from "./request.js";
import { lasting } from "./state.js";
import { timeLeft } from "./words.js";

const isActive = ({ state }) => state === "waiting" || state === "running";
const isUnsaved = ({ state, folder, isDownloaded }) => state === "done" && !folder && !isDownloaded;

/** The exports, with their progress. A temporary result is downloaded by the tab that asked for it. */
export class Queue {
  #results = [];
  #items = new Map();
  #awaited = lasting("awaited");
  #isOnline = true;
  #isNewsworthy = false;

  constructor(link) {
    link.on("exports", (results) => this.#show(results));
    link.on("connection", (state) => {
      this.#isOnline = state === "online";
      this.#show(this.#results.map((result) => (isActive(result) ? { ...result, state: "cancelled" } : result)));
    });
  }

  /** Resolves to a sentence if the export cannot start. */
  async add(request) {
    try {
      this.expect(await sendJson("POST", "exports", request));
    } catch (error) {
      if (error.status) return `The export cannot start. ${sentence(error.message)}`;
    }
  }

  expect(ids) {
    for (const id of ids) this.#awaited[id] = true;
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
    // What is running comes first, then what waits in its order, and then the newest result.
    const sorted = results.toSorted((one, other) => one.id - other.id);
    [...sorted.filter(isActive), ...sorted.filter((result) => !isActive(result)).reverse()].forEach((result, index) => {
      const item = this.#items.get(result.id) ?? this.#itemFor(result);
      if (list.children[index] !== item) list.insertBefore(item, list.children[index] ?? null);
      this.#update(item, result);
    });
    find("#queue").hidden = !results.length;
    find("#unsaved").hidden = !results.some(isUnsaved) || !this.#isOnline;
    const active = results.filter(isActive).length;
    setText(find("#queue-title"), active > 1 ? `Exports: ${active} to go` : "Exports");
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
    setText(find(".help", item), statusOf(result, this.#isOnline));
    setText(find(".remarks", item), (problem ? [problem] : warnings).map(sentence).join("\n"));
    setText(find("button", item), isActive(result) ? "Cancel" : isUnsaved(result) ? "Delete" : "Dismiss");
    find("button", item).hidden = !this.#isOnline;
    find("a", item).hidden = state !== "done" || Boolean(folder) || !this.#isOnline;
    if (isActive(result) || !this.#awaited[id] || !this.#isOnline) return;
    delete this.#awaited[id];
    if (isUnsaved(result)) find("a", item).click();
  }
}

function statusOf({ state, share, secondsLeft, folder, isDownloaded }, isOnline) {
  if (state === "cancelled") return "Cancelled";
  if (state === "waiting") return "Waiting";
  if (state === "failed") return "Failed";
  if (state === "done" && (folder || isDownloaded)) return folder ? `Saved in ${folder}` : "Downloaded";
  if (state === "done") return isOnline ? "Ready" : "It goes to your downloads when the app next starts.";
  if (share === null) return "Working…";
  return `${Math.floor(100 * share)}%${secondsLeft === null ? "" : ` · ${timeLeft(secondsLeft)}`}`;
}
