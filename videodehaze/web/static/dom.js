const CLICK_SLACK = 6; // Pixels that a pointer may move, and still click rather than drag.
const DOUBLE_CLICK = 500; // Milliseconds.

export const find = (selector, within = document) => within.querySelector(selector);

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** Makes an element. Children that are strings become text, never markup. */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.filter(Boolean));
  return element;
}

/** Leaves equal text alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Turns a phrase of the server's into a sentence. */
export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");

/** Calls `drag(event, press)` once the pointer has moved far enough, and `tap(event)` if it never does. */
export function followPointer(element, { drag, tap, drop }) {
  let press = null;
  let isDragged = false;
  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    [press, isDragged] = [event, false];
  });
  element.addEventListener("pointermove", (event) => {
    if (!press || !element.hasPointerCapture(event.pointerId)) return;
    const [across, down] = [Math.abs(event.clientX - press.clientX), Math.abs(event.clientY - press.clientY)];
    const mayScroll = event.pointerType === "touch" && getComputedStyle(element).touchAction !== "none";
    isDragged ||= (mayScroll ? across - down : Math.hypot(across, down)) > CLICK_SLACK;
    if (isDragged) drag(event, press);
  });
  element.addEventListener("pointerup", (event) => {
    if (press) (isDragged ? drop : tap)?.(event);
    press = null;
  });
}

/**
 * A click may slide something else under the pointer, which the rest of a double click or tap would then work. So the
 * spot is covered for a moment. `[data-repeats]` marks a button that stays put and is meant to be pressed in a row.
 */
export function shieldFromDoubleClicks(selector = "button, a, summary") {
  let isShielded = false;
  const note = (event) => {
    if (isShielded && event.detail > 1) {
      // The user's system allows for slower double clicks than the cover does.
      event.preventDefault();
      event.stopPropagation();
    } else if (event.type === "click") isShielded = event.target.closest(selector)?.matches(":not([data-repeats])");
  };
  for (const type of ["mousedown", "click", "dblclick"]) addEventListener(type, note, true);
  addEventListener("click", ({ detail, clientX, clientY }) => {
    if (!isShielded || !detail) return; // A key's click has no detail.
    const shield = make("div", { class: "shield", onmousedown: (event) => event.preventDefault() });
    Object.assign(shield.style, { left: `${clientX}px`, top: `${clientY}px` });
    (find("dialog[open]") ?? document.body).append(shield);
    setTimeout(() => shield.remove(), DOUBLE_CLICK);
  });
}

/** Copies what `source` shows, and says so on `button`. */
export async function copyText(source, button) {
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    // Only pages on localhost or HTTPS have that clipboard.
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}
