// The Policy page: changed tools, a box to try a call, the model's settings, and the rules in force.

import { api, messageOf } from "./api.js";
import { reasoning } from "./call.js";
import { badge, diff, field, fill, formatNumber, h, heading, panel, select, toast } from "./dom.js";

/** @typedef {import("./api.js").Count} Count */
/** @typedef {import("./api.js").Verdict} Verdict */
/** @typedef {import("./dom.js").Child} Child */

/**
 * A rule, with the counts of the calls that it decided.
 * @typedef {Count & {layer: string, action: string, description: string, conditions: string[]}} Rule
 */

/**
 * One version of a tool's definition.
 * @typedef {object} Pin
 * @property {string} server
 * @property {string} tool
 * @property {string} digest
 * @property {string} state
 * @property {string} [poison] The pattern that was found in it.
 * @property {string[]} [diff]
 */

/**
 * @typedef {object} Policy
 * @property {string} file
 * @property {string} version
 * @property {string} mode
 * @property {string} [error] Why its files do not load.
 * @property {Rule[]} rules
 * @property {Pin[]} tools Those that are changed or poisoned.
 */

/**
 * The settings under llm_classification in the policy.
 * @typedef {Record<string, string | number | string[]>} Settings
 */

const enabledOptions = [
  ["auto", "When it answers"],
  ["true", "Always"],
  ["false", "Never"],
];
const fallbackOptions = [
  ["warn", "Hold the call"],
  ["block", "Block the call"],
  ["safe", "Let it through"],
];

/** @returns {Promise<HTMLElement>} */
export async function policyPage() {
  /** @type {[Policy, Settings]} */
  const [policy, settings] = await Promise.all([api("GET policy"), api("GET config/llm")]);
  const subtitle = ["Your rules are in ", h("code", {}, policy.file), ". A saved change applies to the next call."];
  const monitors = policy.mode === "monitor";
  return h("div.stack", {},
    heading("Policy", subtitle),
    policy.error && loadErrorBanner(policy.error),
    monitors && h("p.banner", {}, "Monitor mode is on: every call is recorded, and none is stopped."),
    policy.tools.length > 0 && panel("Tool definitions to review", policy.tools.map(changedToolView)),
    panel("Try a call", tryCallForm()),
    panel("The model", modelForm(settings)),
    rulesPanel(policy.rules),
  );
}

/**
 * @param {string} error
 * @returns {HTMLElement}
 */
function loadErrorBanner(error) {
  return h("div.banner", { role: "alert" },
    h("b", {}, "The policy does not load. "),
    "Running proxies keep the last one that did, and new ones will not start.",
    h("div.mono", {}, error),
  );
}

/**
 * Shows a changed or poisoned definition, with a button that accepts it.
 * @param {Pin} pin
 * @returns {HTMLElement}
 */
function changedToolView(pin) {
  const name = `${pin.tool} on ${pin.server}`;
  const element = h("div.change");

  async function accept() {
    try {
      await api("POST tools/accept", { server: pin.server, digest: pin.digest });
      fill(element, h("p", {}, badge("safe", "accepted"), ` ${name}`));
    } catch (error) {
      toast(messageOf(error));
    }
  }

  const warning = pin.poison && h("span.muted", {}, "Withheld: it holds instructions aimed at an AI.");
  const button = pin.poison
    ? h("button.danger", { click: accept }, "Accept anyway")
    : h("button", { click: accept }, "Accept");
  fill(element,
    h("div.line", {}, badge(pin.state), h("b", {}, name), warning, button),
    diff(pin.diff ?? []),
  );
  return element;
}

/**
 * Makes a form, and a place under it for its output or its failure.
 * @param {string} className
 * @param {(values: FormData, output: HTMLElement) => Promise<void>} submit
 * @param {Child[]} children
 * @returns {HTMLElement[]}
 */
function formWithOutput(className, submit, ...children) {
  const form = /** @type {HTMLFormElement} */ (h(`form.${className}`, {}, children));
  const output = h("div.output", { "aria-live": "polite" });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    fill(output);
    try {
      await submit(new FormData(form), output);
    } catch (error) {
      fill(output, h("p.banner", {}, messageOf(error)));
    }
  });
  return [form, output];
}

/** @returns {HTMLElement[]} */
function tryCallForm() {
  const text = h("input.mono", {
    name: "text",
    placeholder: "git push --force",
    spellcheck: "false",
    autocomplete: "off",
  });
  return formWithOutput("trial", showVerdict,
    field("A shell line, or a tool's arguments as JSON", text),
    field("Tool", h("input", { name: "tool", placeholder: "A shell" })),
    h("button.primary", {}, "Check"),
  );
}

