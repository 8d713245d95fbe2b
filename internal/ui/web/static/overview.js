import { api } from "./api.js";
import { badge, duration, empty, facts, h, heading, meter, number, panel } from "./dom.js";

/** @typedef {import("./api.js").Split} Split */
/** @typedef {import("./api.js").Count} Count */
/** @typedef {{answered: number, cached: number, errors: number, prompt_tokens: number, completion_tokens: number, health: {model: string, state: string}[]}} ModelUse */
/** @typedef {{name: string, count: number, p50_ms: number, p95_ms: number, p99_ms: number}} Stage */
/** @typedef {Split & {calls: number, questions: number, questions_per_100_calls: number, waiting_seconds: number, counting: boolean, hours: (Split & {start: string})[], rules: Count[], tools: Count[], stages: Stage[], findings: Record<string, number>, model: ModelUse}} Figures */

const hour = 3600e3;
/** @type {Record<string, {label: string, bars: number, hours: number}>} */
const ranges = { "24h": { label: "24 hours", bars: 24, hours: 1 }, "7d": { label: "7 days", bars: 28, hours: 6 }, "30d": { label: "30 days", bars: 30, hours: 24 } };
/** @type {[keyof Split, string, string][]} */
const verdicts = [["safe", "good", "Safe"], ["warn", "wary", "Held"], ["block", "bad", "Blocked"]];

/**
 * Returns the starts of a range's bars, which end with the one that holds now, in local time.
 * @param {{bars: number, hours: number}} range
 */
function startsOf({ bars, hours }) {
  const now = new Date();
  return Array.from({ length: bars }, (_, i) =>
    new Date(now.getFullYear(), now.getMonth(), now.getDate(), now.getHours() - (now.getHours() % hours) - (bars - 1 - i) * hours));
}

/**
 * @param {Figures} figures
 * @param {Date[]} starts
 */
function chart(figures, starts) {
  const bars = starts.map((start) => ({ start, safe: 0, warn: 0, block: 0 }));
  for (const counts of figures.hours) {
    const bar = bars.findLast(({ start }) => +start < Date.parse(counts.start) + hour) ?? bars[0];
    for (const [key] of verdicts) bar[key] += counts[key];
  }
  const most = Math.max(...bars.map((bar) => bar.safe + bar.warn + bar.block), 2);
  const step = 10 ** Math.floor(Math.log10(most / 2)), top = Math.ceil(most / 2 / step) * step * 2;
  const byHour = +starts[1] - +starts[0] <= hour;
  /** @param {Date} start */
  const label = (start) => start.toLocaleString([], byHour ? { hour: "2-digit", minute: "2-digit", hourCycle: "h23" } : { day: "numeric", month: "short" });
  const columns = bars.map((bar) => h("div.column", { title: `${label(bar.start)}: ${verdicts.map(([key, , name]) => `${number(bar[key])} ${name.toLowerCase()}`).join(", ")}` },
    verdicts.filter(([key]) => bar[key]).map(([key, mood]) => {
      const part = h(`i.${mood}`);
      part.style.height = `${(100 * bar[key]) / top}%`;
      return part;
    })));
  return [
    h("div.chart", { role: "img", "aria-label": `${figures.safe} safe, ${figures.warn} held and ${figures.block} blocked calls over time` },
      h("div.scale.muted", {}, [top, top / 2, 0].map((n) => h("span", {}, number(n)))),
      h("div.columns", {}, columns),
      h("div.axis.muted", {}, [0, bars.length >> 1, bars.length - 1].map((i) => h("span", {}, label(bars[i].start))))),
    h("p.legend.muted", {}, verdicts.map(([key, mood, name]) => h("span", {}, h(`i.${mood}`), `${name} ${number(figures[key])}`))),
  ];
}

/**
 * @param {Count[]} counts
 * @param {string} none
 */
