// Runs the MCP conformance suite. It imports fs.globSync, which Node 20 lacks and no scenario here uses.
import { register } from "node:module";

const standIn = `import fs from "node:fs"; export * from "node:fs"; export default fs; ` +
  `export const globSync = () => [];`;
const source = (/** @type {string} */ text) => `data:text/javascript,${encodeURIComponent(text)}`;
const standInURL = JSON.stringify(source(standIn));
// This hook gives the stand-in to the suite alone, when it imports "fs".
const hook = `export const resolve = (name, context, next) =>
  name === "fs" && context.parentURL.includes("/conformance/") ` +
  `? { url: ${standInURL}, shortCircuit: true } : next(name, context);`;
register(source(hook));
await import("@modelcontextprotocol/conformance/dist/index.js");
