// Routing, and the live stream that keeps the holds current on every page.
import { api, messageOf } from "./api.js";
import { callPage, sessionPage } from "./call.js";
import { empty, fill } from "./dom.js";
import { historyPage } from "./history.js";
import { overviewPage } from "./overview.js";
import { pendingPage, showHolds } from "./pending.js";
import { policyPage } from "./policy.js";

/** @type {Record<string, (name: string, query: URLSearchParams) => Promise<HTMLElement>>} */
const pages = { "": pendingPage, history: historyPage, call: callPage, session: sessionPage, overview: overviewPage, policy: policyPage };

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

async function route() {
  const address = location.hash;
  const [path, query] = address.slice(2).split("?");
  const [page, name = ""] = path.split("/");
  const tab = page === "call" || page === "session" ? "history" : page;
  for (const link of document.querySelectorAll("nav a")) link.setAttribute("aria-current", link.getAttribute("data-page") === tab ? "page" : "false");
  let content;
  try {
    content = await (Object.hasOwn(pages, page) ? pages[page] : pendingPage)(decodeURIComponent(name), new URLSearchParams(query));
  } catch (error) {
    content = empty("This page could not be shown", messageOf(error));
  }
  if (location.hash === address) fill(byId("page"), content);
}

let refreshing = Promise.resolve();
let isQueued = false;

function refreshHolds() {
  if (isQueued) return;
  isQueued = true;
  refreshing = refreshing.then(async () => {
    isQueued = false;
    /** @type {import("./api.js").Held[]} */
    const holds = await api("GET pending");
    document.title = holds.length ? `(${holds.length}) mcpguard` : "mcpguard";
    fill(byId("count"), holds.length);
    byId("count").hidden = !holds.length;
    showHolds(holds);
  }).catch(() => showLive("Offline"));
}

/** @param {string} state */
function showLive(state) {
  fill(byId("live"), state);
  byId("live").classList.toggle("on", state === "Live");
}

const stream = new EventSource("/api/v1/events");
stream.addEventListener("open", () => {
  showLive("Live");
  refreshHolds();
});
stream.addEventListener("error", () => showLive(stream.readyState === EventSource.CLOSED ? "Signed out: open the new address" : "Offline"));
for (const name of ["classified", "decided", "updated"]) {
  stream.addEventListener(name, (event) => JSON.parse(event.data).outcome !== "allowed" && refreshHolds());
}
addEventListener("hashchange", () => route().then(() => byId("page").focus({ preventScroll: true })));
route();
