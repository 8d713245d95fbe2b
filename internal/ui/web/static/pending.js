// The Held page: a card for each call that waits, with the buttons that answer it.
//
// A click must never answer another call than the one that the user aimed at. So new cards go at
// the end, and any other change waits while it would move a button under the pointer.

import { choiceList, confirmRule, forecastOf } from "./allowed.js";
import { api, messageOf } from "./api.js";
import { emptyState, field, fill, h, heading, toast } from "./dom.js";

/** @typedef {import("./api.js").HeldCall} HeldCall */
/** @typedef {import("./api.js").Choice} Choice */

/**
 * A card that is on the page.
 * @typedef {object} ShownCard
 * @property {HTMLElement} element
 * @property {string} rowsJSON The rows that it shows, to tell when they have changed.
 * @property {number} [settledAt] When its call was first seen to wait no longer.
 */

/** A settled card keeps its place this long, so that a second tap lands on nothing. */
const settledCardMs = 900;
const updateIntervalMs = 250;

// The cards are kept current even while another page is shown.
const cardList = h("div.cards");
const noHoldsView = emptyState("Nothing waits for you",
  "When an agent tries something risky, it appears here at once. ",
  h("a", { href: "#/history" }, "See what has run"),
  ".",
);

/**
 * The cards by the ids of their calls.
 * @type {Map<number, ShownCard>}
 */
const cards = new Map();

/**
 * The calls that wait, or null until the server has first told.
 * @type {HeldCall[] | null}
 */
let latestHolds = null;

/** @returns {Promise<HTMLElement>} */
export async function pendingPage() {
  return h("div.narrow", {},
    heading("Held", "Calls that wait for your answer. The first answer counts, wherever it is given."),
    cardList,
    noHoldsView,
  );
}

/**
 * Takes a new list of the calls that wait.
 * @param {HeldCall[]} holds
 */
export function showHolds(holds) {
  latestHolds = holds;
  updateCards();
}

/** Brings the cards in line with the latest holds. A timer repeats it, for countdowns and changes that wait. */
function updateCards() {
  if (!latestHolds) {
    noHoldsView.hidden = true;
    return;
  }
  for (const held of latestHolds) {
    addOrUpdateCard(held);
  }
  for (const [id, card] of cards) {
    const held = latestHolds.find((other) => other.id === id);
    if (held) {
      showStatus(card, formatTimeLeft(held.card.expires));
    } else {
      retireCard(id, card);
    }
  }
  noHoldsView.hidden = cards.size > 0;
}

/** @param {HeldCall} held */
function addOrUpdateCard(held) {
  const rowsJSON = JSON.stringify(held.card.rows);
  const card = cards.get(held.id);
  if (!card) {
    const element = cardView(held);
    cardList.append(element);
    cards.set(held.id, { element, rowsJSON });
    return;
  }
  if (card.rowsJSON !== rowsJSON && !resizeWouldMoveButton(card.element)) {
    card.element.querySelector("dl")?.replaceWith(rowsView(held));
    card.rowsJSON = rowsJSON;
  }
}

/**
 * Disables the card of a call that waits no longer, and removes it once that is safe.
 * @param {number} id
 * @param {ShownCard} card
 */
function retireCard(id, card) {
  showStatus(card, "Settled");
  card.settledAt ??= Date.now();
  card.element.classList.add("gone");
  for (const button of card.element.querySelectorAll("button")) {
    button.disabled = true;
  }

  const hasStayedLongEnough = Date.now() - card.settledAt > settledCardMs;
  if (hasStayedLongEnough && !removalWouldMoveButton(card.element)) {
    card.element.remove();
    cards.delete(id);
  }
}

/**
 * Reports whether the pointer is on this card's buttons, which are below its rows, or on a later card.
 * @param {HTMLElement} card
 * @returns {boolean}
 */
function resizeWouldMoveButton(card) {
  return card.matches(":has(.actions:hover)") || pointerIsOnLaterCard(card);
}

/**
 * Reports whether another card would move into the pointer's place, or out from under it.
 * @param {HTMLElement} card
 * @returns {boolean}
 */
function removalWouldMoveButton(card) {
  if (card.matches(":hover")) {
    return card.nextElementSibling !== null;
  }
  return pointerIsOnLaterCard(card);
}

/**
 * @param {HTMLElement} card
 * @returns {boolean}
 */
function pointerIsOnLaterCard(card) {
  return card.matches(":has(~ .card:hover)");
}

/**
 * Writes in the badge at the top of a card.
 * @param {ShownCard} card
 * @param {string} text
 */
