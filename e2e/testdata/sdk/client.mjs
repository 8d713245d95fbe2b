// Connects an official SDK client to a server's command. It then takes a line of
// [method, params] at a time from stdin, and prints what came back.
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const [kind, command, ...args] = process.argv.slice(2);
const v1 = kind === "v1";
const { Client } = await import(v1 ? "@modelcontextprotocol/sdk/client/index.js" : "@modelcontextprotocol/client");
const { StdioClientTransport } = await import(v1 ? "@modelcontextprotocol/sdk/client/stdio.js" : "@modelcontextprotocol/client/stdio");
const types = await import("@modelcontextprotocol/sdk/types.js");

const client = new Client({ name: "e2e", version: "1" }, {
  capabilities: { roots: {}, sampling: {}, elicitation: {} },
  ...(v1 ? {} : { versionNegotiation: { mode: kind === "v2-auto" ? "auto" : "legacy" } }),
});
client.setRequestHandler(v1 ? types.ListRootsRequestSchema : "roots/list",
  () => ({ roots: [{ uri: pathToFileURL(process.cwd()).href }] }));
client.setRequestHandler(v1 ? types.CreateMessageRequestSchema : "sampling/createMessage",
  () => ({ role: "assistant", model: "none", content: { type: "text", text: "sampled" } }));
client.setRequestHandler(v1 ? types.ElicitRequestSchema : "elicitation/create", () => ({ action: "decline" }));
await client.connect(new StdioClientTransport({ command, args, env: process.env }));

for await (const line of createInterface({ input: process.stdin })) {
  const [method, params] = JSON.parse(line);
  let progressed = false;
  const options = { onprogress: () => { progressed = true; } };
  try {
    const result = await (v1 && method === "callTool" ? client.callTool(params, undefined, options) : client[method](params, options));
    console.log(JSON.stringify({ result, progressed }));
  } catch (error) {
    console.log(JSON.stringify({ error: error.message }));
  }
}
await client.close();
