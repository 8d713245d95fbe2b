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
const titled = [{ const: "a", title: "A" }, { const: "b", title: "B" }];

/**
 * Asks the user to fill in a form, and returns the answer as a tool's content.
 * @param {object} properties
 */
async function ask(properties) {
  const params = { message: "Tell me.", requestedSchema: { type: "object", properties } };
  const answer = await server.request({ method: "elicitation/create", params }, types.ElicitResultSchema);
  return [words(JSON.stringify(answer))];
}

/** @param {(step: number) => Promise<void>} tell */
async function inSteps(tell) {
  for (const step of [0, 50, 100]) {
    await tell(step);
    await pause(30);
  }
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
  test_tool_with_progress: (extra) => inSteps((progress) => {
    const params = { progressToken: extra._meta.progressToken, progress, total: 100 };
    return extra.sendNotification({ method: "notifications/progress", params });
  }),
  test_sampling: async () => {
    const reply = await server.createMessage({ maxTokens: 100, messages: [{ role: "user", content: words("Hello") }] });
    return [reply.content];
  },
  test_elicitation: () => ask({ username: { type: "string" }, email: { type: "string" } }),
  test_elicitation_sep1034_defaults: () => ask({
    name: { type: "string", default: "John Doe" },
    age: { type: "integer", default: 30 },
    score: { type: "number", default: 95.5 },
    status: { type: "string", enum: ["active", "inactive", "pending"], default: "active" },
    verified: { type: "boolean", default: true },
  }),
  test_elicitation_sep1330_enums: () => ask({
    untitledSingle: { type: "string", enum: ["a", "b"] },
    titledSingle: { type: "string", oneOf: titled },
    legacyEnum: { type: "string", enum: ["a", "b"], enumNames: ["A", "B"] },
    untitledMulti: { type: "array", items: { type: "string", enum: ["a", "b"] } },
    titledMulti: { type: "array", items: { anyOf: titled } },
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
function listed(things) {
  return Object.keys(things).map((name) => ({ name, description: "For the suite.", inputSchema: { type: "object" } }));
}

server.setRequestHandler(types.ListToolsRequestSchema, () => ({ tools: listed(tools) }));
server.setRequestHandler(types.CallToolRequestSchema, async ({ params }, extra) => ({
  content: await tools[params.name](extra),
  isError: params.name === "test_error_handling",
}));
server.setRequestHandler(types.ListPromptsRequestSchema, () => ({ prompts: listed(prompts) }));
server.setRequestHandler(types.GetPromptRequestSchema, ({ params }) => {
  const contents = prompts[params.name](params.arguments);
  return { messages: contents.map((content) => ({ role: "user", content })) };
});
server.setRequestHandler(types.ListResourcesRequestSchema, () => ({
  resources: [{ uri: "test://static-text", name: "text", description: "For the suite." }],
}));
server.setRequestHandler(types.ReadResourceRequestSchema, ({ params: { uri } }) => {
  if (uri.endsWith("binary")) return { contents: [{ uri, mimeType: "image/png", blob: data }] };
  return { contents: [{ uri, mimeType: "text/plain", text: uri }] };
});
server.setRequestHandler(types.SubscribeRequestSchema, () => ({}));
server.setRequestHandler(types.UnsubscribeRequestSchema, () => ({}));
server.setRequestHandler(types.CompleteRequestSchema, () => ({ completion: { values: [] } }));
await server.connect(new StdioServerTransport());
