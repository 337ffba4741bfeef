import { Card } from "./card.js";
import { getJson, request, sleep } from "./request.js";

const SHORTEST_ROUND = 66; // Milliseconds.
// What a round may take for each preview of the smallest width, which bounds the load that a page puts on the server.
const ROUND_PER_PREVIEW = 14;

const summary = document.querySelector("#summary");
const grid = document.querySelector("#grid");
let options = null;
let cards = [];

/** Runs `job` over and over, each time at least as many milliseconds after the last start as it returned. */
async function repeat(job) {
  for (;;) {
    const began = performance.now();
    const interval = document.hidden ? 250 : await job().catch(() => 1000);
    await sleep(Math.max(0, began + interval - performance.now()));
  }
}

async function refreshState() {
  const askedAt = performance.now();
  try {
    options ??= await getJson("page/options");
    showCameras(await getJson("page/cameras"), askedAt);
  } catch {
    Object.assign(summary, { textContent: "No connection to the server", className: "lost" });
    for (const card of cards) card.showState("offline", "The server cannot be reached");
  }
  return 1000;
}

/** Cards outlast a reload of the camera file. After a restart of the server, an id may be another camera's. */
function cardFor(camera) {
  return cards.find(({ id, name }) => id === camera.id && name === camera.name) ?? new Card(camera, options.methods);
}

function showChoice() {
  for (const card of cards) card.element.classList.toggle("large", card.isChosen);
  grid.classList.toggle("single", cards.some((card) => card.isChosen));
}

function showCameras({ cameras, ...access }, askedAt) {
  const wanted = cameras.map(cardFor);
  if (wanted.length !== cards.length || wanted.some((card, index) => card !== cards[index])) {
    cards = wanted;
    grid.replaceChildren(...cards.map((card) => card.element));
    grid.style.setProperty("--columns", Math.ceil(Math.sqrt(cards.length)));
    showChoice();
  }
  cameras.forEach((camera, index) => cards[index].update(camera, askedAt));
  for (const card of cards) card.showAccess(access);
  const live = cards.filter((card) => card.isOnline).length;
  const text = `${live} of ${cards.length} camera${cards.length > 1 ? "s" : ""} live`;
  if (summary.textContent !== text) Object.assign(summary, { textContent: text, className: "" });
}

async function refreshHistory() {
  if (!cards.length) return 100;
  const history = await getJson("page/history");
  for (const card of cards) card.showHistory(history[card.id] ?? [], options.step);
  return 1000 * options.step;
}

async function refreshFrames() {
  const wanted = cards.filter((card) => card.inView && card.isOnline);
  const widthFor = (card) => options.widths.find((width) => width >= card.width * Math.min(2, devicePixelRatio) * 0.9);
  let cost = 0;
  for (const width of options?.widths ?? []) {
    const group = wanted.filter((card) => (widthFor(card) ?? options.widths.at(-1)) === width);
    if (group.length) await fetchFrames(group, width);
    cost += (group.length * width) / options.widths[0];
  }
  return Math.max(SHORTEST_ROUND, cost * ROUND_PER_PREVIEW);
}

async function fetchFrames(group, width) {
  const have = group.map((card) => `${card.id}:${card.frameNumber}`).join(",");
  const data = await (await request(`page/previews?width=${width}&have=${have}`)).arrayBuffer();
  let offset = 4 + new DataView(data).getUint32(0);
  const contents = JSON.parse(new TextDecoder().decode(data.slice(4, offset)));
  await Promise.all(
    contents.map(async ([id, number, length]) => {
      const jpeg = new Blob([data.slice(offset, (offset += length))], { type: "image/jpeg" });
      group.find((card) => card.id === id).showFrame(number, await createImageBitmap(jpeg));
    }),
  );
}

onhashchange = showChoice;
onkeydown = ({ key }) => {
  if (key === "Escape" && location.hash) location.hash = "";
};
repeat(refreshState);
repeat(refreshHistory);
repeat(refreshFrames);
