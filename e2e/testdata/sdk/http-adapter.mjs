// Serves a stdio server's command over Streamable HTTP on loopback, a process a session,
// and prints its address. It ends with its input.
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";

const [command, ...args] = process.argv.slice(2);
/** @type {Map<string, StreamableHTTPServerTransport>} */
const sessions = new Map();
/** @type {StdioClientTransport | undefined} */
let running;

async function open() {
  // The suite is done with a session when it starts the next.
  await running?.close();
  const inner = new StdioClientTransport({ command, args, env: process.env });
  running = inner;
  const outer = new StreamableHTTPServerTransport({
    sessionIdGenerator: randomUUID,
    onsessioninitialized: (id) => sessions.set(id, outer),
  });
  // Over stdio, nothing says which request a message belongs to.
  let relatedRequestId;
  outer.onmessage = (message) => {
    if (message.method && "id" in message) relatedRequestId = message.id;
    inner.send(message).catch(() => {});
  };
  inner.onmessage = (message) => outer.send(message, message.method ? { relatedRequestId } : {}).catch(() => {});
  await inner.start();
  return outer;
}

const site = createServer(async (request, response) => {
  if (!/^(127\.0\.0\.1|localhost)(:|$)/.test(request.headers.host)) return response.writeHead(403).end();
  const transport = sessions.get(request.headers["mcp-session-id"]) ?? await open();
  await transport.handleRequest(request, response);
});
site.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${site.address().port}/mcp`));
process.stdin.resume().on("end", () => process.exit());
