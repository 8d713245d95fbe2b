// The one way that anything gets into the page: as text, with hidden characters spelt out.

/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: Event) => void)>} Attributes */

const hidden = /(?![\n\t ])[\p{C}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/gu;

/** @param {string} text */
const visible = (text) => text.replace(hidden, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`);

/**
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  const shown = children.flat(9).filter((child) => child || child === 0);
  parent.replaceChildren(...shown.map((child) => (child instanceof Node ? child : visible(String(child)))));
}

/**
 * Makes an element from a name such as "p.muted".
 * @param {string} name
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function h(name, attributes = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(key, value);
    else if (value !== false && value !== undefined) element.setAttribute(key, String(value));
  }
  fill(element, children);
  return element;
}

/** @type {Record<string, string>} */
const moods = {
  safe: "good", allowed: "good", approved: "good", ready: "good",
  warn: "wary", pending: "wary", asked: "wary", changed: "wary", suspicious: "wary", "half-open": "wary",
  block: "bad", blocked: "bad", rejected: "bad", poisoned: "bad", critical: "bad", open: "bad",
};

/** @param {string} word */
export const badge = (word, label = word) => h(`span.badge.${moods[word] ?? ""}`, {}, label);

/**
 * @param {string} title
 * @param {Child[]} children
 */
export const panel = (title, ...children) => h("section.panel", {}, h("h2", {}, title), children);

/**
 * @param {string} title
 * @param {Child} lead
 * @param {Child[]} tools
 */
export const heading = (title, lead, ...tools) => h("div.heading", {}, h("div", {}, h("h1", {}, title), h("p.muted", {}, lead)), tools);

/**
 * @param {string} title
 * @param {Child[]} advice
 */
export const empty = (title, ...advice) => h("div.empty", {}, h("h2", {}, title), h("p.muted", {}, advice));

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export const field = (label, control) => h("label.field", {}, h("span", {}, label), control);

/**
 * @param {string} name
 * @param {string} chosen
 * @param {string[][]} options a value, and its label if that differs
 */
export const select = (name, chosen, options) =>
  h("select", { name }, options.map(([value, label]) => h("option", { value, selected: value === chosen }, label ?? value)));

/** @param {[string, Child][]} pairs */
export const facts = (pairs) => h("dl.facts", {}, pairs.filter(([, value]) => value).map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)]));

/** @param {string[]} lines */
export const diff = (lines) => h("div.code", {}, lines.map((line) => h(line[0] === "+" ? "div.added" : "div.removed", {}, line)));

/** @param {number} share from 0 to 1 */
export function meter(share, mood = "") {
  const bar = h(`i.${mood}`);
  bar.style.width = `${Math.round(share * 100)}%`;
  return h("span.meter", { "aria-hidden": "true" }, bar);
}

/** @param {string} word */
export const moodOf = (word) => moods[word] ?? "";

/** @param {number} n */
export const number = (n) => n.toLocaleString("en");

/** @param {number} ms */
export function duration(ms) {
  if (ms < 1) return `${Math.round(ms * 1000)} µs`;
  if (ms < 1000) return `${+ms.toPrecision(2)} ms`;
  return ms < 90e3 ? `${+(ms / 1000).toPrecision(2)} s` : `${Math.round(ms / 60e3)} min`;
}

/** @param {string} time */
export function clock(time) {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23", ...(today ? { second: "2-digit" } : { day: "numeric", month: "short" }) });
}

let toastTimer = 0;

/** @param {string} text */
export function toast(text) {
  const element = /** @type {Element} */ (document.getElementById("toast"));
  fill(element, text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(element), 6000);
}
