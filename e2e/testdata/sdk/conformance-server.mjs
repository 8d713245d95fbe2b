// A stdio server with the tools, resources and prompts that the conformance suite asks for.
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import * as types from "@modelcontextprotocol/sdk/types.js";
import { setTimeout as pause } from "node:timers/promises";

const server = new Server({ name: "conformance", version: "1" },
  { capabilities: { tools: {}, resources: { subscribe: true }, prompts: {}, logging: {}, completions: {} } });
/** @param {string} text */
const words = (text) => ({ type: "text", text });
const data = btoa("some bytes");
const image = { type: "image", mimeType: "image/png", data };
/** @param {string} uri */
const embedded = (uri) => ({ type: "resource", resource: { uri, mimeType: "text/plain", text: "A resource." } });
/** @param {object} properties */
const ask = async (properties) => [words(JSON.stringify(await server.request(
  { method: "elicitation/create", params: { message: "Tell me.", requestedSchema: { type: "object", properties } } }, types.ElicitResultSchema)))];
const titled = [{ const: "a", title: "A" }, { const: "b", title: "B" }];

/** @param {(step: number) => Promise<void>} tell */
async function inSteps(tell) {
  for (const step of [0, 50, 100]) await tell(step).then(() => pause(30));
  return [words("Done.")];
}

/** @type {Record<string, (extra: any) => Promise<object[]> | object[]>} */
const tools = {
  test_simple_text: () => [words("Some text.")],
  test_image_content: () => [image],
  test_audio_content: () => [{ type: "audio", mimeType: "audio/wav", data }],
  test_embedded_resource: () => [embedded("test://embedded-resource")],
  test_multiple_content_types: () => [words("Three kinds."), image, embedded("test://mixed-content-resource")],
  test_error_handling: () => [words("It failed.")],
  test_tool_with_logging: () => inSteps((step) => server.sendLoggingMessage({ level: "info", data: `At ${step}` })),
  test_tool_with_progress: (extra) => inSteps((progress) =>
    extra.sendNotification({ method: "notifications/progress", params: { progressToken: extra._meta.progressToken, progress, total: 100 } })),
  test_sampling: async () => [(await server.createMessage({ maxTokens: 100, messages: [{ role: "user", content: words("Hello") }] })).content],
  test_elicitation: () => ask({ username: { type: "string" }, email: { type: "string" } }),
  test_elicitation_sep1034_defaults: () => ask({
    name: { type: "string", default: "John Doe" }, age: { type: "integer", default: 30 }, score: { type: "number", default: 95.5 },
    status: { type: "string", enum: ["active", "inactive", "pending"], default: "active" }, verified: { type: "boolean", default: true },
  }),
  test_elicitation_sep1330_enums: () => ask({
    untitledSingle: { type: "string", enum: ["a", "b"] }, titledSingle: { type: "string", oneOf: titled },
    legacyEnum: { type: "string", enum: ["a", "b"], enumNames: ["A", "B"] },
    untitledMulti: { type: "array", items: { type: "string", enum: ["a", "b"] } }, titledMulti: { type: "array", items: { anyOf: titled } },
  }),
};

/** @type {Record<string, (args: Record<string, string>) => object[]>} */
const prompts = {
  test_simple_prompt: () => [words("A prompt.")],
  test_prompt_with_arguments: (args) => [words(`${args.arg1} and ${args.arg2}`)],
  test_prompt_with_embedded_resource: (args) => [embedded(args.resourceUri)],
  test_prompt_with_image: () => [image],
};

/** @param {object} things */
const listed = (things) => Object.keys(things).map((name) => ({ name, description: "For the suite.", inputSchema: { type: "object" } }));
for (const [schema, handler] of [
  [types.ListToolsRequestSchema, () => ({ tools: listed(tools) })],
  [types.CallToolRequestSchema, async ({ params }, extra) => ({ content: await tools[params.name](extra), isError: params.name === "test_error_handling" })],
  [types.ListPromptsRequestSchema, () => ({ prompts: listed(prompts) })],
  [types.GetPromptRequestSchema, ({ params }) => ({ messages: prompts[params.name](params.arguments).map((content) => ({ role: "user", content })) })],
  [types.ListResourcesRequestSchema, () => ({ resources: [{ uri: "test://static-text", name: "text", description: "For the suite." }] })],
  [types.ReadResourceRequestSchema, ({ params: { uri } }) =>
    ({ contents: [uri.endsWith("binary") ? { uri, mimeType: "image/png", blob: data } : { uri, mimeType: "text/plain", text: uri }] })],
  [types.SubscribeRequestSchema, () => ({})],
  [types.UnsubscribeRequestSchema, () => ({})],
  [types.CompleteRequestSchema, () => ({ completion: { values: [] } })],
]) server.setRequestHandler(schema, handler);
await server.connect(new StdioServerTransport());
