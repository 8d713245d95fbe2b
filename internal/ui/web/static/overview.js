// The Overview page: the log in figures, for the last day, week or month.

import { api } from "./api.js";
import {
  badge, dayAndMonth, emptyState, facts, formatDuration, formatNumber, h, heading, hourAndMinute, meter, nounFor,
  panel,
} from "./dom.js";

/** @typedef {import("./api.js").Count} Count */
/** @typedef {import("./api.js").Split} Split */
/** @typedef {import("./dom.js").Child} Child */

/**
 * The questions that went to the model.
 * @typedef {object} ModelUse
 * @property {number} answered
 * @property {number} cached
 * @property {number} errors
 * @property {number} prompt_tokens
 * @property {number} completion_tokens
 * @property {{model: string, state: string}[]} health The models that were used last, newest first.
 */

/**
 * How long one part of a call's way takes.
 * @typedef {object} Stage
 * @property {string} name
 * @property {number} count
 * @property {number} p50_ms
 * @property {number} p95_ms
 * @property {number} p99_ms
 */

/**
 * @typedef {object} Figures
 * @property {number} calls
 * @property {number} questions The holds that were put to a person.
 * @property {number} questions_per_100_calls
 * @property {number} waiting_seconds
 * @property {boolean} counting Whether the newest calls are still missing from the figures.
 * @property {(Split & {start: string})[]} hours
 * @property {Count[]} rules
 * @property {Count[]} tools
 * @property {Stage[]} stages
 * @property {Record<string, number>} findings
 * @property {ModelUse} model
 */

/** @typedef {Split & Figures} Stats */

/**
 * A length of time that the page can show, and how the chart divides it.
 * @typedef {{label: string, bars: number, hoursPerBar: number}} TimeRange
 */

/**
 * Calls, counted by what their verdict did to them.
 * @typedef {{safe: number, letRun: number, held: number, blocked: number}} Effects
 */

/**
 * The calls in one bar of the chart.
 * @typedef {Effects & {start: Date}} Bar
 */

const hourMs = 60 * 60 * 1000;
const rankingLength = 6;

/** @type {Record<string, TimeRange>} */
const ranges = {
  "24h": { label: "24 hours", bars: 24, hoursPerBar: 1 },
  "7d": { label: "7 days", bars: 28, hoursPerBar: 6 },
  "30d": { label: "30 days", bars: 30, hoursPerBar: 24 },
};
const defaultRange = "24h";

/** @type {{effect: keyof Effects, colour: string, label: string}[]} */
const verdicts = [
  { effect: "safe", colour: "good", label: "Safe" },
  { effect: "letRun", colour: "idle", label: "Monitored or paused" },
  { effect: "held", colour: "wary", label: "Held" },
  { effect: "blocked", colour: "bad", label: "Blocked" },
];

/** @type {Record<string, string>} */
const stageLabels = {
  rules: "Rules",
  model: "Model",
  record: "Writing the log",
  person: "Your answer",
  server: "The server",
};

/** @type {Record<string, string>} */
const modelStateLabels = {
  ready: "answering",
  open: "failing, left alone",
  "half-open": "on trial after failures",
  absent: "not found",
};

/**
 * @param {string} _argument
 * @param {URLSearchParams} query
 * @returns {Promise<HTMLElement>}
 */
export async function overviewPage(_argument, query) {
  const asked = query.get("range") ?? "";
  const rangeName = Object.hasOwn(ranges, asked) ? asked : defaultRange;
  const range = ranges[rangeName];
  const starts = barStarts(range);
  /** @type {Stats} */
  const stats = await api(`GET stats?since=${starts[0].toISOString()}`);

  const subtitle = stats.counting
    ? "The newest calls are still being counted."
    : "What your agents did, and how often they needed you.";
  const top = heading("Overview", subtitle, rangeLinks(rangeName));
  if (stats.calls === 0) {
    const advice = "Figures appear once an agent uses a guarded server.";
    return h("div", {}, top, emptyState(`No calls in the last ${range.label}`, advice));
  }
  return h("div.stack", {},
    top,
    totals(stats),
    panel("Decisions over time", chart(stats, starts), legend(stats)),
    h("div.pair", {},
      panel("Rules that interrupt most", ranking(stats.rules, "No rule has held or blocked a call.")),
      panel("Tools that interrupt most", ranking(stats.tools, "No tool has been held or blocked.")),
      panel("Latency", latencyTable(stats.stages)),
      panel("The model", modelUseView(stats.model)),
    ),
  );
}

/**
 * @param {string} chosen
 * @returns {HTMLElement}
 */
