// One call's reasoning, and a session's timeline.
import { api } from "./api.js";
import { badge, clock, diff, duration, empty, facts, h, heading, meter, moodOf, number, panel } from "./dom.js";
import { gist } from "./history.js";

/** @typedef {import("./api.js").Entry} Entry */

/** @param {import("./api.js").Opinion} [said] */
function opinion(said) {
  if (!said || said.error) return said && `${said.name} failed: ${said.error}`;
  const cost = said.cached ? "From the cache" : `${number(said.latency_ms)} ms, ${said.prompt_tokens} tokens in, ${said.completion_tokens} out`;
  return [
    h("div", {}, h("b", {}, said.name), " says ", badge(said.risk ?? said.decision ?? ""), said.risk && ` score ${said.score} of 10, confidence ${said.confidence}`),
    h("div", {}, said.reason),
    h("div.muted", {}, [...(said.threats ?? []), cost].join(" · ")),
  ];
}

/** @param {import("./api.js").Finding[]} [found] */
const findings = (found) => found?.map((f) =>
  h("div", {}, `${f.kind}: `, h("b", {}, f.name), f.count > 1 && ` ×${f.count}`, f.disguise && ` under ${f.disguise}`, h("span.muted", {}, ` confidence ${f.confidence}, ${f.response}`)));

/** @param {import("./api.js").Verdict} verdict */
export function reasoning(verdict) {
  const run = verdict.sequence;
  return facts([
    ["Verdict", [badge(verdict.action), " ", h("span.muted", {}, verdict.rule ? `by the rule ${verdict.rule}` : `by the ${verdict.tier} tier`)]],
    ["Reason", verdict.reason],
    ["Intents", verdict.intents?.length ? verdict.intents.map((it) => h(`div.intent.${moodOf(it.action ?? "")}`, {},
      h("code", {}, it.text),
      h("div.muted", {}, [it.operation, it.target, it.path ?? it.host, it.traits && `(${it.traits.join(", ")})`, it.note, "·", it.rule ? `rule ${it.rule}` : "no rule"].filter(Boolean).join(" ")))) : null],
    ["Model", opinion(verdict.model)],
    ["Mission", opinion(verdict.mission)],
    ["Sequence", run && [h("div", {}, badge(run.class), ` score ${run.score}: ${run.reasons.join("; ")}`), h("div.muted", {}, run.steps?.join(" → "))]],
    ["Found", findings(verdict.findings)],
    ["Warning", verdict.warnings?.map((text) => h("div.alarm", {}, text))],
  ]);
}

/** @param {string} id */
export async function callPage(id) {
  /** @type {Entry} */
  const entry = await api(`GET log/${encodeURIComponent(id)}`);
  const given = Object.entries(entry.arguments ?? {});
  return h("div.narrow.stack", {},
    heading(`${entry.tool} on ${entry.server}`, [`Call ${entry.id}, ${entry.machine ? `by ${entry.user} on ${entry.machine} (role ${entry.role}), ` : ""}${new Date(entry.time).toLocaleString()}, in the session `,
      h("a", { href: `#/session/${encodeURIComponent(entry.session)}` }, entry.session)]),
    panel("Arguments", given.length ? facts(given.map(([name, value]) => [name, h("div.code", {}, typeof value === "string" ? value : JSON.stringify(value, null, 2))])) : h("p.muted", {}, "None."),
      entry.arguments_cut && h("p.muted", {}, `Cut from ${number(entry.arguments_cut.size)} bytes.`)),
    panel("Why", reasoning(entry)),
    panel("What happened", facts([
      ["Outcome", [badge(entry.outcome), " ", entry.outcome === "pending" ? h("a", { href: "#/" }, "Answer it") : h("span.muted", {}, `by ${entry.decided_by}`, entry.via && `, ${entry.via === "desktop" ? "on" : "in"} the ${entry.via}`)]],
      ["Note", entry.note],
      ["Retry of", entry.retry_of ? h("a", { href: `#/call/${entry.retry_of}` }, `Call ${entry.retry_of}`) : null],
      ["Foreseen", entry.consequences?.join("; ")],
      ["Diff", entry.diff && diff(entry.diff)],
      ["Result", entry.result && `${entry.result.status} after ${duration(entry.result.duration_ms)}${entry.result.error ? `: ${entry.result.error}` : ""}`],
      ["In the result", findings(entry.result_findings)],
      ["Project", entry.project?.join(", ")],
      ["Policy", h("code", {}, entry.policy)],
    ])));
}

/** @param {Entry} entry */
function moment(entry) {
  const run = entry.sequence;
  return h(`li.${moodOf(entry.outcome)}`, {}, h("a", { href: `#/call/${entry.id}` },
    h("time.muted", {}, clock(entry.time)),
    h("div.what", {},
      h("div.clip", {}, h("span.badge", {}, entry.server), " ", h("b", {}, entry.tool), " ", h("code", {}, gist(entry))),
      entry.outcome !== "allowed" && h("div.muted", {}, badge(entry.outcome), " ", entry.reason),
      entry.result_findings && h("div.caution", {}, "In its result: ", [...new Set(entry.result_findings.map((f) => f.kind))].join(", "))),
    h("div.risk", { title: run?.reasons.join("; ") }, meter(run?.score ?? 0, moodOf(run?.class ?? "")), h("span.muted", {}, run ? run.score.toFixed(2) : "–"))));
}

/**
 * @param {string} name
 * @param {URLSearchParams} query
 */
export async function sessionPage(name, query) {
  /** @type {{entries: Entry[], next?: number}} */
  const page = await api(`GET log?${new URLSearchParams({ session: name, limit: "200", before: query.get("before") ?? "" })}`);
  const entries = page.entries.reverse();
  if (!entries.length) return empty("This session has no calls", "They may have been pruned from the log.");
  const peak = entries.map((entry) => entry.sequence).reduce((worst, run) => ((run?.score ?? 0) > (worst?.score ?? 0) ? run : worst));
  return h("div.narrow.stack", {},
    heading(`Session ${name}`, `${entries.length} calls shown, on ${[...new Set(entries.map((entry) => entry.server))].join(", ")}`),
    panel("Highest risk", h("p", {}, badge(peak?.class ?? "normal"), peak ? ` ${peak.score.toFixed(2)}: ${peak.reasons.join("; ")}` : " Nothing in this run of calls looks like an attack.")),
    page.next ? h("a", { href: `#/session/${encodeURIComponent(name)}?before=${page.next}` }, "Earlier calls") : null,
    panel("Timeline", h("ol.timeline", {}, entries.map(moment))));
}
