import { Camera } from "./camera.js";
import { find, sentence, setText, shieldFromDoubleClicks } from "./dom.js";
import { ExportDialog } from "./export.js";
import { Files } from "./files.js";
import { listenToKeys } from "./keys.js";
import { Link } from "./link.js";
import { Look } from "./look.js";
import { Notices } from "./notices.js";
import { Queue } from "./queue.js";
import { getJson, sendJson } from "./request.js";
import { Sound } from "./sound.js";
import { Stage } from "./stage.js";
import { Edits } from "./state.js";
import { BestStill } from "./still.js";
import { Timeline } from "./timeline.js";

const LOST = {
  stopped: "The app has stopped. To go on, run “videodehaze app” again; it opens a new page.",
  replaced: "This page belongs to an earlier run of the app. Open the address that the new one printed.",
};

const link = new Link();
const edits = new Edits(link);
const notices = new Notices(find("#notices"));
const undoing = new Notices(find("#undoing"));
const stage = new Stage(link);
const sound = new Sound(stage);
const timeline = new Timeline(stage, edits, link);
const look = new Look(await getJson("options", { isSlow: true }), { stage, timeline, edits, link });
const files = new Files(link, stage, notices);
const queue = new Queue(link);
const camera = new Camera({ link, stage, queue, notices });
const exporting = new ExportDialog({ link, files, stage, look, timeline, queue, notices });
const still = new BestStill({ stage, look, queue });
const tabs = Object.fromEntries([...document.getElementsByName("tab")].map((input) => [input.value, input]));

/** The page's address names what is on show, so that a reload comes back to it. */
function showSource() {
  const file = tabs.camera.checked ? null : files.chosen;
  const source = tabs.camera.checked ? "camera" : (file?.id ?? null);
  if (source === stage.source) return;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close(); // Another tab has closed their file.
  document.body.dataset.showing = file ? (file.isStill ? "photo" : "video") : (source ?? "nothing");
  document.title = file ? `${file.name} – videodehaze` : "videodehaze";
  history.replaceState(null, "", source ? `#${source}` : location.pathname);
  setText(find("#name"), file?.name ?? "");
  notices.set("unfit", file?.problem && sentence(file.problem));
  stage.open(source, look.turnTo(source));
  if (source === "camera") camera.search();
}

function describePicture() {
  const { frame } = stage;
  const { strength, threshold } = look.here;
  const isVideo = document.body.dataset.showing === "video";
  const facts = frame && [frame.size.join(" × "), isVideo && `${+frame.rate.toFixed(2)} fps`, frame.isHdr && "HDR"];
  setText(find("#facts"), facts?.filter(Boolean).join(" · ") ?? "");
  find("#compiling").hidden = !frame?.isCompiling;
  find("#clear").hidden = !(look.controls.isClear = Boolean(frame?.isClear) && strength !== 0);
  const place = timeline.isAllClear ? " in this video" : isVideo ? " here" : "";
  setText(find("#clear span"), `No haze found${threshold ? " above the threshold" : place}, so nothing is changed.`);
  const warning = timeline.scan?.warnings.map(sentence).join(" ") || (frame?.warning && sentence(frame.warning));
  notices.set("damage", frame && warning ? `${files.chosen.name}: ${warning}` : null, { kind: "warning" });
}

/** Offers to undo the latest closing or deleting, and then the one before it. */
function offerUndo(trash) {
  const { id, text } = trash.at(-1) ?? {};
  const undo = async () => {
    const { file } = await sendJson("POST", `trash/${id}`).catch(() => ({}));
    if (file) files.want({ id: file });
  };
  undoing.clear("", [`${id}`]);
  undoing.set(`${id}`, text, { kind: "info", action: ["Undo", undo] });
}

link.on("connection", (state) => {
  notices.set("connection", LOST[state], { isLasting: true });
  for (const part of document.querySelectorAll(".online")) part.disabled = state !== "online";
  if (state !== "online") offerUndo([]);
});
link.on("camera", showSource);
link.on("trash", offerUndo);
stage.addEventListener("change", describePicture);
files.addEventListener("change", ({ detail }) => {
  tabs.files.checked ||= detail.isAskedFor;
  if (tabs.files.checked) showSource();
});
tabs.files.onchange = tabs.camera.onchange = showSource;
tabs[location.hash === "#camera" ? "camera" : "files"].checked = true;
find("#clear button").onclick = () => look.changeHere({ always: true });
shieldFromDoubleClicks();
listenToKeys({ stage, sound, timeline, look, exporting, still });
link.connect();