function rangeLinks(chosen) {
  const links = Object.entries(ranges).map(([name, range]) => {
    return h("a", { href: `#/overview?range=${name}`, "aria-current": String(name === chosen) }, range.label);
  });
  return h("div.segments", {}, links);
}

/**
 * Takes the calls that monitor mode or a pause let run out of those that were held or blocked.
 * @param {Split} split
 * @returns {Effects}
 */
function effectsOf(split) {
  return {
    safe: split.safe,
    letRun: split.warn_let_run + split.block_let_run,
    held: split.warn - split.warn_let_run,
    blocked: split.block - split.block_let_run,
  };
}

/**
 * Makes the row of large figures at the top.
 * @param {Stats} stats
 * @returns {HTMLElement}
 */
function totals(stats) {
  const safePercent = (100 * stats.safe) / stats.calls;
  const injections = stats.findings.injection ?? 0;
  const waiting = stats.waiting_seconds ? formatDuration(stats.waiting_seconds * 1000) : "0 s";
  const questionRate = `${stats.questions_per_100_calls} per 100 calls`;
  return h("div.tiles", {},
    tile(formatNumber(stats.calls), nounFor(stats.calls, "call"), `${safePercent.toFixed(1)}% were safe`),
    tile(formatNumber(stats.questions), nounFor(stats.questions, "question"), questionRate),
    tile(formatNumber(effectsOf(stats).blocked), "blocked", `Injections noticed: ${formatNumber(injections)}`),
    tile(waiting, "waiting", "for your answers"),
  );
}

/**
 * @param {string} value
 * @param {string} unit
 * @param {string} note
 * @returns {HTMLElement}
 */
function tile(value, unit, note) {
  return h("div.panel", {},
    h("p", {}, h("strong", {}, value), " ", unit),
    h("p.muted", {}, note),
  );
}

/**
 * Returns when each of a range's bars starts, in local time. The last bar holds the present.
 * @param {TimeRange} range
 * @returns {Date[]}
 */
function barStarts({ bars, hoursPerBar }) {
  const now = new Date();
  const lastStartHour = now.getHours() - (now.getHours() % hoursPerBar);
  const starts = [];
  for (let barsBack = bars - 1; barsBack >= 0; barsBack--) {
    // A negative hour counts back into earlier days.
    const hour = lastStartHour - barsBack * hoursPerBar;
    starts.push(new Date(now.getFullYear(), now.getMonth(), now.getDate(), hour));
  }
  return starts;
}

/**
 * Adds each hour's calls to the last bar that starts before the hour ends.
 * @param {Stats["hours"]} hours
 * @param {Date[]} starts
 * @returns {Bar[]}
 */
function groupIntoBars(hours, starts) {
  const bars = starts.map((start) => ({ start, safe: 0, letRun: 0, held: 0, blocked: 0 }));
  for (const hour of hours) {
    const hourEnd = Date.parse(hour.start) + hourMs;
    const bar = bars.findLast(({ start }) => start.getTime() < hourEnd) ?? bars[0];
    const effects = effectsOf(hour);
    for (const { effect } of verdicts) {
      bar[effect] += effects[effect];
    }
  }
  return bars;
}

/**
 * Returns the top of the chart's scale. The middle is labelled too, so that is rounded up to one
 * significant digit, and is at least 1.
 * @param {Bar[]} bars
 * @returns {number}
 */
function topOfScale(bars) {
  const heights = bars.map((bar) => bar.safe + bar.letRun + bar.held + bar.blocked);
  const middle = Math.max(...heights, 2) / 2;
  const powerOfTen = 10 ** Math.floor(Math.log10(middle));
  const roundedMiddle = Math.ceil(middle / powerOfTen) * powerOfTen;
  return roundedMiddle * 2;
}

/**
 * @param {Stats} stats
 * @param {Date[]} starts
 * @returns {HTMLElement}
 */
function chart(stats, starts) {
  const bars = groupIntoBars(stats.hours, starts);
  const top = topOfScale(bars);

  const isHourly = starts[1].getTime() - starts[0].getTime() <= hourMs;
  const timeFormat = isHourly ? hourAndMinute : dayAndMonth;
  /** @type {(bar: Bar) => string} */
  const labelOf = (bar) => bar.start.toLocaleString([], timeFormat);
  const labelledBars = [bars[0], bars[Math.floor(bars.length / 2)], bars[bars.length - 1]];

  const { safe, held, blocked } = effectsOf(stats);
  const description = `Calls over time: ${safe} safe, ${held} held and ${blocked} blocked`;
  return h("div.chart", { role: "img", "aria-label": description },
    h("div.scale.muted", {}, [top, top / 2, 0].map((count) => h("span", {}, formatNumber(count)))),
    h("div.columns", {}, bars.map((bar) => barView(bar, labelOf(bar), top))),
    h("div.axis.muted", {}, labelledBars.map((bar) => h("span", {}, labelOf(bar)))),
  );
}

