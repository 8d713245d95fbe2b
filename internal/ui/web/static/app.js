// The dashboard starts here. This file shows the page that the address names, and listens to the
// stream of events that keeps the holds current on every page.
//
// Each of the other files has a page or two, except for api.js, which talks to the server, and
// dom.js, which makes elements. A new page goes into `pages` below, and its tab into index.html.

import { allowedPage } from "./allowed.js";
import { api, messageOf } from "./api.js";
import { callPage, sessionPage } from "./call.js";
import { byId, emptyState, fill } from "./dom.js";
import { historyPage } from "./history.js";
import { overviewPage } from "./overview.js";
import { pendingPage, showHolds } from "./pending.js";
import { policyPage } from "./policy.js";

/** @typedef {import("./api.js").HeldCall} HeldCall */

/**
 * The pages by name. An address has the form #/page/argument?query.
 * @type {Record<string, (argument: string, query: URLSearchParams) => Promise<HTMLElement>>}
 */
const pages = {
  "": pendingPage,
  history: historyPage,
  call: callPage,
  session: sessionPage,
  allowed: allowedPage,
  overview: overviewPage,
  policy: policyPage,
};

/**
 * Shows the page that the address names, or the pending calls if there is no such page.
 * @returns {Promise<void>}
 */
async function showPage() {
  const address = location.hash;
  const [path, query] = address.slice("#/".length).split("?");
  const [name, argument = ""] = path.split("/");
  markTab(name);

  const makePage = Object.hasOwn(pages, name) ? pages[name] : pendingPage;
  let content;
  try {
    content = await makePage(decodeURIComponent(argument), new URLSearchParams(query));
  } catch (error) {
    content = emptyState("This page could not be shown", messageOf(error));
  }
  // The user may have gone to another page while this one loaded.
  if (location.hash === address) {
    fill(byId("page"), content);
  }
}

/**
 * Marks the tab that a page belongs to.
 * @param {string} page
 */
function markTab(page) {
  const isPartOfHistory = page === "call" || page === "session";
  const tab = isPartOfHistory ? "history" : page;
  for (const link of document.querySelectorAll("nav a")) {
    const isCurrent = link.getAttribute("data-page") === tab;
    link.setAttribute("aria-current", isCurrent ? "page" : "false");
  }
}

let lastRefresh = Promise.resolve();
let refreshIsQueued = false;

/**
 * Has the holds fetched again. Refreshes run one after another, so that an old list never replaces
 * a newer one, and at most one waits for its turn.
 */
function queueRefresh() {
  if (refreshIsQueued) {
    return;
  }
  refreshIsQueued = true;
  lastRefresh = lastRefresh.then(refreshHolds).catch(() => showConnection("Offline"));
}

/**
 * Fetches the holds, and shows them in the title, on their tab and on their page.
 * @returns {Promise<void>}
 */
async function refreshHolds() {
  refreshIsQueued = false;
  /** @type {HeldCall[]} */
  const holds = await api("GET pending");
  document.title = holds.length > 0 ? `(${holds.length}) mcpguard` : "mcpguard";

  const count = byId("count");
  fill(count, holds.length);
  count.hidden = holds.length === 0;
  showHolds(holds);
}

/** @param {string} state */
function showConnection(state) {
  const indicator = byId("live");
  fill(indicator, state);
  indicator.classList.toggle("on", state === "Live");
}

/** Opens the stream of events, and refreshes the holds whenever they may have changed. */
function followEvents() {
  const stream = new EventSource("/api/v1/events");
  stream.addEventListener("open", () => {
    showConnection("Live");
    queueRefresh();
  });
  stream.addEventListener("error", () => {
    // A browser keeps trying to connect, unless the server has refused it.
    const wasRefused = stream.readyState === EventSource.CLOSED;
    showConnection(wasRefused ? "Signed out: open the new address" : "Offline");
  });
  for (const name of ["classified", "decided", "updated"]) {
    stream.addEventListener(name, (event) => {
      /** @type {import("./api.js").Entry} */
      const entry = JSON.parse(event.data);
      if (entry.outcome !== "allowed") {
        queueRefresh();
      }
    });
  }
}

followEvents();
addEventListener("hashchange", async () => {
  await showPage();
  byId("page").focus({ preventScroll: true });
});
showPage();
