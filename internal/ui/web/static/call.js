// The page of one call, with its reasoning, and the page of a session, with its timeline.

import { allowButton } from "./allowed.js";
import { api } from "./api.js";
import {
  badge, colourOf, diff, emptyState, facts, formatDuration, formatNumber, formatTime, h, heading, meter, nounFor, panel,
} from "./dom.js";
import { outcomeWord, summarizeArguments } from "./history.js";
import { undoButton } from "./undo.js";

/** @typedef {import("./api.js").Entry} Entry */
/** @typedef {import("./api.js").Finding} Finding */
/** @typedef {import("./api.js").Intent} Intent */
/** @typedef {import("./api.js").LogPage} LogPage */
/** @typedef {import("./api.js").ModelAnswer} ModelAnswer */
/** @typedef {import("./api.js").Result} Result */
/** @typedef {import("./api.js").Sequence} Sequence */
/** @typedef {import("./api.js").Verdict} Verdict */
/** @typedef {import("./dom.js").Child} Child */

const callsPerTimeline = 200;

/** @type {Record<string, string>} */
const findingKinds = { injection: "instructions aimed at an AI", secrets: "a secret", personal: "personal data" };

/** @type {Record<string, string>} */
const findingResponses = {
  record: "only recorded",
  notice: "pointed out to the agent",
  redact: "taken out",
  withhold: "not passed on",
};

/**
 * What the outcomes mean that do not speak for themselves.
 * @type {Record<string, string>}
 */
const outcomeRemarks = {
  asked: "The client asked in its own prompt, and the answer is not known yet.",
  monitored: "It ran, since monitor mode stops no call.",
  paused: "It ran during a pause, and would have been held.",
};

const noResultText = "No run is recorded: the agent had stopped waiting, or the call has not reported back.";

/**
 * @param {string} id
 * @returns {Promise<HTMLElement>}
 */
