import { Card } from "./card.js";
import { getJson, request, sleep } from "./request.js";

const SHORTEST_ROUND = 66; // Milliseconds.
// What a round may take for each preview of the smallest width, which bounds the load that a page puts on the server.
const ROUND_PER_PREVIEW = 14;

const summary = document.querySelector("#summary");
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
    showCameras((await getJson("api/cameras")).cameras, askedAt);
  } catch {
    Object.assign(summary, { textContent: "No connection to the server", className: "lost" });
    for (const card of cards) card.showState("offline", "The server cannot be reached");
  }
  return 1000;
}

function showCameras(cameras, askedAt) {
  if (cameras.length !== cards.length || cameras.some(({ name }, index) => name !== cards[index].name)) {
    cards = cameras.map(({ name }) => new Card(name, options.methods));
    document.querySelector("#grid").replaceChildren(...cards.map((card) => card.element));
  }
  cameras.forEach((camera, index) => cards[index].update(camera, askedAt));
  const live = cards.filter((card) => card.isOnline).length;
  const text = `${live} of ${cards.length} camera${cards.length > 1 ? "s" : ""} live`;
  if (summary.textContent !== text) Object.assign(summary, { textContent: text, className: "" });
}

async function refreshHistory() {
  if (!cards.length) return 100;
  (await getJson("page/history")).forEach((levels, index) => cards[index].showHistory(levels, options.step));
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
  const have = group.map((card) => `${cards.indexOf(card)}:${card.frameNumber}`).join(",");
  const data = await (await request(`page/previews?width=${width}&have=${have}`)).arrayBuffer();
  let offset = 4 + new DataView(data).getUint32(0);
  const contents = JSON.parse(new TextDecoder().decode(data.slice(4, offset)));
  await Promise.all(
    contents.map(async ([index, number, length]) => {
      const jpeg = new Blob([data.slice(offset, (offset += length))], { type: "image/jpeg" });
      cards[index].showFrame(number, await createImageBitmap(jpeg));
    }),
  );
}

repeat(refreshState);
repeat(refreshHistory);
repeat(refreshFrames);
