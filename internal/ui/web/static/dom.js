// Elements, and the parts and formats that pages share.
//
// Everything gets into the page through `fill`, as text and with hidden characters spelt out. Much
// of what is shown comes from an agent or a server, so none of it may become markup.

/**
 * What an element can hold. Lists are flattened, and false, null, undefined and "" show nothing,
 * so `condition && child` is a child that may be left out.
 * @typedef {Node | string | number | false | null | undefined | ChildList} Child
 */

/**
 * An array of children. In JSDoc, a type cannot refer to itself as `Child[]`.
 * @typedef {{[index: number]: Child, length: number}} ChildList
 */

/**
 * A function listens for the event of its name. False and undefined leave the attribute out.
 * @typedef {Record<string, string | number | boolean | undefined | ((event: Event) => void)>} Attributes
 */

const maxChildDepth = 9;
const toastMs = 6000;

/** Matches control characters and others that a reader cannot see, except for plain white space. */
const hiddenCharacter = /(?![\n\t ])[\p{C}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/gu;

/**
 * @param {string} text
 * @returns {string}
 */
function spellOutHidden(text) {
  return text.replace(hiddenCharacter, (character) => {
    const hex = character.codePointAt(0)?.toString(16);
    return `\\u{${hex}}`;
  });
}

/**
 * Replaces what an element holds.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  const shown = children.flat(maxChildDepth).filter((child) => child || child === 0);
  const nodes = shown.map((child) => (child instanceof Node ? child : spellOutHidden(String(child))));
  parent.replaceChildren(...nodes);
}

/**
 * Makes an HTML element.
 * @param {string} name A tag and any classes, such as "p.muted".
 * @param {Attributes} [attributes]
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function h(name, attributes = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") {
      element.addEventListener(key, value);
    } else if (value !== false && value !== undefined) {
      element.setAttribute(key, String(value));
    }
  }
  fill(element, children);
  return element;
}

/**
 * Returns one of the elements that index.html always has.
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * The classes of style.css that colour a verdict, an outcome or a state green, yellow or red.
 * @type {Record<string, string>}
 */
const colourClasses = {
  safe: "good",
  allowed: "good",
  approved: "good",
  ready: "good",

  warn: "wary",
  pending: "wary",
  asked: "wary",
  monitored: "wary",
  paused: "wary",
  "no result": "wary",
  "not run": "wary",
  changed: "wary",
  suspicious: "wary",
  "half-open": "wary",

  block: "bad",
  blocked: "bad",
  rejected: "bad",
  poisoned: "bad",
  critical: "bad",
  open: "bad",
};

/**
 * Returns the class that gives a word its colour, or "" if it has none.
 * @param {string} word
 * @returns {string}
 */
export function colourOf(word) {
  return colourClasses[word] ?? "";
}

/**
 * What people read for the API's words that mean a call waits.
 * @type {Record<string, string>}
 */
const plainWords = { warn: "held", pending: "held", asked: "held" };

/**
 * Makes a small label in the colour of a word.
 * @param {string} word
 * @param {string} [label] What it says, if not the word or its plain form.
 * @returns {HTMLElement}
 */
export function badge(word, label = plainWords[word] ?? word) {
  return h(`span.badge.${colourOf(word)}`, {}, label);
}

/**
 * @param {string} title
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function panel(title, ...children) {
  return h("section.panel", {}, h("h2", {}, title), children);
}

/**
 * Makes the top of a page.
 * @param {string} title
 * @param {Child} subtitle
 * @param {Child[]} controls
 * @returns {HTMLElement}
 */
export function heading(title, subtitle, ...controls) {
  const text = h("div", {}, h("h1", {}, title), h("p.muted", {}, subtitle));
  return h("div.heading", {}, text, controls);
}

/**
 * Makes what stands in the place of a list or a page that has nothing to show.
 * @param {string} title
 * @param {Child[]} advice
 * @returns {HTMLElement}
 */
export function emptyState(title, ...advice) {
  return h("div.empty", {}, h("h2", {}, title), h("p.muted", {}, advice));
}

/**
 * Gives a form's control its label.
 * @param {string} label
 * @param {HTMLElement} control
 * @returns {HTMLElement}
 */
export function field(label, control) {
  return h("label.field", {}, h("span", {}, label), control);
}

/**
 * @param {string} name
 * @param {string} chosen
 * @param {string[][]} options Each is a value, and then its label if that differs.
 * @returns {HTMLElement}
 */
export function select(name, chosen, options) {
  const elements = options.map(([value, label]) => {
    return h("option", { value, selected: value === chosen }, label ?? value);
  });
  return h("select", { name }, elements);
}

/**
 * Lists labels with their values. A label whose value is missing is left out.
 * @param {[string, Child][]} pairs
 * @returns {HTMLElement}
 */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value);
  const rows = known.map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)]);
  return h("dl.facts", {}, rows);
}

/**
 * @param {string[]} lines Each starts with "+" or "-".
 * @returns {HTMLElement}
 */
export function diff(lines) {
  const rows = lines.map((line) => h(line.startsWith("+") ? "div.added" : "div.removed", {}, line));
  return h("div.code", {}, rows);
}

/**
 * Makes a bar that is filled to a share of its width.
 * @param {number} share From 0 to 1.
 * @param {string} [colour] A class, as from `colourOf`.
 * @returns {HTMLElement}
 */
export function meter(share, colour = "") {
  const bar = h(`i.${colour}`);
  bar.style.width = `${Math.round(share * 100)}%`;
  return h("span.meter", { "aria-hidden": "true" }, bar);
}

/**
 * @param {number} n
 * @returns {string}
 */
export function formatNumber(n) {
  return n.toLocaleString("en");
}

/**
 * Returns a noun in the form that follows a number.
 * @param {number} n
 * @param {string} noun In the singular.
 * @returns {string}
 */
export function nounFor(n, noun) {
  return n === 1 ? noun : `${noun}s`;
}

/**
 * Writes a length of time in the unit that suits it.
 * @param {number} ms
 * @returns {string}
 */
export function formatDuration(ms) {
  const second = 1000;
  const minute = 60 * second;
  if (ms < 1) {
    return `${Math.round(ms * 1000)} µs`;
  }
  if (ms < second) {
    return `${roundToTwoDigits(ms)} ms`;
  }
  if (ms < 90 * second) {
    return `${roundToTwoDigits(ms / second)} s`;
  }
  return `${Math.round(ms / minute)} min`;
}

/**
 * @param {number} n
 * @returns {number}
 */
function roundToTwoDigits(n) {
  return Number(n.toPrecision(2));
}

/** @type {Intl.DateTimeFormatOptions} */
export const hourAndMinute = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

/** @type {Intl.DateTimeFormatOptions} */
export const dayAndMonth = { day: "numeric", month: "short" };

/**
 * Writes a time of today with its seconds, and any other with its date.
 * @param {string} time
 * @returns {string}
 */
export function formatTime(time) {
  const date = new Date(time);
  const isToday = date.toDateString() === new Date().toDateString();
  if (isToday) {
    return date.toLocaleString([], { ...hourAndMinute, second: "2-digit" });
  }
  return date.toLocaleString([], { ...hourAndMinute, ...dayAndMonth });
}

let toastTimer = 0;

/**
 * Shows a message for a few seconds, in place of any earlier one.
 * @param {string} text
 */
export function toast(text) {
  const element = byId("toast");
  fill(element, text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(element), toastMs);
}