export async function callPage(id) {
  /** @type {Entry} */
  const entry = await api(`GET log/${encodeURIComponent(id)}`);
  return h("div.narrow.stack", {},
    callHeading(entry),
    argumentsPanel(entry),
    panel("Why", reasoning(entry)),
    panel("What happened", outcomeFacts(entry)),
  );
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function callHeading(entry) {
  const caller = entry.machine ? `by ${entry.user} on ${entry.machine} (role ${entry.role}), ` : "";
  const time = new Date(entry.time).toLocaleString();
  const sessionLink = h("a", { href: sessionAddress(entry.session) }, entry.session);
  const subtitle = [`Call ${entry.id}, ${caller}${time}, in the session `, sessionLink];
  // A team's call gets its standing answer on its own machine.
  const canBeAllowed = entry.action === "warn" && !entry.machine;
  const mayHaveRun = ["allowed", "approved", "asked"].includes(entry.outcome);
  const canBeUndone = mayHaveRun && Boolean(entry.undo?.snapshot) && !entry.machine;
  const buttons = h("div.actions", {}, canBeUndone && undoButton(entry.id), canBeAllowed && allowButton(entry.id));
  return heading(`${entry.tool} on ${entry.server}`, subtitle, buttons);
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function argumentsPanel(entry) {
  /** @type {[string, Child][]} */
  const pairs = Object.entries(entry.arguments ?? {}).map(([name, value]) => {
    const text = typeof value === "string" ? value : JSON.stringify(value, null, 2);
    return [name, h("div.code", {}, text)];
  });
  const cut = entry.arguments_cut;
  return panel("Arguments",
    pairs.length > 0 ? facts(pairs) : h("p.muted", {}, "None."),
    cut && h("p.muted", {}, `Cut from ${formatNumber(cut.size)} bytes.`),
  );
}

/**
 * Shows how a verdict came about.
 * @param {Verdict} verdict
 * @returns {HTMLElement}
 */
export function reasoning(verdict) {
  const decider = verdict.rule ? `by the rule ${verdict.rule}` : `by the ${verdict.tier} tier`;
  const intents = verdict.intents ?? [];
  return facts([
    ["Verdict", [badge(verdict.action), " ", h("span.muted", {}, decider)]],
    ["Reason", verdict.reason],
    ["Intents", intents.length > 0 && intents.map(intentView)],
    ["Model", verdict.model && modelAnswerView(verdict.model)],
    ["Mission", verdict.mission && modelAnswerView(verdict.mission)],
    ["Sequence", verdict.sequence && sequenceView(verdict.sequence, verdict.steps_in_words ?? [])],
    ["Found", verdict.findings?.map(findingView)],
    ["Warning", verdict.warnings?.map((text) => h("div.alarm", {}, text))],
  ]);
}

/**
 * @param {Intent} intent
 * @returns {HTMLElement}
 */
function intentView(intent) {
  const details = [
    intent.operation,
    intent.target,
    intent.path ?? intent.host,
    intent.traits && `(${intent.traits.join(", ")})`,
    intent.destination && `→ ${intent.destination}`,
    intent.note,
    "·",
    intent.rule ? `rule ${intent.rule}` : "no rule",
  ];
  return h(`div.intent.${colourOf(intent.action ?? "")}`, {},
    h("code", {}, intent.text),
    h("div.muted", {}, details.filter(Boolean).join(" ")),
  );
}

/**
 * @param {ModelAnswer} answer
 * @returns {Child}
 */
function modelAnswerView(answer) {
  if (answer.error) {
    return `${answer.name} failed: ${answer.error}`;
  }
  const conclusion = answer.risk ?? answer.decision ?? "";
  const advice = conclusion === "warn" ? "hold" : conclusion;
  const score = answer.risk && ` score ${answer.score} of 10, confidence ${answer.confidence}`;
  const threats = answer.threats ?? [];
  return [
    h("div", {}, h("b", {}, answer.name), " says ", badge(conclusion, advice), score),
    h("div", {}, answer.reason),
    h("div.muted", {}, [...threats, describeCost(answer)].join(" · ")),
  ];
}

/**
 * @param {ModelAnswer} answer
 * @returns {string}
 */
function describeCost(answer) {
  if (answer.cached) {
    return "From the cache";
  }
  return `${formatNumber(answer.latency_ms)} ms, ${answer.prompt_tokens} tokens in, ${answer.completion_tokens} out`;
}

/**
 * @param {Sequence} sequence
 * @param {string[]} steps In plain words.
 * @returns {HTMLElement[]}
 */
function sequenceView(sequence, steps) {
  return [
    h("div", {}, badge(sequence.class), ` score ${sequence.score}: ${sequence.reasons.join("; ")}`),
    h("div.muted", {}, steps.join(" → ")),
  ];
}

/**
 * @param {Finding} finding
 * @returns {HTMLElement}
 */
function findingView(finding) {
  return h("div", {},
    h("b", {}, findingKinds[finding.kind]),
    finding.count > 1 && `, ${finding.count} times`,
    finding.disguise && `, disguised (${finding.disguise})`,
    `, ${findingResponses[finding.response]}`,
    h("span.muted", {}, ` · pattern ${finding.name}, confidence ${finding.confidence}`),
  );
}

/**
 * Shows what became of a call after its verdict.
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function outcomeFacts(entry) {
  const firstTry = entry.retry_of ? h("a", { href: `#/call/${entry.retry_of}` }, `Call ${entry.retry_of}`) : null;
  const lacksResult = ["no result", "not run"].includes(outcomeWord(entry));
  return facts([
    ["Outcome", [badge(lacksResult ? entry.outcome : outcomeWord(entry)), " ", deciderView(entry)]],
    ["Note", entry.note],
    ["Retry of", firstTry],
    ["Foreseen", entry.consequences?.join("; ")],
    ["Undo", entry.undo_in_words],
    ["Diff", entry.diff && diff(entry.diff)],
    ["Result", entry.result ? describeResult(entry.result) : lacksResult && noResultText],
    ["In the result", entry.result_findings?.map(findingView)],
    ["Project", entry.project?.join(", ")],
    ["Policy", entry.policy && h("code", {}, entry.policy)],
  ]);
}

/**
 * Says who decided a call and where. For a call that still waits, it links to the held calls.
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function deciderView(entry) {
  if (entry.outcome === "pending") {
    return h("a", { href: "#/" }, "Answer it");
  }
  const remark = outcomeRemarks[outcomeWord(entry)];
  if (remark) {
    return h("span.muted", {}, remark);
  }
  const preposition = entry.via === "desktop" ? "on" : "in";
  const where = entry.via && `, ${preposition} the ${entry.via}`;
  return h("span.muted", {}, `by ${entry.decided_by}`, where);
}

/**
 * @param {Result} result
 * @returns {string}
 */
function describeResult(result) {
  const summary = `${result.status} after ${formatDuration(result.duration_ms)}`;
  return result.error ? `${summary}: ${result.error}` : summary;
}

/**
 * @param {string} session
 * @param {URLSearchParams} query Its "before" picks an earlier part of the session.
 * @returns {Promise<HTMLElement>}
 */
export async function sessionPage(session, query) {
  const filter = new URLSearchParams({
    session,
    limit: String(callsPerTimeline),
    before: query.get("before") ?? "",
  });
  /** @type {LogPage} */
  const page = await api(`GET log?${filter}`);
  const oldestFirst = page.entries.toReversed();
  if (oldestFirst.length === 0) {
    return emptyState("This session has no calls", "They may have been pruned from the log.");
  }

  const servers = listOnce(oldestFirst.map((entry) => entry.server));
  const earlierLink = page.next
    ? h("a", { href: `${sessionAddress(session)}?before=${page.next}` }, "Earlier calls")
    : null;
  return h("div.narrow.stack", {},
    heading(`Session ${session}`, `${oldestFirst.length} ${nounFor(oldestFirst.length, "call")} shown, on ${servers}`),
    panel("Highest risk", highestRiskView(oldestFirst)),
    earlierLink,
    panel("Timeline", h("ol.timeline", {}, oldestFirst.map(timelineItem))),
  );
}

/**
 * Shows the highest sequence score among some calls. Of equal scores it takes the first.
 * @param {Entry[]} entries At least one.
 * @returns {HTMLElement}
 */
function highestRiskView(entries) {
  let riskiest = entries[0];
  for (const entry of entries) {
    if (riskOf(entry) > riskOf(riskiest)) {
      riskiest = entry;
    }
  }
  const sequence = riskiest.sequence;
  if (!sequence) {
    return h("p", {}, badge("normal"), " Nothing in this run of calls looks like an attack.");
  }
  return h("p", {}, badge(sequence.class), ` ${sequence.score.toFixed(2)}: ${sequence.reasons.join("; ")}`);
}

/**
 * Returns a call's sequence score, or 0 if it has none.
 * @param {Entry} entry
 * @returns {number}
 */
function riskOf(entry) {
  return entry.sequence?.score ?? 0;
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function timelineItem(entry) {
  const call = h("div.clip", {},
    h("span.badge", {}, entry.server), " ",
    h("b", {}, entry.tool), " ",
    h("code", {}, summarizeArguments(entry)),
  );
  const word = outcomeWord(entry);
  const outcome = word !== "allowed" && h("div.muted", {}, badge(word), " ", entry.reason);
  const kindsFound = entry.result_findings?.map((finding) => findingKinds[finding.kind]);
  const found = kindsFound && h("div.caution", {}, "In its result: ", listOnce(kindsFound));

  const sequence = entry.sequence;
  const risk = h("div.risk", { title: sequence?.reasons.join("; ") },
    meter(riskOf(entry), colourOf(sequence?.class ?? "")),
    h("span.muted", {}, sequence ? sequence.score.toFixed(2) : "–"),
  );

  const link = h("a", { href: `#/call/${entry.id}` },
    h("time.muted", {}, formatTime(entry.time)),
    h("div.what", {}, call, outcome, found),
    risk,
  );
  return h(`li.${colourOf(word)}`, {}, link);
}

/**
 * @param {string} session
 * @returns {string}
 */
function sessionAddress(session) {
  return `#/session/${encodeURIComponent(session)}`;
}

/**
 * Joins words with commas, and leaves out repeats.
 * @param {string[]} words
 * @returns {string}
 */
function listOnce(words) {
  return [...new Set(words)].join(", ");
}