/**
 * Has the call in the form judged, and shows the reasoning.
 * @param {FormData} values
 * @param {HTMLElement} output
 * @returns {Promise<void>}
 */
async function showVerdict(values, output) {
  const tool = String(values.get("tool")).trim();
  const text = String(values.get("text"));
  /** @type {Verdict} */
  const verdict = await api("POST classify", parseCall(tool, text));
  fill(output, reasoning(verdict));
}

/**
 * @param {string} tool
 * @param {string} text The tool's arguments as JSON, or a shell line if there is no tool.
 * @returns {{tool: string, arguments: unknown}}
 */
function parseCall(tool, text) {
  if (!tool) {
    return { tool: "shell", arguments: { command: text } };
  }
  return { tool, arguments: JSON.parse(text.trim() || "{}") };
}

/**
 * @param {Settings} settings
 * @returns {HTMLElement[]}
 */
function modelForm(settings) {
  /** @type {(name: string, placeholder?: string) => HTMLElement} */
  const input = (name, placeholder = "") => settingInput(name, settings[name], placeholder);
  /** @type {(name: string, options: string[][]) => HTMLElement} */
  const choice = (name, options) => select(name, String(settings[name]), options);

  return formWithOutput("settings", (values) => saveSettings(values, settings),
    field("Use it", choice("enabled", enabledOptions)),
    field("Model", input("model")),
    field("Address", input("base_url", "The provider's own")),
    field("File with the key", input("api_key_file", "None")),
    field("Timeout, in ms", input("timeout_ms")),
    field("If it fails", choice("fallback_action", fallbackOptions)),
    field("Hold from a score of", input("warn_threshold")),
    field("Block from a score of", input("block_threshold")),
    field("Least confidence", input("confidence_threshold")),
    h("button", {}, "Save"),
  );
}

/**
 * Makes a box for a setting, which takes only a number if the setting is one.
 * @param {string} name
 * @param {Settings[string]} value
 * @param {string} placeholder
 * @returns {HTMLElement}
 */
function settingInput(name, value, placeholder) {
  const attributes = { name, placeholder, value: String(value) };
  if (typeof value === "number") {
    return h("input", { ...attributes, type: "number", step: "any", required: true });
  }
  return h("input", attributes);
}

/**
 * @param {FormData} values
 * @param {Settings} shown The settings as they came, which tell the numbers from the texts.
 * @returns {Promise<void>}
 */
async function saveSettings(values, shown) {
  /** @type {Record<string, FormDataEntryValue | number>} */
  const settings = {};
  for (const [name, value] of values) {
    const isNumber = typeof shown[name] === "number";
    settings[name] = isNumber ? Number(value) : value;
  }
  await api("PUT config/llm", settings);
  toast("Saved. Running proxies use it from their next call.");
}

/**
 * Lists the rules, with the built-in ones last.
 * @param {Rule[]} rules
 * @returns {HTMLElement}
 */
function rulesPanel(rules) {
  const own = rules.filter((rule) => !isBuiltIn(rule));
  const builtIn = rules.filter(isBuiltIn);
  return panel(`${rules.length} rules in force`,
    h("div.rule-head.muted", {}, h("span", {}, "Layer"), h("span.figure", {}, "Hits")),
    own.map(ruleRow),
    builtIn.map(ruleRow),
  );
}

/**
 * @param {Rule} rule
 * @returns {boolean}
 */
function isBuiltIn(rule) {
  return rule.layer === "built-in";
}

/**
 * Makes a row that opens to show the rule's conditions, and how the user answered its holds.
 * @param {Rule} rule
 * @returns {HTMLElement}
 */
function ruleRow(rule) {
  const hits = rule.safe + rule.warn + rule.block;
  const summary = h("summary", {},
    h("span", {}, badge(rule.action)),
    h("b.clip", {}, rule.name),
    h("span.muted.about", {}, rule.description),
    h(isBuiltIn(rule) ? "span.muted" : "span.own", {}, rule.layer),
    h("span.figure", {}, formatNumber(hits)),
  );

  const conditions = rule.conditions.join("\n") || "every call";
  const wasAnswered = rule.approved + rule.rejected > 0;
  const answers = `\n\nYou approved ${rule.approved} and rejected ${rule.rejected} of the calls that it held.`;
  return h("details.rule-row", {}, summary, h("div.code", {}, conditions, wasAnswered && answers));
}
