// Connects an official SDK client to a server's command. It then takes a line of
// [method, params] at a time from stdin, and prints what came back. FORM_ANSWER is
// its user's answer to mcpguard's form, or "none".
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const [kind, command, ...args] = process.argv.slice(2);
const v1 = kind === "v1";
const clientModule = v1 ? "@modelcontextprotocol/sdk/client/index.js" : "@modelcontextprotocol/client";
const stdioModule = v1 ? "@modelcontextprotocol/sdk/client/stdio.js" : "@modelcontextprotocol/client/stdio";
const { Client } = await import(clientModule);
const { StdioClientTransport } = await import(stdioModule);
const types = await import("@modelcontextprotocol/sdk/types.js");

const client = new Client({ name: "e2e", version: "1" }, {
  capabilities: { roots: {}, sampling: {}, elicitation: {} },
  ...(v1 ? {} : { versionNegotiation: { mode: kind === "v2-auto" ? "auto" : "legacy" } }),
});
client.setRequestHandler(v1 ? types.ListRootsRequestSchema : "roots/list",
  () => ({ roots: [{ uri: pathToFileURL(process.cwd()).href }] }));
client.setRequestHandler(v1 ? types.CreateMessageRequestSchema : "sampling/createMessage",
  () => ({ role: "assistant", model: "none", content: { type: "text", text: "sampled" } }));
client.setRequestHandler(v1 ? types.ElicitRequestSchema : "elicitation/create", (request, context) => {
  if (!process.env.FORM_ANSWER) return { action: "decline" };
  if (!request.params.message.includes("mcpguard")) return { action: "accept", content: { name: "Ana" } };
  console.log(JSON.stringify({ form: request.params.message }));
  if (process.env.FORM_ANSWER !== "none") return JSON.parse(process.env.FORM_ANSWER);
  // The user never answers, so the promise stays open.
  const withdrawn = context.signal ?? context.mcpReq.signal;
  return new Promise(() => withdrawn.addEventListener("abort", () => console.log("withdrawn")));
});
await client.connect(new StdioClientTransport({ command, args, env: process.env }));

/**
 * Calls a tool as a task, and returns its result.
 * @param {object} params
 */
async function runTask(params) {
  // The client learns from the list which tools run as tasks.
  await client.listTools();
  let last;
  for await (const message of client.experimental.tasks.callToolStream(params)) {
    last = message;
  }
  if (last.type === "error") throw last.error;
  return last.result;
}

/**
 * @param {string} method
 * @param {object} params
 * @param {object} options
 */
function send(method, params, options) {
  if (method === "callTask") return runTask(params);
  // In version 1, the schema of the result comes before the options.
  if (v1 && method === "callTool") return client.callTool(params, undefined, options);
  return client[method](params, options);
}

for await (const line of createInterface({ input: process.stdin })) {
  const [method, params] = JSON.parse(line);
  let progressed = false;
  const options = {
    onprogress: () => {
      progressed = true;
    },
  };
  try {
    const result = await send(method, params, options);
    console.log(JSON.stringify({ result, progressed }));
  } catch (error) {
    console.log(JSON.stringify({ error: error.message }));
  }
}
await client.close();
