// Runs the MCP conformance suite. It imports fs.globSync, which Node 20 lacks and no scenario here uses.
import { register } from "node:module";

const standIn = `import fs from "node:fs"; export * from "node:fs"; export default fs; export const globSync = () => [];`;
const source = (/** @type {string} */ text) => `data:text/javascript,${encodeURIComponent(text)}`;
register(source(`export const resolve = (name, context, next) =>
  name === "fs" && context.parentURL.includes("/conformance/") ? { url: ${JSON.stringify(source(standIn))}, shortCircuit: true } : next(name, context);`));
await import("@modelcontextprotocol/conformance/dist/index.js");