/**
 * Draws a bar, with a part for each verdict that it has calls of.
 * @param {Bar} bar
 * @param {string} time
 * @param {number} top How many calls fill the chart's height.
 * @returns {HTMLElement}
 */
function barView(bar, time, top) {
  const counts = [];
  const parts = [];
  for (const { effect, colour, label } of verdictsToName(bar)) {
    const count = bar[effect];
    counts.push(`${formatNumber(count)} ${label.toLowerCase()}`);
    if (count > 0) {
      const part = h(`i.${colour}`);
      part.style.height = `${(100 * count) / top}%`;
      parts.push(part);
    }
  }
  return h("div.column", { title: `${time}: ${counts.join(", ")}` }, parts);
}

/**
 * @param {Stats} stats
 * @returns {HTMLElement}
 */
function legend(stats) {
  const effects = effectsOf(stats);
  const items = verdictsToName(effects).map(({ effect, colour, label }) => {
    return h("span", {}, h(`i.${colour}`), `${label} ${formatNumber(effects[effect])}`);
  });
  return h("p.legend.muted", {}, items);
}

/**
 * Leaves out monitor mode and pauses where they let no call run.
 * @param {Effects} effects
 * @returns {typeof verdicts}
 */
function verdictsToName(effects) {
  return verdicts.filter(({ effect }) => effect !== "letRun" || effects.letRun > 0);
}

/**
 * Lists the rules or tools that have held or blocked the most calls.
 * @param {Count[]} counts As the API sorts them, with the most interruptions first.
 * @param {string} textIfNone
 * @returns {HTMLElement}
 */
function ranking(counts, textIfNone) {
  const shown = counts.filter((count) => interruptions(count) > 0).slice(0, rankingLength);
  if (shown.length === 0) {
    return h("p.muted", {}, textIfNone);
  }
  const most = interruptions(shown[0]);
  const rows = shown.map((count) => {
    const approved = count.approved > 0 && h("span.muted", {}, ` · ${formatNumber(count.approved)} approved`);
    const { held, blocked } = effectsOf(count);
    const colour = blocked > held ? "bad" : "wary";
    return [
      h("span.clip", {}, count.name, approved),
      meter(interruptions(count) / most, colour),
      h("span.figure", {}, formatNumber(interruptions(count))),
    ];
  });
  return h("div.ranking", {}, rows);
}

/**
 * @param {Count} count
 * @returns {number}
 */
function interruptions(count) {
  const { held, blocked } = effectsOf(count);
  return held + blocked;
}

/**
 * @param {Stage[]} stages
 * @returns {HTMLElement}
 */
function latencyTable(stages) {
  const headers = ["Stage", "p50", "p95", "p99"].map((name) => h("th", { scope: "col" }, name));
  const rows = stages.map((stage) => {
    const percentiles = [stage.p50_ms, stage.p95_ms, stage.p99_ms];
    const cells = percentiles.map((ms) => h("td", {}, stage.count > 0 ? formatDuration(ms) : "–"));
    return h("tr", {}, h("td", {}, stageLabels[stage.name]), cells);
  });
  return h("table", {}, h("tr", {}, headers), rows);
}

/**
 * @param {ModelUse} use
 * @returns {Child}
 */
function modelUseView(use) {
  // Before any model has been used, this is an empty list, which `facts` still gives its label.
  const health = use.health.slice(0, 1).map((latest) => {
    return [h("b", {}, latest.model), " ", badge(latest.state, modelStateLabels[latest.state])];
  });
  const asked = use.answered + use.cached + use.errors;
  if (asked === 0) {
    const setUpLink = h("a", { href: "#/policy" }, "Set one up");
    return [
      h("p", {}, health),
      h("p.muted", {}, "No model was asked in this time, so rules decided alone. ", setUpLink, "."),
    ];
  }
  return facts([
    ["Health", health],
    ["Questions", `${formatNumber(asked)}, of which ${formatNumber(use.errors)} failed`],
    ["Cache hits", `${Math.round((100 * use.cached) / asked)}%`],
    ["Tokens", `${formatNumber(use.prompt_tokens)} in, ${formatNumber(use.completion_tokens)} out`],
  ]);
}
