import { api, messageOf } from "./api.js";
import { badge, clock, empty, field, fill, h, heading, select } from "./dom.js";

/** @typedef {import("./api.js").Entry} Entry */

const telling = ["command", "cmd", "sql", "query", "path", "file_path", "url", "uri", "to"];

/** @param {Entry} entry */
export function gist(entry) {
  const pairs = Object.entries(entry.arguments ?? {}).sort(([a], [b]) => Number(telling.includes(b)) - Number(telling.includes(a)));
  return pairs.map(([, value]) => (typeof value === "string" ? value : JSON.stringify(value)).slice(0, 200)).slice(0, 4).join("  ");
}

/** @param {Entry} entry */
const row = (entry) =>
  h("a.row", { href: `#/call/${entry.id}` },
    h("time.muted", {}, clock(entry.time)),
    h("span", {}, badge(entry.outcome)),
    h("span.muted.clip", {}, entry.machine ? `${entry.server} on ${entry.machine}` : entry.server),
    h("span.clip.what", {}, h("b", {}, entry.tool), " ", h("code", {}, gist(entry))),
    h("span.muted.clip.rule", {}, entry.result_findings?.some((f) => f.kind === "injection") ? badge("warn", "injection") : entry.rule || entry.tier));

/** @param {URLSearchParams} query */
function filters(query) {
  /** @param {string} name */
  const input = (name, placeholder = "") => h("input", { name, placeholder, value: query.get(name) ?? "", type: "search" });
  const outcomes = ["allowed", "blocked", "pending", "approved", "rejected", "expired", "cancelled", "asked"].map((value) => [value]);
  return /** @type {HTMLFormElement} */ (h("form.filters", { role: "search" },
    field("Search", input("q", "Commands, paths, reasons")),
    field("Server", input("server", "Any")),
    field("Tool", input("tool", "Any")),
    field("Outcome", select("outcome", query.get("outcome") ?? "", [["", "Any"], ...outcomes])),
    field("Time", select("since", query.get("since") ?? "", [["", "Any time"], ["1h", "Last hour"], ["today", "Today"], ["7d", "Last 7 days"], ["30d", "Last 30 days"]]))));
}

/**
 * @param {string} _name
 * @param {URLSearchParams} query
 */
export async function historyPage(_name, query) {
  const form = filters(query), rows = h("div.rows"), foot = h("div.foot");

  /**
   * Adds a page. A search hands back its place often, so this may take several requests.
   * @param {URLSearchParams} asked
   */
  async function more(asked, before = 0) {
    for (let found = 0; ;) {
      /** @type {{entries: Entry[], next?: number}} */
      const page = await api(`GET log?${asked}${before ? `&before=${before}` : ""}`);
      if (asked !== query) return;
      if (!before) fill(rows);
      rows.append(...page.entries.map(row));
      found += page.entries.length;
      before = page.next ?? 0;
      if (!before || found >= 25) break;
      fill(foot, h("p.muted", {}, `Searching before call ${before}…`));
      if (!location.hash.startsWith("#/history")) return;
      await new Promise((resolve) => setTimeout(resolve));
    }
    const nothing = asked.size ? empty("No call matches", "Try fewer filters. A * in a server or a tool matches any text.")
      : empty("The log is empty", "Put ", h("code", {}, "mcpguard run --"), " in front of a server in your client's config, and its calls appear here.");
    fill(foot, before ? h("button", { click: () => load(before) }, "Show older calls") : !rows.firstChild && nothing);
  }
  const load = (before = 0) => more(query, before).catch((error) => fill(foot, h("p.banner", {}, messageOf(error))));

  let typing = 0;
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => {
      query = new URLSearchParams([...new FormData(form)].map(([name, value]) => [name, String(value).trim()]).filter(([, value]) => value));
      history.replaceState(null, "", `#/history?${query}`);
      load();
    }, 150);
  });
  await Promise.race([load(), new Promise((resolve) => setTimeout(resolve, 150))]);
  return h("div", {}, heading("History", "Every decision, newest first."), form, rows, foot);
}
