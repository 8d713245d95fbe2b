// The History page: the log, newest first, with a search that runs as the user types.

import { api, messageOf } from "./api.js";
import { badge, emptyState, field, fill, formatTime, h, heading, select } from "./dom.js";

/** @typedef {import("./api.js").Entry} Entry */
/** @typedef {import("./api.js").LogPage} LogPage */

/** These arguments say most about a call, so they are shown first. */
const mainArguments = ["command", "cmd", "sql", "query", "path", "file_path", "url", "uri", "to"];
const maxArgumentsShown = 4;
const maxArgumentLength = 200;

/** A search stops asking for more once it has found this many calls. */
const enoughCalls = 25;
/** A search starts once the user has stopped typing for this long. */
const typingPauseMs = 150;
/** The page waits this long for its first rows, and then shows without them. */
const firstRowsWaitMs = 150;

/** An approved call may lack a result for this long without any remark. */
const timeToRunMs = 2000;

const outcomes = ["allowed", "blocked", "held", "approved", "rejected", "expired", "cancelled"];
const outcomeOptions = [["", "Any"], ...outcomes.map((outcome) => [outcome])];
const timeOptions = [
  ["", "Any time"],
  ["1h", "Last hour"],
  ["today", "Today"],
  ["7d", "Last 7 days"],
  ["30d", "Last 30 days"],
];

/**
 * The calls that are shown, and the search that they belong to.
 * @typedef {object} Results
 * @property {URLSearchParams} query A new search replaces this object.
 * @property {HTMLElement} rows
 * @property {HTMLElement} footer Holds the search's progress, its error, or the way to older calls.
 */

/**
 * @param {string} _argument
 * @param {URLSearchParams} query
 * @returns {Promise<HTMLElement>}
 */
export async function historyPage(_argument, query) {
  /** @type {Results} */
  const results = { query, rows: h("div.rows"), footer: h("div.foot") };
  const form = filterForm(query);

  let typingTimer = 0;
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", () => {
    clearTimeout(typingTimer);
    typingTimer = setTimeout(() => {
      results.query = queryOf(form);
      history.replaceState(null, "", `#/history?${results.query}`);
      loadCalls(results);
    }, typingPauseMs);
  });

  await Promise.race([loadCalls(results), sleep(firstRowsWaitMs)]);
  return h("div", {}, heading("History", "Every decision, newest first."), form, results.rows, results.footer);
}

/**
 * Makes the filters, whose names are the API's parameters.
 * @param {URLSearchParams} query
 * @returns {HTMLFormElement}
 */
function filterForm(query) {
  /** @type {(name: string, placeholder: string) => HTMLElement} */
  const input = (name, placeholder) => h("input", { name, placeholder, value: query.get(name) ?? "", type: "search" });
  /** @type {(name: string, options: string[][]) => HTMLElement} */
  const choice = (name, options) => select(name, query.get(name) ?? "", options);

  const form = h("form.filters", { role: "search" },
    field("Search", input("q", "Commands, paths, reasons")),
    field("Server", input("server", "Any")),
    field("Tool", input("tool", "Any")),
    field("Outcome", choice("outcome", outcomeOptions)),
    field("Time", choice("since", timeOptions)),
  );
  return /** @type {HTMLFormElement} */ (form);
}

/**
 * Returns the filters that are filled in.
 * @param {HTMLFormElement} form
 * @returns {URLSearchParams}
 */
function queryOf(form) {
  const query = new URLSearchParams();
  for (const [name, value] of new FormData(form)) {
    const text = String(value).trim();
    if (text) {
      query.append(name, text);
    }
  }
  return query;
}

/**
 * Runs `search`, and shows its failure under the rows.
 * @param {Results} results
 * @param {number} [before]
 * @returns {Promise<void>}
 */
async function loadCalls(results, before = 0) {
  try {
    await search(results, before);
  } catch (error) {
    fill(results.footer, h("p.banner", {}, messageOf(error)));
  }
}

/**
 * Adds calls to the rows. The server searches only briefly and then hands back its place, so this
 * may take several requests. It gives up if the user starts another search, or leaves the page.
 * @param {Results} results
 * @param {number} before The id to go on from. With 0, it starts at the newest call and replaces the rows.
 * @returns {Promise<void>}
 */
