import { Card } from "./card.js";
import { find, sentence, setText, shieldFromDoubleClicks } from "./dom.js";
import { Notices } from "./notices.js";
import { commonHeaders, getJson, request, sleep, unpack, urlOf } from "./request.js";

const SHORTEST_ROUND = 66; // Milliseconds.
// What a round may take for each preview of the smallest width, which bounds the load that a page puts on the server.
const ROUND_PER_PREVIEW = 14;
const TOKEN = `token ${location.pathname}`; // Its key in the storage of this tab.

const summary = find("#summary");
const grid = find("#grid");
const notices = new Notices(find("#notices"));
let options = null;
let cards = [];
let isLoggedOut = false;

/** Runs `job` over and over, each time at least as many milliseconds after the last start as it returned. */
async function repeat(job) {
  while (!isLoggedOut) {
    const began = performance.now();
    const interval = document.hidden ? 250 : await job().catch(noteFailure);
    await sleep(Math.max(0, began + interval - performance.now()));
  }
}

/** A token that is refused is not tried again: wrong tokens slow down everybody at this address. */
function noteFailure({ status }) {
  if (status === 401) {
    isLoggedOut = true;
    sessionStorage.removeItem(TOKEN);
    showLost("Logged out", "Log in to see this camera");
    const action = ["Log in", () => location.replace(urlOf(`?login=${Date.now()}${location.hash}`))];
    notices.set("login", "The token is no longer accepted. Please log in again.", { action, isLasting: true });
  }
  return 1000;
}

/** A browser keeps sending the token that it was first given, so a viewer's better one is sent by the page itself. */
async function logIn(event) {
  event.preventDefault();
  const field = find("#login input");
  const headers = { Authorization: `Bearer ${field.value.trim()}` };
  try {
    // Without "omit", a wrong token would make the browser forget the viewer's own.
    const { mayChange } = await getJson("page/cameras", { headers, credentials: "omit", isSlow: true });
    if (!mayChange) throw new Error("this token may only view");
    sessionStorage.setItem(TOKEN, (commonHeaders.Authorization = headers.Authorization));
    find("#login").close();
  } catch ({ status, message }) {
    setText(find("#login [role=alert]"), status === 401 ? "This token is wrong." : sentence(message));
    field.select();
  }
}

function openLogin() {
  find("#login form").reset();
  setText(find("#login [role=alert]"), "");
  find("#login").showModal();
}

function showLost(title, reason) {
  setText(summary, title);
  summary.className = "lost";
  notices.clear("server ");
  for (const card of cards) card.showLost(reason);
}

async function refreshState() {
  const askedAt = performance.now();
  try {
    options ??= await getJson("page/options");
    const state = await getJson("page/cameras");
    if (!isLoggedOut) showCameras(state, askedAt);
  } catch (error) {
    if (!isLoggedOut) showLost("No connection to the server", "The server cannot be reached");
    throw error;
  }
  return 1000;
}

/** Cards outlast a reload of the camera file. After a restart of the server, an id may be another camera's. */
function cardFor(camera) {
  return cards.find(({ id, name }) => id === camera.id && name === camera.name) ?? new Card(camera, options, choose);
}

/** The page's address says which camera is open, so Back closes it and a link can lead to it. */
function choose(card) {
  if (!card && history.state?.isFromWall) return history.back();
  if (card) history.pushState({ isFromWall: true }, "", card.hash);
  else history.replaceState(null, "", location.pathname + location.search);
  showChoice();
}

function showChoice() {
  const chosen = cards.find((card) => card.hash === location.hash);
  for (const card of cards) card.element.inert = Boolean(chosen) && card !== chosen;
  for (const card of cards) card.isLarge = card === chosen;
  document.documentElement.classList.toggle("covered", Boolean(chosen));
  if (chosen) find(".messages", chosen.element).prepend(notices.element);
  else grid.before(notices.element);
}

function showCameras({ cameras, notices: texts, ...access }, askedAt) {
  const wanted = cameras.map(cardFor);
  if (wanted.length !== cards.length || wanted.some((card, index) => card !== cards[index])) {
    cards = wanted;
    grid.replaceChildren(...cards.map((card) => card.element));
    grid.style.setProperty("--columns", Math.ceil(Math.sqrt(cards.length)));
    showChoice();
  }
  cameras.forEach((camera, index) => cards[index].update(camera, askedAt));
  for (const card of cards) card.showAccess(access);
  find("#view-only").hidden = access.mayChange;
  notices.clear(
    "server ",
    texts.map((text) => `server ${text}`),
  );
  for (const text of texts) notices.set(`server ${text}`, text, { kind: "warning", isLasting: true });
  const live = cards.filter((card) => card.isOnline).length;
  const foggy = cards.filter((card) => card.isFoggy).length;
  setText(
    summary,
    `${live} of ${cards.length} camera${cards.length > 1 ? "s" : ""} live${foggy ? `, ${foggy} in fog` : ""}`,
  );
  summary.className = "";
}

async function refreshHistory() {
  if (!cards.length || summary.className === "lost") return 100;
  const levels = await getJson("page/history");
  for (const card of cards) card.showHistory(levels[card.id] ?? [], options.step);
  return 1000 * options.step;
}

async function refreshFrames() {
  const wanted = cards.filter((card) => card.inView && card.isOnline && !card.element.inert);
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
  const [contents, bytes] = unpack(await (await request(`page/previews?width=${width}&have=${have}`)).arrayBuffer());
  let offset = 0;
  await Promise.all(
    contents.map(async ([id, number, length]) => {
      const jpeg = new Blob([bytes.subarray(offset, (offset += length))], { type: "image/jpeg" });
      group.find((card) => card.id === id).showFrame(number, await createImageBitmap(jpeg));
    }),
  );
}

onpopstate = showChoice;
onkeydown = ({ key, repeat: isRepeated }) => {
  if (key === "Escape" && !isRepeated && !find("#login").open && cards.some((card) => card.isLarge)) choose(null);
};
document.onclick = ({ target }) => void (target.matches(".log-in") && openLogin());
find("#login form").onsubmit = logIn;
find("#login [type=button]").onclick = () => find("#login").close();
if (sessionStorage.getItem(TOKEN)) commonHeaders.Authorization = sessionStorage.getItem(TOKEN);
shieldFromDoubleClicks("button, a, .card:not(.large) .picture");
repeat(refreshState);
repeat(refreshHistory);
repeat(refreshFrames);
