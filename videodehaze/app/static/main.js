import { Camera } from "./camera.js";
import { find, sentence, setText } from "./dom.js";
import { Files } from "./files.js";
import { listenToKeys } from "./keys.js";
import { Link } from "./link.js";
import { Look } from "./look.js";
import { Notices } from "./notices.js";
import { Order } from "./order.js";
import { Queue } from "./queue.js";
import { getJson } from "./request.js";
import { Stage } from "./stage.js";
import { Timeline } from "./timeline.js";

const LOST = {
  stopped: "The app has stopped. To go on, run “videodehaze app” again; it opens a new page.",
  replaced: "This page belongs to an earlier run of the app. Open the address that the new one printed.",
};

const link = new Link();
const notices = new Notices(find("#notices"));
const stage = new Stage(link);
const timeline = new Timeline(stage, link);
const look = new Look(await getJson("options"), stage, link, notices);
const files = new Files(link, notices, (file) => look.load(file));
const queue = new Queue(link);
const camera = new Camera({ link, stage, queue, notices });
const order = new Order({ files, stage, look, timeline, queue, notices });
const tabs = Object.fromEntries([...document.getElementsByName("tab")].map((input) => [input.value, input]));
const positions = new Map(); // Where each video was left.

/** The page's address names what is on show, so that a reload comes back to it. */
function showSource() {
  const file = tabs.camera.checked ? null : files.chosen;
  const source = tabs.camera.checked ? "camera" : (file?.id ?? null);
  if (source === stage.source) return;
  positions.set(stage.source, stage.time);
  document.body.dataset.showing = file ? (file.isStill ? "photo" : "video") : (source ?? "nothing");
  document.title = file ? `${file.name} – videodehaze` : "videodehaze";
  history.replaceState(null, "", source ? `#${source}` : location.pathname);
  setText(find("#name"), file?.name ?? "");
  stage.open(source, look.turnTo(source, (file ?? camera.state).look), positions.get(source));
  if (source === "camera") camera.search();
}

function describePicture() {
  const { frame } = stage;
  const isVideo = document.body.dataset.showing === "video";
  const facts = frame && [frame.size.join(" × "), isVideo && `${+frame.rate.toFixed(2)} fps`, frame.isHdr && "HDR"];
  setText(find("#facts"), facts?.filter(Boolean).join(" · ") ?? "");
  find("#compiling").hidden = !frame?.isCompiling;
  find("#clear").hidden = !frame?.isClear;
  setText(
    find("#clear span"),
    timeline.isAllClear ? "No haze found in this video." : `No haze found${isVideo ? " here" : ""}.`,
  );
  const warning = timeline.scan?.warnings.map(sentence).join(" ") || frame?.warning;
  notices.set("damage", frame && warning ? `${files.chosen.name}: ${warning}` : null, { kind: "warning" });
}

link.on("connection", (state) => {
  notices.set("connection", LOST[state], { isLasting: true });
  for (const part of document.querySelectorAll(".online")) part.disabled = state !== "online";
});
link.on("camera", showSource);
stage.addEventListener("change", describePicture);
files.addEventListener("change", ({ detail }) => {
  tabs.files.checked ||= detail.isAskedFor;
  if (tabs.files.checked) showSource();
});
tabs.files.onchange = tabs.camera.onchange = showSource;
tabs[location.hash === "#camera" ? "camera" : "files"].checked = true;
find("#clear button").onclick = () => look.change({ always: true });
listenToKeys({ stage, timeline, look, order });
link.connect();