async function search(results, before) {
  const query = results.query;
  let found = 0;
  while (true) {
    const isFirstPage = before === 0;
    const beforeParameter = isFirstPage ? "" : `&before=${before}`;
    /** @type {LogPage} */
    const page = await api(`GET log?${query}${beforeParameter}`);
    if (query !== results.query) {
      return;
    }

    if (isFirstPage) {
      fill(results.rows);
    }
    results.rows.append(...page.entries.map(callRow));
    found += page.entries.length;
    before = page.next ?? 0;
    if (before === 0 || found >= enoughCalls) {
      showEndOfRows(results, before);
      return;
    }

    fill(results.footer, h("p.muted", {}, `Searching before call ${before}…`));
    if (!location.hash.startsWith("#/history")) {
      return;
    }
    // This lets the browser attend to the user between two requests.
    await sleep(0);
  }
}

/**
 * Offers older calls if there may be some, or says why there are no rows.
 * @param {Results} results
 * @param {number} before The id to go on from, or 0 at the start of the log.
 */
function showEndOfRows(results, before) {
  if (before !== 0) {
    fill(results.footer, h("button", { click: () => loadCalls(results, before) }, "Show older calls"));
    return;
  }
  const isEmpty = !results.rows.hasChildNodes();
  fill(results.footer, isEmpty && noCallsView(results.query));
}

/**
 * @param {URLSearchParams} query
 * @returns {HTMLElement}
 */
function noCallsView(query) {
  if (query.size > 0) {
    return emptyState("No call matches", "Try fewer filters. A * in a server or a tool matches any text.");
  }
  return emptyState("The log is empty",
    "Put ",
    h("code", {}, "mcpguard run --"),
    " in front of a server in your client's config, and its calls appear here.",
  );
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function callRow(entry) {
  const server = entry.machine ? `${entry.server} on ${entry.machine}` : entry.server;
  const decider = entry.rule || entry.tier;
  const hasInjection = entry.result_findings?.some((finding) => finding.kind === "injection");
  return h("a.row", { href: `#/call/${entry.id}` },
    h("time.muted", {}, formatTime(entry.time)),
    h("span", {}, badge(outcomeWord(entry))),
    h("span.muted.clip", {}, server),
    h("span.clip.what", {}, h("b", {}, entry.tool), " ", h("code", {}, summarizeArguments(entry))),
    h("span.muted.clip.rule", {}, hasInjection ? badge("warn", "injection") : decider),
  );
}

/**
 * Says what became of a call, where the log's own word would mislead.
 * @param {Entry} entry
 * @returns {string}
 */
export function outcomeWord(entry) {
  const ranDespiteVerdict = entry.outcome === "allowed" && entry.action !== "safe";
  if (ranDespiteVerdict && entry.decided_by === "monitor") {
    return "monitored";
  }
  if (ranDespiteVerdict && entry.decided_by === "paused") {
    return "paused";
  }
  if (entry.outcome === "approved" && entry.late && !entry.result) {
    return "not run";
  }
  const hadTimeToRun = Date.now() - Date.parse(entry.answered ?? "") > timeToRunMs;
  if (entry.outcome === "approved" && entry.expires && !entry.result && hadTimeToRun) {
    return "no result";
  }
  return entry.outcome;
}

/**
 * Returns the values of a call's arguments, cut short for one row.
 * @param {Entry} entry
 * @returns {string}
 */
export function summarizeArguments(entry) {
  const all = Object.entries(entry.arguments ?? {});
  const main = all.filter(([name]) => mainArguments.includes(name));
  const others = all.filter(([name]) => !mainArguments.includes(name));
  const shown = [...main, ...others].slice(0, maxArgumentsShown);

  const texts = shown.map(([, value]) => {
    const text = typeof value === "string" ? value : JSON.stringify(value);
    return text.slice(0, maxArgumentLength);
  });
  return texts.join("  ");
}

/**
 * @param {number} ms
 * @returns {Promise<void>}
 */
function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
