import { api, messageOf } from "./api.js";
import { empty, fill, h, heading, toast } from "./dom.js";

/** @typedef {import("./api.js").Held} Held */

const list = h("div.cards");
const nothing = empty("Nothing waits for you", "When an agent tries something risky, it appears here at once. ", h("a", { href: "#/history" }, "See what has run"), ".");
/** @type {Map<number, {element: HTMLElement, rows: string, goneAt?: number}>} */
const cards = new Map();
/** @type {Held[] | null} */
let latest = null;
// A card that has gone keeps its place this long, so that a second tap lands on nothing.
const lingering = 900;

export async function pendingPage() {
  return h("div.narrow", {}, heading("Pending", "Calls that wait for your answer. The first answer counts, wherever it is given."), list, nothing);
}

/** @param {Held[]} holds */
export function showHolds(holds) {
  latest = holds;
  update();
}

/**
 * Reports whether a change in a card's height would move a button under the pointer.
 * @param {HTMLElement} element
 */
function wouldShift(element, isRemoval = false) {
  if (element.matches(isRemoval ? ":hover" : ":has(.actions:hover)")) return isRemoval ? element.nextElementSibling !== null : true;
  return element.matches(":has(~ .card:hover)");
}

// New cards go at the end. Any other change waits while it would shift a button.
function update() {
  nothing.hidden = true;
  if (!latest) return;
  for (const held of latest) {
    const rows = JSON.stringify(held.card.rows);
    const shown = cards.get(held.id);
    if (!shown) {
      cards.set(held.id, { element: list.appendChild(card(held)), rows });
    } else if (shown.rows !== rows && !wouldShift(shown.element)) {
      shown.element.querySelector("dl")?.replaceWith(rowsOf(held));
      shown.rows = rows;
    }
  }
  for (const [id, shown] of cards) {
    const held = latest.find((other) => other.id === id);
    const left = Math.max(Math.round((Date.parse(held?.card.expires ?? "") - Date.now()) / 1000), 0);
    fill(/** @type {Element} */ (shown.element.querySelector("time")), held ? `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")} left` : "Settled");
    if (held) continue;
    shown.goneAt ??= Date.now();
    shown.element.classList.add("gone");
    for (const button of shown.element.querySelectorAll("button")) button.disabled = true;
    if (Date.now() - shown.goneAt > lingering && !wouldShift(shown.element, true)) {
      shown.element.remove();
      cards.delete(id);
    }
  }
  nothing.hidden = cards.size > 0;
}
update();
setInterval(update, 250);

/** @param {Held} held */
const rowsOf = (held) => h("dl.facts.tight", {}, held.card.rows.map((row) => [h("dt", {}, row.label), h(`dd.${row.tone}`, {}, row.text)]));

/**
 * @param {Held} held
 * @param {string} verb
 * @param {object} body
 */
async function answer(held, verb, body) {
  try {
    /** @type {{message: string}} */
    const receipt = await api(`POST pending/${held.id}/${verb}`, body);
    toast(receipt.message);
  } catch (error) {
    toast(messageOf(error));
  }
}

/** @param {Held} held */
function card(held) {
  const reason = /** @type {HTMLInputElement} */ (h("input", { placeholder: "Reason for the agent (optional)", "aria-label": "Reason for the agent" }));
  const reject = () => answer(held, "reject", { reason: reason.value });
  reason.addEventListener("keydown", (event) => event.key === "Enter" && reject());
  const standing = { disabled: Boolean(held.obstacle), title: held.obstacle && `Not offered: ${held.obstacle}` };
  return h("article.card", { "data-id": held.id, "aria-label": `Held call ${held.id}` },
    h("header", {}, h("h2", {}, held.card.title), h("a.muted", { href: `#/call/${held.id}` }, `Call ${held.id}`), h("time.badge.wary")),
    rowsOf(held),
    h("div.actions", {},
      h("button.primary.approve", { click: () => answer(held, "approve", {}) }, "Approve"),
      h("button.session", { ...standing, click: () => answer(held, "approve", { scope: "session" }) }, "For this session"),
      h("button.always", { ...standing, click: () => offerRule(held).catch((error) => toast(messageOf(error))) }, "Always allow"),
      h("span.grow", {}, reason, h("button.danger.reject", { click: reject }, "Reject"))));
}

/** @param {Held} held */
async function offerRule(held) {
  /** @type {{rules: string, policy_file: string, summary: string, warning?: string}} */
  const offer = await api(`GET pending/${held.id}/rule`);
  const close = () => dialog.close();
  const dialog = /** @type {HTMLDialogElement} */ (h("dialog", { close: () => dialog.remove(), "aria-label": "Always allow" },
    h("h2", {}, "Always allow calls like this?"),
    h("p.muted", {}, "This rule goes into ", h("code", {}, offer.policy_file), "."),
    h("div.code", {}, offer.rules),
    h("p", {}, offer.summary),
    offer.warning && h("p.banner", {}, offer.warning),
    h("div.actions", {},
      h("button", { click: close, autofocus: true }, "Cancel"),
      h("button.primary", { click: () => answer(held, "approve", { scope: "always" }).then(close) }, "Write the rule and approve"))));
  document.body.append(dialog);
  dialog.showModal();
}
