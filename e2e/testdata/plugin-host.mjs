// Plays opencode for mcpguard's plugin, and with the argument "hook" plays the hook. The plugin's
// checks are here because they are JavaScript's; plugin_test.go runs them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { mock } from "node:test";

/** Does what the event's tool_input says. */
function playHook() {
  const event = JSON.parse(readFileSync(0, "utf8"));
  const { stdout = JSON.stringify(event), stderr = "", status = 0, hangs, echoes } = event.tool_input ?? {};
  process.stderr.write(event.prompt ?? stderr);
  process.stdout.write(echoes ? JSON.stringify({ notice: stdout }) : stdout);
  process.exitCode = event.prompt ? 1 : status;
  if (hangs) setInterval(() => {}, 1000);
}

/** Loads the installed plugin, with another command. */
async function load(path, command, onToast = () => {}) {
  const statement = `const COMMAND = ${JSON.stringify(command)};`;
  const source = readFileSync(path, "utf8").replace(/^const COMMAND = .*$/m, () => statement);
  const { Mcpguard } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
  const showToast = async (toast) => onToast(toast.body.message);
  const hooks = await Mcpguard({ directory: "/project", client: { tui: { showToast } } });
  const call = { tool: "bash", sessionID: "s", callID: "c" };
  return {
    before: (args) => hooks["tool.execute.before"](call, { args }),
    after: (args, result) => hooks["tool.execute.after"]({ ...call, args }, result).then(() => result),
    prompt: (parts) => hooks["chat.message"]({ sessionID: "s" }, { parts }),
  };
}

const text = (words) => ({ type: "text", text: words });

async function checkPlugin(path) {
  const standIn = [process.execPath, fileURLToPath(import.meta.url), "hook"];
  const toasts = [];
  const plugin = await load(path, standIn, (message) => toasts.push(message));

  await plugin.before({ stdout: "{}", stderr: "one\ntwo\n" });
  await plugin.prompt([text("typed"), { ...text("attached"), synthetic: true }]);
  assert.deepEqual(toasts, ["one", "two", "typed"]);
  await assert.rejects(plugin.before({ stdout: '{"decision":"deny","reason":"No."}', status: 2 }), { message: "No." });
  for (const fault of [{ stdout: "" }, { stdout: "[]" }, { stdout: "{" }, { stdout: "{}", status: 1 }]) {
    await assert.rejects(plugin.before(fault), /its hook failed/);
    assert.match((await plugin.after(fault, { output: "a" })).output, /^a\n\n.*not scanned/);
  }

  const echoed = await plugin.after({ echoes: true }, { output: "a" });
  assert.deepEqual(JSON.parse(echoed.output.slice(1)), {
    hook_event_name: "tool.execute.after",
    session_id: "s",
    tool_use_id: "c",
    cwd: "/project",
    workspace_roots: ["/project"],
    tool_name: "bash",
    tool_input: { echoes: true },
    tool_response: "a",
  });
  const both = { stdout: '{"replacement":"b","notice":"n"}' };
  assert.deepEqual(await plugin.after(both, { output: "a", attachments: [{}] }), { output: "b\n\nn" });
  const structured = { content: [text("a")], structuredContent: {} };
  assert.deepEqual(await plugin.after(both, structured), { content: [text("b"), text("n")] });
  const long = await plugin.after({ stdout: '{"notice":"n"}' }, { content: [text("\n".repeat(3000))] });
  assert.deepEqual(long.content[0], text("n"));

  const missing = await load(path, ["/gone/mcpguard", "hook"]);
  await assert.rejects(missing.before({}), /ENOENT/);
  await missing.prompt([text("typed")]);

  // The clock jumps when the toast comes, which shows that it came while the hook still ran.
  mock.timers.enable({ apis: ["setTimeout"] });
  const waiting = await load(path, standIn, () => mock.timers.tick(120_000));
  await assert.rejects(waiting.before({ stderr: "waits\n", hangs: true }), /ran out of time/);
}

if (process.argv[2] === "hook") playHook();
else await checkPlugin(process.argv[2]);
