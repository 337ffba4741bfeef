import { clamp, find, followPointer, make, setText } from "./dom.js";
import { clock } from "./words.js";

const THUMBNAIL_WIDTH = 88; // Pixels, roughly.
const MOST_THUMBNAILS = 14;

/** A video's transport, its thumbnails and haze levels, and the part that is marked. */
export class Timeline {
  #element = find("#timeline");
  #scan = null;
  #levels = [];
  #marks = new Map(); // The start and the end, by file.
  #drawn = null; // What the thumbnails and the levels were last drawn for.
  #pictured = null;

  constructor(stage, link) {
    this.stage = stage;
    stage.addEventListener("change", () => this.#show());
    link.on("scan", (scan) => this.#noteScan(scan));
    const scrub = ({ clientX }) => {
      const { left, width } = this.#element.getBoundingClientRect();
      if (stage.frame) stage.seek(clamp((clientX - left) / width, 0, 1) * this.length);
    };
    followPointer(this.#element, { drag: scrub, tap: scrub });
    find("#play").onclick = () => stage.togglePlaying();
    find("#back").onclick = () => stage.step(-1);
    find("#forward").onclick = () => stage.step(1);
    find("#mark-start").onclick = () => this.mark("start");
    find("#mark-end").onclick = () => this.mark("end");
    find("#unmark").onclick = () => {
      this.#marks.delete(stage.source);
      find("#mark-start").focus();
      this.#show();
    };
  }

  /** The scan of the file that is on show, if it has begun. */
  get scan() {
    return this.#scan?.source === this.stage.source ? this.#scan : null;
  }

  /** Some files state no length. It then grows as the scan goes. */
  get length() {
    const { frame, time } = this.stage;
    return frame?.length ?? Math.max(time, this.scan && this.#levels.length ? this.#levels.at(-1)[0] + 1 : 0);
  }

  get isAllClear() {
    return Boolean(this.scan?.isDone && this.#levels.length) && !this.#levels.some(([, , isHazy]) => isHazy);
  }

  /** The marked part, or null. Without `hasEnd`, it goes on to the end of the file. */
  get part() {
    const marks = this.#marks.get(this.stage.source);
    return marks ? { start: marks.start ?? 0, end: marks.end ?? this.length, hasEnd: "end" in marks } : null;
  }

  /** The part includes the frames at both of its marks. A mark that crosses the other one replaces it. */
  mark(which) {
    const { frame, source } = this.stage;
    if (!frame) return;
    const time = which === "start" ? frame.time : (frame.next ?? frame.time + 1 / frame.rate);
    const marks = { ...this.#marks.get(source), [which]: time };
    this.#marks.set(source, marks.start >= marks.end ? { [which]: time } : marks);
    this.#show();
  }

  #noteScan(scan) {
    this.#scan = scan;
    this.#levels.splice(scan.first, Infinity, ...scan.levels);
    this.stage.dispatchEvent(new Event("change"));
  }

  #show() {
    const { stage, length, part } = this;
    const percent = (seconds) => `${length ? (100 * seconds) / length : 0}%`;
    find("#play").classList.toggle("playing", stage.isPlaying);
    setText(find("#play span"), stage.isPlaying ? "Pause" : "Play");
    setText(find("#now"), clock(stage.time, true));
    setText(find("#length"), clock(length, true));
    find(".playhead").style.left = percent(stage.time);
    Object.assign(this.#element, {
      ariaValueMax: length,
      ariaValueNow: stage.time,
      ariaValueText: clock(stage.time, true),
    });
    find(".part").hidden = find("#unmark").hidden = !part;
    if (part) Object.assign(find(".part").style, { left: percent(part.start), width: percent(part.end - part.start) });
    setText(find("#marked"), part ? ` · Marked ${clock(part.start, true)} to ${clock(part.end, true)}` : "");
    this.#showLevels(length);
    this.#showThumbnails(length);
  }

  #showLevels(length) {
    const { scan, stage } = this;
    const levels = scan && length ? this.#levels : [];
    const here = levels.findLast(([seconds]) => seconds <= stage.time)?.[1];
    const reading =
      here === undefined || (!scan.isDone && stage.time > levels.at(-1)[0]) ? "" : ` ${Math.round(100 * here)}%`;
    setText(find("#haze"), stage.frame ? `Haze level${reading}${scan?.isDone ? "" : " · scanning…"}` : "");
    const drawn = [stage.source, levels.length, length, scan?.isDone].join();
    if (drawn === this.#drawn) return;
    this.#drawn = drawn;
    const x = (seconds) => ((1000 * seconds) / length).toFixed(1);
    const bar = ([seconds, level], index) => {
      const end = levels[index + 1]?.[0] ?? (scan.isDone ? length : seconds);
      return `M${x(seconds)},100V${(96 * (1 - level)).toFixed(1)}H${x(end)}V100Z`;
    };
    find(".levels .all").setAttribute("d", levels.map((row, index) => (row[2] ? "" : bar(row, index))).join(""));
    find(".levels .hazy").setAttribute("d", levels.map((row, index) => (row[2] ? bar(row, index) : "")).join(""));
  }

  /** They are asked for once the picture is there, and one by one, which leaves the browser's connections free. */
  async #showThumbnails(length) {
    const { frame, source } = this.stage;
    const isReady = document.body.dataset.showing === "video" && frame && (frame.length || this.scan?.isDone);
    if (this.#pictured?.source === source || (!this.#pictured && !isReady)) return;
    const row = find(".thumbnails");
    const count = isReady ? clamp(Math.round(row.clientWidth / THUMBNAIL_WIDTH), 4, MOST_THUMBNAILS) : 0;
    const images = Array.from({ length: count }, () => make("img", { alt: "" }));
    const own = (this.#pictured = isReady ? { source } : null);
    row.replaceChildren(...images);
    for (const [index, image] of images.entries()) {
      if (this.#pictured !== own) return;
      image.src = `files/${source}/thumbnail.jpg?time=${(((index + 0.5) / count) * length).toFixed(3)}`;
      await image.decode().catch(() => image.removeAttribute("src"));
    }
  }
}
