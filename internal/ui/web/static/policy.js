import { api, messageOf } from "./api.js";
import { reasoning } from "./call.js";
import { badge, diff, field, fill, h, heading, number, panel, select, toast } from "./dom.js";

/** @typedef {import("./api.js").Count & {layer: string, action: string, description: string, conditions: string[]}} Rule */
/** @typedef {{server: string, tool: string, digest: string, state: string, poison?: string, diff?: string[]}} Pin */
/** @typedef {Record<string, string | number | string[]>} Settings */

/**
 * Makes a form whose failure shows under it.
 * @param {string} name
 * @param {(values: FormData, output: HTMLElement) => Promise<void>} submit
 * @param {import("./dom.js").Child[]} children
 */
function form(name, submit, ...children) {
  const output = h("div.output", { "aria-live": "polite" });
  const element = /** @type {HTMLFormElement} */ (h(`form.${name}`, {}, children));
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    fill(output);
    submit(new FormData(element), output).catch((error) => fill(output, h("p.banner", {}, messageOf(error))));
  });
  return [element, output];
}

function trial() {
  return form("trial", async (values, output) => {
    const tool = String(values.get("tool")).trim(), text = String(values.get("text"));
    const call = tool ? { tool, arguments: JSON.parse(text.trim() || "{}") } : { tool: "shell", arguments: { command: text } };
    fill(output, reasoning(await api("POST classify", call)));
  },
  field("A shell line, or a tool's arguments as JSON", h("input.mono", { name: "text", placeholder: "git push --force", spellcheck: "false", autocomplete: "off" })),
  field("Tool", h("input", { name: "tool", placeholder: "A shell" })),
  h("button.primary", {}, "Check"));
}

/** @param {Settings} settings */
function modelForm(settings) {
  /** @param {string} name */
  const input = (name, placeholder = "") => h("input", { name, placeholder, value: String(settings[name]), ...(typeof settings[name] === "number" && { type: "number", step: "any", required: true }) });
  /**
   * @param {string} name
   * @param {string[][]} options
   */
  const choice = (name, options) => select(name, String(settings[name]), options);
  return form("settings", async (values) => {
    await api("PUT config/llm", Object.fromEntries([...values].map(([name, value]) => [name, typeof settings[name] === "number" ? Number(value) : value])));
    toast("Saved. Running proxies use it from their next call.");
  },
  field("Use it", choice("enabled", [["auto", "When it answers"], ["true", "Always"], ["false", "Never"]])),
  field("Model", input("model")),
  field("Address", input("base_url", "The provider's own")),
  field("File with the key", input("api_key_file", "None")),
  field("Timeout, in ms", input("timeout_ms")),
  field("If it fails", choice("fallback_action", [["warn", "Hold the call"], ["block", "Block the call"], ["safe", "Let it through"]])),
  field("Hold from a score of", input("warn_threshold")),
  field("Block from a score of", input("block_threshold")),
  field("Least confidence", input("confidence_threshold")),
  h("button", {}, "Save"));
}

/** @param {Pin} pin */
function change(pin) {
  const accept = () => api("POST tools/accept", { server: pin.server, digest: pin.digest }).then(
    () => fill(element, h("p", {}, badge("safe", "accepted"), ` ${pin.tool} on ${pin.server}`)), (error) => toast(messageOf(error)));
  const element = h("div.change", {},
    h("div.line", {}, badge(pin.state), h("b", {}, `${pin.tool} on ${pin.server}`), pin.poison && h("span.muted", {}, "Withheld: it holds instructions aimed at an AI."),
      h(pin.poison ? "button.danger" : "button", { click: accept }, pin.poison ? "Accept anyway" : "Accept")),
    diff(pin.diff ?? []));
  return element;
}

/** @param {Rule} rule */
const ruleRow = (rule) => h("details.rule-row", {},
  h("summary", {}, h("span", {}, badge(rule.action)), h("b.clip", {}, rule.name), h("span.muted.about", {}, rule.description),
    h(rule.layer === "built-in" ? "span.muted" : "span.own", {}, rule.layer), h("span.figure", {}, number(rule.safe + rule.warn + rule.block))),
  h("div.code", {}, rule.conditions.join("\n") || "every call", rule.approved + rule.rejected > 0 && `\n\nYou approved ${rule.approved} and rejected ${rule.rejected} of the calls that it held.`));

export async function policyPage() {
  /** @type {[{file: string, version: string, mode: string, error?: string, rules: Rule[], tools: Pin[]}, Settings]} */
  const [policy, settings] = await Promise.all([api("GET policy"), api("GET config/llm")]);
  const rules = policy.rules.toSorted((a, b) => Number(a.layer === "built-in") - Number(b.layer === "built-in"));
  return h("div.stack", {},
    heading("Policy", ["Your rules are in ", h("code", {}, policy.file), ". A saved change applies to the next call."]),
    policy.error && h("div.banner", { role: "alert" }, h("b", {}, "The policy does not load. "), "Running proxies keep the last one that did, and new ones will not start.", h("div.mono", {}, policy.error)),
    policy.mode === "monitor" && h("p.banner", {}, "Monitor mode is on: every call is recorded, and none is stopped."),
    policy.tools.length > 0 && panel("Tool definitions to review", policy.tools.map(change)),
    panel("Try a call", trial()),
    panel("The model", modelForm(settings)),
    panel(`${rules.length} rules in force`, h("div.rule-head.muted", {}, h("span", {}, "Layer"), h("span.figure", {}, "Hits")), rules.map(ruleRow)));
}
