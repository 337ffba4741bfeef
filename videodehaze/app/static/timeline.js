import { clamp, find, followPointer, make, setText } from "./dom.js";
import { ROUNDING, ownAt } from "./shots.js";
import { isSame, lasting } from "./state.js";
import { clock } from "./words.js";

const THUMBNAIL_WIDTH = 88; // Pixels, roughly.
const MOST_THUMBNAILS = 14;

/** A video's transport, its thumbnails, haze levels and shots, and the part that is marked. */
export class Timeline {
  #element = find("#timeline");
  #scan = null;
  #levels = [];
  #memory = lasting("timeline");
  #shots = null; // As they were last drawn.
  #drawn = null; // What the thumbnails and the levels were last drawn for.
  #pictured = null;

  constructor(stage, edits, link) {
    Object.assign(this, { stage, edits });
    edits.addEventListener("change", () => this.#tell());
    for (const input of document.getElementsByName("scope")) {
      input.checked = input.value === (this.#memory.scope ?? "file");
      input.onchange = () => this.#tell((this.#memory.scope = input.value));
    }
    find("#split").onclick = () =>
      stage.onceThere(() => this.#setMarks({ ...this.#marks, cuts: [...(this.#marks.cuts ?? []), stage.time] }));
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
      this.#setMarks({});
      find("#mark-start").focus();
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
    const { start, end } = this.#marks;
    return (start ?? end) === undefined
      ? null
      : { start: start ?? 0, end: end ?? this.length, hasEnd: end !== undefined };
  }

  /** Whether a change of the look is meant for the present shot alone. */
  get isForShot() {
    return this.#memory.scope === "shot" && document.body.dataset.showing === "video";
  }

  get shot() {
    const starts = this.#starts;
    const index = starts.findLastIndex((start) => start <= this.stage.time + ROUNDING);
    return { start: starts[index], end: starts[index + 1] ?? Infinity, number: index + 1, count: starts.length };
  }

  /** A shot begins where the scan found a cut, where the user made one, and where the look changes. */
  get #starts() {
    const changes = (this.edits.get(this.stage.source, "look").shots ?? []).map(({ start }) => start);
    const all = [0, ...changes, ...(this.scan?.cuts ?? []), ...(this.#marks.cuts ?? [])].sort((a, b) => a - b);
    return all.filter((start, index) => !index || start > all[index - 1] + ROUNDING);
  }

  get #marks() {
    return this.edits.get(this.stage.source, "marks");
  }

  goToCut(way) {
    const { stage } = this;
    const goal = way > 0 ? this.shot.end : this.#starts.findLast((start) => start < stage.time - ROUNDING);
    if (goal < Infinity) stage.seek(goal);
  }

  /** The part includes the frames at both of its marks. A mark that crosses the other one replaces it. */
  mark(which) {
    this.stage.onceThere(() => {
      const { frame } = this.stage;
      const { cuts, ...ends } = this.#marks;
      ends[which] = which === "start" ? frame.time : (frame.next ?? frame.time + 1 / frame.rate);
      this.#setMarks({ cuts, ...(ends.start >= ends.end ? { [which]: ends[which] } : ends) });
    });
  }

  #noteScan(scan) {
    this.#scan = scan;
    this.#levels.splice(scan.first, Infinity, ...scan.levels);
    this.#tell();
  }

  #setMarks(marks) {
    this.edits.set(this.stage.source, "marks", marks);
    this.#tell();
  }

  #tell() {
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
    find(".part").hidden = !part;
    find("#unmark").hidden = !part && !this.#marks.cuts?.length;
    if (part) Object.assign(find(".part").style, { left: percent(part.start), width: percent(part.end - part.start) });
    setText(find("#marked"), part ? ` · Marked ${clock(part.start, true)} to ${clock(part.end, true)}` : "");
    this.#showShots(length, percent);
    this.#showLevels(length);
    this.#showThumbnails(length);
  }

  #showShots(length, percent) {
    const [look, starts, { start: present }] = [this.edits.get(this.stage.source, "look"), this.#starts, this.shot];
    find("#split").hidden = !this.isForShot;
    find("#split").ariaDisabled = this.stage.time <= present + ROUNDING;
    const shown = [starts, look.shots, length, this.isForShot && present];
    if (isSame(shown, this.#shots)) return;
    this.#shots = shown;
    const bars = starts.map((start, index) => {
      const bar = make("div");
      bar.classList.toggle("own", !isSame(ownAt(look, start), {}));
      bar.classList.toggle("chosen", this.isForShot && start === present);
      Object.assign(bar.style, {
        left: percent(start),
        width: percent(Math.min(length, starts[index + 1] ?? length) - start),
      });
      return bar;
    });
    find(".shots").replaceChildren(...bars.filter((_, index) => starts[index] < length));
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