function ranking(counts, none) {
  const top = counts.filter((count) => count.warn + count.block).slice(0, 6);
  if (!top.length) return h("p.muted", {}, none);
  return h("div.ranking", {}, top.map((count) => [
    h("span.clip", {}, count.name, count.approved > 0 && h("span.muted", {}, ` · ${number(count.approved)} approved`)),
    meter((count.warn + count.block) / (top[0].warn + top[0].block), count.block > count.warn ? "bad" : "wary"),
    h("span.figure", {}, number(count.warn + count.block)),
  ]));
}

/** @type {Record<string, string>} */
const stageNames = { rules: "Rules", model: "Model", record: "Writing the log", person: "Your answer", server: "The server" };

/** @param {Stage[]} stages */
const latency = (stages) => h("table", {},
  h("tr", {}, ["Stage", "p50", "p95", "p99"].map((name) => h("th", { scope: "col" }, name))),
  stages.map((stage) => h("tr", {}, h("td", {}, stageNames[stage.name]), [stage.p50_ms, stage.p95_ms, stage.p99_ms].map((ms) => h("td", {}, stage.count ? duration(ms) : "–")))));

/** @type {Record<string, string>} */
const states = { ready: "answering", open: "failing, left alone", "half-open": "on trial after failures", absent: "not found" };

/** @param {ModelUse} use */
function model(use) {
  const asked = use.answered + use.cached + use.errors;
  const health = use.health.slice(0, 1).map((last) => [h("b", {}, last.model), " ", badge(last.state, states[last.state])]);
  if (!asked) return [h("p", {}, health), h("p.muted", {}, "No model was asked in this time, so rules decided alone. ", h("a", { href: "#/policy" }, "Set one up"), ".")];
  return facts([
    ["Health", health],
    ["Questions", `${number(asked)}, of which ${number(use.errors)} failed`],
    ["Cache hits", `${Math.round((100 * use.cached) / asked)}%`],
    ["Tokens", `${number(use.prompt_tokens)} in, ${number(use.completion_tokens)} out`],
  ]);
}

/**
 * @param {string} _name
 * @param {URLSearchParams} query
 */
export async function overviewPage(_name, query) {
  const chosen = Object.keys(ranges).find((key) => key === query.get("range")) ?? "24h";
  const starts = startsOf(ranges[chosen]);
  /** @type {Figures} */
  const figures = await api(`GET stats?since=${starts[0].toISOString()}`);
  const top = heading("Overview", figures.counting ? "The newest calls are still being counted." : "What your agents did, and how often they needed you.",
    h("div.segments", {}, Object.entries(ranges).map(([key, range]) => h("a", { href: `#/overview?range=${key}`, "aria-current": String(key === chosen) }, range.label))));
  if (!figures.calls) return h("div", {}, top, empty(`No calls in the last ${ranges[chosen].label}`, "Figures appear once an agent uses a guarded server."));
  const tiles = [
    [number(figures.calls), "calls", `${((100 * figures.safe) / figures.calls).toFixed(1)}% were safe`],
    [number(figures.questions), "questions", `${figures.questions_per_100_calls} per 100 calls`],
    [number(figures.block), "blocked", `Injections noticed: ${number(figures.findings.injection ?? 0)}`],
    [figures.waiting_seconds ? duration(figures.waiting_seconds * 1000) : "0 s", "waiting", "for your answers"],
  ];
  return h("div.stack", {}, top,
    h("div.tiles", {}, tiles.map(([value, unit, note]) => h("div.panel", {}, h("p", {}, h("strong", {}, value), " ", unit), h("p.muted", {}, note)))),
    panel("Decisions over time", chart(figures, starts)),
    h("div.pair", {},
      panel("Rules that interrupt most", ranking(figures.rules, "No rule has held or blocked a call.")),
      panel("Tools that interrupt most", ranking(figures.tools, "No tool has been held or blocked.")),
      panel("Latency", latency(figures.stages)),
      panel("The model", model(figures.model))));
}
