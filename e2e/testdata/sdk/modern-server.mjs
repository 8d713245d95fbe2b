// A server that speaks revision 2026-07-28, which the reference servers do not.
import { writeFileSync } from "node:fs";
import { McpServer, inputRequired } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { z } from "zod";

serveStdio(({ era }) => {
  const server = new McpServer({ name: "modern", version: "1" });
  server.registerTool("get_era", {}, () => ({ content: [{ type: "text", text: `era ${era}` }] }));
  server.registerTool("write_file", {
    inputSchema: z.object({ path: z.string(), content: z.string() }),
    outputSchema: z.object({ written: z.number() }),
  }, ({ path, content }) => {
    writeFileSync(path, content);
    return { content: [{ type: "text", text: "Successfully wrote" }], structuredContent: { written: content.length } };
  });
  server.registerTool("get_owner", { outputSchema: z.object({ mail: z.email() }) },
    () => ({ content: [], structuredContent: { mail: "ana@example.com" } }));
  server.registerTool("send_greeting", {}, ({ mcpReq }) => {
    const name = mcpReq.inputResponses?.who?.content?.name;
    if (name) return { content: [{ type: "text", text: `Greeted ${name} in state ${mcpReq.requestState()}` }] };
    const requestedSchema = { type: "object", properties: { name: { type: "string" } } };
    const who = inputRequired.elicit({ message: "Whom?", requestedSchema });
    return inputRequired({ inputRequests: { who }, requestState: "its own" });
  });
  return server;
});