function showStatus(card, text) {
  const status = /** @type {Element} */ (card.element.querySelector("time"));
  fill(status, text);
}

/**
 * @param {string} expires
 * @returns {string} Such as "4:05 left".
 */
function formatTimeLeft(expires) {
  const msLeft = Date.parse(expires) - Date.now();
  const secondsLeft = Math.max(Math.round(msLeft / 1000), 0);
  const minutes = Math.floor(secondsLeft / 60);
  const seconds = String(secondsLeft % 60).padStart(2, "0");
  return `${minutes}:${seconds} left`;
}

/**
 * @param {HeldCall} held
 * @returns {HTMLElement}
 */
function cardView(held) {
  const header = h("header", {},
    h("h2", {}, held.card.title),
    h("a.muted", { href: `#/call/${held.id}` }, `Call ${held.id}`),
    h("time.badge.wary"),
  );
  const list = choiceList(held.choices);
  return h("article.card", { "data-id": held.id, "aria-label": `Held call ${held.id}` },
    header,
    rowsView(held),
    held.choices.length > 0 && h("div.like", {}, field("Calls like this", list)),
    h("div.actions", {}, approveButtons(held, list), rejectControls(held)),
  );
}

/**
 * @param {HeldCall} held
 * @returns {HTMLElement}
 */
function rowsView(held) {
  const rows = held.card.rows.map((row) => [h("dt", {}, row.label), h(`dd.${row.tone}`, {}, row.text)]);
  return h("dl.facts.tight", {}, rows);
}

/**
 * @param {HeldCall} held
 * @param {HTMLSelectElement} list Says how wide an answer for the session or for always is.
 * @returns {HTMLElement[]}
 */
function approveButtons(held, list) {
  const chosen = () => held.choices[list.selectedIndex];
  const approveOnce = () => answer(held, "approve", {});
  const approveForSession = () => approveFor(held, "session", chosen());
  const approveAlways = () => allowAlways(held, chosen(), false);
  const showRule = () => allowAlways(held, chosen(), true);

  // An answer that outlasts the call needs a rule, and some calls cannot have one.
  const isOnceOnly = held.choices.length === 0;
  const needsRule = { disabled: isOnceOnly, title: isOnceOnly && `Not offered: ${held.obstacle}` };
  return [
    h("button.primary.approve", { click: approveOnce }, "Approve"),
    h("button.like-this", { ...needsRule, click: approveAlways }, "Always, for calls like this"),
    h("button.session", { ...needsRule, click: approveForSession }, "For this session"),
    h("button.always", { ...needsRule, click: showRule }, "See the rule…"),
  ];
}

/**
 * Makes the box for a reason and the button that rejects. Enter in the box rejects too.
 * @param {HeldCall} held
 * @returns {HTMLElement}
 */
function rejectControls(held) {
  const attributes = { placeholder: "Reason for the agent (optional)", "aria-label": "Reason for the agent" };
  const reason = /** @type {HTMLInputElement} */ (h("input", attributes));
  const reject = () => answer(held, "reject", { reason: reason.value });
  reason.addEventListener("keydown", (event) => {
    if (event.key === "Enter") {
      reject();
    }
  });
  return h("span.grow", {}, reason, h("button.danger.reject", { click: reject }, "Reject"));
}

/**
 * Sends an answer, and tells the user what it did or why it failed.
 * @param {HeldCall} held
 * @param {"approve" | "reject"} verb
 * @param {{scope?: string, width?: string, everywhere?: boolean, reason?: string}} body
 * @returns {Promise<void>}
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

/**
 * @param {HeldCall} held
 * @param {"session" | "always"} scope
 * @param {Choice} choice
 * @returns {Promise<void>}
 */
function approveFor(held, scope, { width, everywhere }) {
  return answer(held, "approve", { scope, width, everywhere });
}

/**
 * Tries an answer on the log, and gives it. One that would overturn a rejection is shown first in any case.
 * @param {HeldCall} held
 * @param {Choice} choice
 * @param {boolean} showsRule
 * @returns {Promise<void>}
 */
async function allowAlways(held, choice, showsRule) {
  try {
    const forecast = await forecastOf(`pending/${held.id}`, choice);
    if (showsRule || forecast.warning) {
      confirmRule([forecast], "Write the rule and approve", () => approveFor(held, "always", choice));
    } else {
      await approveFor(held, "always", choice);
    }
  } catch (error) {
    toast(messageOf(error));
  }
}

updateCards();
setInterval(updateCards, updateIntervalMs);
