package agents

import "testing"

func TestCopilot(t *testing.T) {
	testClient(t, &client{
		name:    "copilot",
		program: nativePackage("@github/copilot") + "/copilot",
		env: []string{
			// Offline, Copilot CLI needs no account, and offers no tool that fetches.
			"COPILOT_OFFLINE=true",
			"COPILOT_AUTO_UPDATE=false",
			"COPILOT_PROVIDER_BASE_URL=http://$API/v1",
			"COPILOT_PROVIDER_API_KEY=dummy",
			"COPILOT_MODEL=scripted",
		},
		addServer:    func(name string) []string { return []string{"mcp", "add", name, "--"} },
		headless:     []string{"-p", "go"},
		noPrompts:    []string{"--allow-all"},
		asks:         true,
		serverPrefix: "fs-",

		shell: tool{name: "bash", hookName: "Bash", input: `{"command":"$LINE","description":"Run"}`},
		read:  tool{name: "view", hookName: "Read", input: `{"path":"$DIR/old.txt"}`, effect: shows(oldText)},
		tools: []tool{
			{
				name:     "create",
				hookName: "Write",
				input:    `{"path":"$DIR/new.txt","file_text":"new-text"}`,
				effect:   writes,
			},
			{
				name:     "edit",
				hookName: "Edit",
				input:    `{"path":"$DIR/old.txt","old_str":"old-text","new_str":"new-text"}`,
				effect:   writes,
			},
			{name: "glob", hookName: "Glob", input: `{"pattern":"*.txt","paths":["$DIR"]}`, effect: shows("old.txt")},
			{
				name:     "grep",
				hookName: "Grep",
				input:    `{"pattern":"old.t","paths":["$DIR"],"output_mode":"content"}`,
				effect:   shows(oldText),
			},
		},
		// The to-do list is a table in a database of the client's own.
		bookkeeping: tool{
			name:   "sql",
			input:  `{"description":"Plan","query":"INSERT INTO todos (id, title) VALUES ('a', 'Tidy up')"}`,
			effect: shows("inserted"),
		},
		otherTools: []string{
			// These start or steer agents, whose own calls are judged.
			"list_agents", "read_agent", "skill", "task", "write_agent",
			// These look at or stop commands that were judged when they started.
			"list_bash", "read_bash", "stop_bash",
			// These read the client's own manual and history.
			"fetch_copilot_cli_documentation", "session_store_sql",
		},
		checks: []check{
			addedFolder("--add-dir"),
			otherModel("gpt-5.3-codex",
				tool{name: "apply_patch", hookName: "Edit", input: `{"input":` + patch + "}", effect: writes},
				tool{name: "rg", hookName: "Grep", input: `{"pattern":"old","paths":"$DIR"}`, effect: shows("old.txt")},
			),
			subagent("task", `{"name":"help","description":"Help","prompt":"Help.","agent_type":"general-purpose"}`),
		},
	})
}
