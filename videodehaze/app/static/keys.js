import { find } from "./dom.js";

const JUMP = 5; // Seconds.
const ARROWS = ["ArrowLeft", "ArrowRight", "Home", "End"];

/** The keys of a video player. A key that the focused control needs is left to it. */
export function listenToKeys({ stage, sound, timeline, look, exporting, still }) {
  const zoom = (to) => {
    stage.zoom = to;
    stage.wipe.element.focus({ preventScroll: true });
  };
  const forAny = {
    c: () => stage.hold(true),
    z: () => zoom(Number(!stage.wipe.zoom)),
    "+": () => zoom(Math.min(4, 2 * stage.wipe.zoom || 1)),
    "=": () => forAny["+"](),
    "-": () => zoom(stage.wipe.zoom >> 1),
  };
  const forFile = { ...forAny, e: () => exporting.open() };
  const forVideo = {
    ...forFile,
    " ": () => stage.togglePlaying(),
    k: () => stage.togglePlaying(),
    ArrowLeft: ({ shiftKey, repeat }) => (shiftKey ? stage.skip(-JUMP) : stage.step(-1, repeat)),
    ArrowRight: ({ shiftKey, repeat }) => (shiftKey ? stage.skip(JUMP) : stage.step(1, repeat)),
    ",": ({ repeat }) => stage.step(-1, repeat),
    ".": ({ repeat }) => stage.step(1, repeat),
    j: () => stage.skip(-JUMP),
    l: () => stage.skip(JUMP),
    Home: () => stage.seek(0),
    End: () => stage.seek(timeline.length),
    i: () => timeline.mark("start"),
    o: () => timeline.mark("end"),
    "[": () => timeline.goToCut(-1),
    "]": () => timeline.goToCut(1),
    m: () => sound.toggle(),
    b: () => still.open(),
    Escape: () => still.select(null),
  };
  let isByPointer = false; // A button that was clicked keeps the focus, but Space should then still play.
  document.addEventListener("pointerdown", () => (isByPointer = true));

  document.onkeydown = (event) => {
    const { target, ctrlKey, metaKey, altKey, shiftKey } = event;
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (key === "Tab") isByPointer = false;
    const isAltGraph = event.getModifierState("AltGraph") || (altKey && "[]".includes(key)); // Brackets, in much of Europe.
    if (event.defaultPrevented || (altKey && !isAltGraph) || find("dialog[open]") || find("#look").disabled) return;
    // In a field, Ctrl+Z first takes back what is being typed.
    const isCommand = (ctrlKey || metaKey) && !isAltGraph;
    if (target.matches("select")) return;
    if (target.matches("input[type=number]") && !(isCommand && target.value === target.defaultValue)) return;
    if (key === " " && !isByPointer && target.matches("button, summary, input[type=checkbox]")) return;
    if (ARROWS.includes(key) && target.matches(isByPointer ? "input[type=range]" : "input")) return;
    const withControl = { z: () => look.travel(shiftKey ? 1 : -1), y: () => look.travel(1) };
    const plain = { video: forVideo, photo: forFile, camera: forAny }[document.body.dataset.showing];
    const action = plain && (isCommand ? withControl : plain)[key];
    if (!action) return;
    event.preventDefault();
    action(event);
  };
  document.onkeyup = ({ key }) => void (key.toLowerCase() === "c" && stage.hold(false));
  window.onblur = () => stage.hold(false);
}
