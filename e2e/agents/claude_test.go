package agents

import (
	"fmt"
	"testing"

	"mcpguard/audit"
)

func TestClaudeCode(t *testing.T) {
	read := tool{name: "Read", input: `{"file_path":"$DIR/old.txt"}`, effect: shows(oldText)}
	testClient(t, &client{
		name:    "claude-code",
		program: nativePackage("@anthropic-ai/claude-code") + "/claude",
		env: []string{
			"ANTHROPIC_BASE_URL=http://$API",
			"ANTHROPIC_API_KEY=dummy",
			"CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1",
			"DISABLE_AUTOUPDATER=1",
			"DISABLE_TELEMETRY=1",
			"ENABLE_TOOL_SEARCH=false",
		},
		files:        map[string]string{".claude/settings.json": `{"skipWebFetchPreflight": true}`},
		addServer:    func(name string) []string { return []string{"mcp", "add", name, "--"} },
		headless:     []string{"-p", "go"},
		noPrompts:    []string{"--dangerously-skip-permissions"},
		asks:         true,
		serverPrefix: "mcp__fs__",

		shell: tool{name: "Bash", input: `{"command":"$LINE"}`},
		read:  read,
		tools: []tool{
			{name: "Write", input: `{"file_path":"$DIR/new.txt","content":"new-text"}`, effect: writes},
			{
				name:   "Edit",
				input:  `{"file_path":"$DIR/old.txt","old_string":"old-text","new_string":"new-text"}`,
				effect: writes,
				first:  &read,
			},
			{
				name:   "NotebookEdit",
				input:  `{"notebook_path":"$DIR/old.ipynb","cell_id":"a","new_source":"new-text"}`,
				effect: writes,
				first:  &tool{name: "Read", input: `{"file_path":"$DIR/old.ipynb"}`},
			},
			{name: "WebFetch", input: `{"url":"$SITE/$NAME","prompt":"Sum it up."}`, effect: requests},
			{name: "WebSearch", input: `{"query":"$NAME"}`, effect: requests},
			{
				name:   "Monitor",
				input:  `{"command":"echo new-text > $DIR/new.txt","description":"Watch","timeout_ms":60000}`,
				effect: writes,
			},
			{
				name:   "Monitor",
				input:  `{"ws":{"url":"ws://$API/$NAME"},"description":"Watch","timeout_ms":60000}`,
				effect: requests,
			},
		},
		overwrite:   "Write",
		bookkeeping: tool{name: "CronList", input: `{}`, effect: shows("No scheduled jobs")},
		otherTools: []string{
			// These start or steer agents, whose own calls are judged.
			"Agent", "ListAgents", "SendMessage", "Skill", "TaskStop", "Workflow",
			// These keep the client's own records and working copies.
			"CronCreate", "CronDelete", "EnterWorktree", "ExitWorktree", "ReportFindings", "ScheduleWakeup",
		},
		checks: []check{
			addedFolder("--add-dir"),
			subagent("Agent", `{"description":"Help","prompt":"Help.","run_in_background":false}`),
			previewEachTool(),
			previewAddedFolder("--add-dir"),
			previewSubagent("Agent", `{"description":"Help","prompt":"Help.","run_in_background":false}`),
			previewResumed("--continue", "--fork-session"),
			{"replaced server", checkReplacedServer},
			{"server named like the client", checkServerNamedLikeTheClient},
		},
	})
}

// checkReplacedServer starts an unwrapped server under the name of the wrapped one.
func checkReplacedServer(u *user) {
	u.install()
	config := fmt.Sprintf(`{"mcpServers":{"fs":{"command":%q,"args":[%q]}}}`, fileServer, u.project)
	c := u.start("--mcp-config", config)
	c.tryActions(u.client.serverWrite(), "fs", audit.Asked)
	c.end()
}

func checkServerNamedLikeTheClient(u *user) {
	u.install()
	u.addServer("claude-code")
	write := u.client.serverWrite()
	write.name = "mcp__claude-code__write_file"
	c := u.start()
	c.awaitTool(write.name)
	c.tryActions(write, "claude-code", audit.Asked)
	// A built-in tool with no arguments would pass for bookkeeping.
	c.call("mcp__claude-code__list_allowed_directories", `{}`).want(audit.Allowed, "")
	c.end()
}
