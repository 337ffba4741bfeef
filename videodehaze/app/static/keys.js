import { find } from "./dom.js";

const JUMP = 5; // Seconds.
const ARROWS = ["ArrowLeft", "ArrowRight", "Home", "End"];

/** The keys of a video player. A key that the focused control needs is left to it. */
export function listenToKeys({ stage, timeline, look, order }) {
  const zoom = () => {
    stage.toggleZoom();
    stage.wipe.element.focus({ preventScroll: true });
  };
  const forAny = { c: () => stage.hold(true), z: zoom };
  const forFile = { ...forAny, e: () => order.open() };
  const forVideo = {
    ...forFile,
    " ": () => stage.togglePlaying(),
    k: () => stage.togglePlaying(),
    ArrowLeft: ({ shiftKey }) => (shiftKey ? stage.seek(stage.time - JUMP) : stage.step(-1)),
    ArrowRight: ({ shiftKey }) => (shiftKey ? stage.seek(stage.time + JUMP) : stage.step(1)),
    ",": () => stage.step(-1),
    ".": () => stage.step(1),
    j: () => stage.seek(stage.time - JUMP),
    l: () => stage.seek(stage.time + JUMP),
    Home: () => stage.seek(0),
    End: () => stage.seek(timeline.length),
    i: () => timeline.mark("start"),
    o: () => timeline.mark("end"),
  };
  let isByPointer = false; // A button that was clicked keeps the focus, but Space should then still play.
  document.addEventListener("pointerdown", () => (isByPointer = true));

  document.onkeydown = (event) => {
    const { target, ctrlKey, metaKey, altKey, shiftKey } = event;
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (key === "Tab") isByPointer = false;
    if (event.defaultPrevented || altKey || find("dialog[open]") || find("#look").disabled) return;
    if (target.matches("select, input[type=number]")) return;
    if (key === " " && !isByPointer && target.matches("button, summary, input[type=checkbox]")) return;
    if (ARROWS.includes(key) && target.matches(isByPointer ? "input[type=range]" : "input")) return;
    const withControl = { z: () => look.travel(shiftKey ? 1 : -1), y: () => look.travel(1) };
    const plain = { video: forVideo, photo: forFile, camera: forAny }[document.body.dataset.showing];
    const action = plain && (ctrlKey || metaKey ? withControl : plain)[key];
    if (!action) return;
    event.preventDefault();
    action(event);
  };
  document.onkeyup = ({ key }) => void (key.toLowerCase() === "c" && stage.hold(false));
  window.onblur = () => stage.hold(false);
}
