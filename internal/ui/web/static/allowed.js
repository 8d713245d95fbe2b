// The Allowed page, which lists the standing answers, and the dialog that shows one before it is given.

import { api, messageOf } from "./api.js";
import { emptyState, field, fill, formatTime, h, heading, select, toast } from "./dom.js";

/** @typedef {import("./api.js").Choice} Choice */

/**
 * A standing answer that is in force.
 * @typedef {object} Standing
 * @property {string} name
 * @property {string} sentence
 * @property {string} scope
 * @property {string} [session]
 * @property {string} [given]
 * @property {string} [until]
 * @property {string} [last_used]
 * @property {number} uses
 */

/**
 * The rule that an answer would write, and what it would have let through.
 * @typedef {Choice & {rules: string, policy_file: string, summary: string, warning?: string}} Forecast
 */

/** @returns {Promise<HTMLElement>} */
export async function allowedPage() {
  /** @type {Standing[]} */
  const answers = await api("GET allowed");
  const nothing = emptyState("You have given no standing answer",
    "Answer a held call with “Always”, and calls like it pass from then on.",
  );
  return h("div.narrow", {},
    heading("Allowed", "What passes without a question, because you said so."),
    answers.length > 0 ? h("div.cards", {}, answers.reverse().map(answerView)) : nothing,
  );
}

/**
 * @param {Standing} answer
 * @returns {HTMLElement}
 */
function answerView(answer) {
  const button = /** @type {HTMLButtonElement} */ (h("button.danger.revoke", { click: revoke }, "Revoke"));
  const card = h("article.card", { "data-name": answer.name },
    h("p", {}, h("strong", {}, answer.sentence)),
    h("p.muted", {}, h("code", {}, answer.name), ` ${datesOf(answer)}`),
    h("div.actions", {}, button),
  );

  // The card keeps its place, so that a second click lands on nothing.
  async function revoke() {
    try {
      await api(`DELETE allowed/${encodeURIComponent(answer.name)}`);
      button.disabled = true;
      card.classList.add("gone");
      toast(`Revoked ${answer.name}.`);
    } catch (error) {
      toast(messageOf(error));
    }
  }
  return card;
}

/**
 * @param {Standing} answer
 * @returns {string}
 */
function datesOf(answer) {
  let howLong = answer.until ? `until ${formatTime(answer.until)}` : "always";
  if (answer.scope === "session") {
    howLong = `for the session ${answer.session}`;
  }
  const given = answer.given && `given ${formatTime(answer.given)}`;
  const used = answer.last_used ? `last used ${formatTime(answer.last_used)}` : "not used yet";
  return [howLong, given, used].filter(Boolean).join(", ");
}

/**
 * @param {string} call Such as "pending/12" or "log/12".
 * @param {{width: string, everywhere?: boolean}} reach
 * @returns {Promise<Forecast>}
 */
export function forecastOf(call, reach) {
  return api(`GET ${call}/rule?width=${reach.width}&everywhere=${Boolean(reach.everywhere)}`);
}

/**
 * Makes the list from which a person picks how wide an answer is.
 * @param {Choice[]} choices
 * @returns {HTMLSelectElement} Its selectedIndex is that of the choice.
 */
export function choiceList(choices) {
  const options = choices.map((choice, index) => [String(index), choice.sentence]);
  return /** @type {HTMLSelectElement} */ (select("width", "0", options));
}

/**
 * Opens a dialog that shows an answer's rule, and asks before it is written.
 * @param {Forecast[]} forecasts The choices, with the one to show in front.
 * @param {string} label What the button says that writes it.
 * @param {(forecast: Forecast) => Promise<void>} write
 */
export function confirmRule(forecasts, label, write) {
  const dialog = /** @type {HTMLDialogElement} */ (h("dialog", { "aria-label": "Always allow" }));
  dialog.addEventListener("close", () => dialog.remove());
  const list = choiceList(forecasts);
  const details = h("div");
  const showChosen = () => fill(details, forecastView(forecasts[list.selectedIndex]));
  list.addEventListener("change", showChosen);
  showChosen();

  const writeChosen = async () => {
    await write(forecasts[list.selectedIndex]);
    dialog.close();
  };
  fill(dialog,
    h("h2", {}, "Always allow calls like this?"),
    field("This allows", list),
    details,
    h("div.actions", {},
      h("button", { click: () => dialog.close(), autofocus: true }, "Cancel"),
      h("button.primary", { click: writeChosen }, label),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * @param {Forecast} forecast
 * @returns {HTMLElement}
 */
function forecastView(forecast) {
  return h("div", {},
    h("p.muted", {}, "This rule goes into ", h("code", {}, forecast.policy_file), "."),
    h("div.code", {}, forecast.rules),
    h("p", {}, forecast.summary),
    forecast.warning && h("p.banner", {}, forecast.warning),
  );
}

const reaches = [{ width: "similar" }, { width: "similar", everywhere: true }, { width: "exact" }, { width: "server" }];

/**
 * Makes the button that gives a standing answer to a call which waits no longer.
 * @param {number} id
 * @returns {HTMLElement}
 */
export function allowButton(id) {
  const click = () => offerAllow(id).catch((error) => toast(messageOf(error)));
  return h("button.allow", { click }, "Allow calls like this…");
}

/**
 * @param {number} id
 * @returns {Promise<void>}
 */
async function offerAllow(id) {
  const tried = await Promise.allSettled(reaches.map((reach) => forecastOf(`log/${id}`, reach)));
  const forecasts = tried.flatMap((one) => (one.status === "fulfilled" ? [one.value] : []));
  if (tried[0].status === "rejected" && forecasts.length === 0) {
    throw tried[0].reason;
  }
  const different = forecasts.filter((one, index) => forecasts.findIndex((f) => f.rules === one.rules) === index);
  confirmRule(different, "Write the rule", async ({ width, everywhere }) => {
    try {
      /** @type {{message: string}} */
      const receipt = await api(`POST log/${id}/allow`, { width, everywhere });
      toast(receipt.message);
    } catch (error) {
      toast(messageOf(error));
    }
  });
}
