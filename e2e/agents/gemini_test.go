package agents

import "testing"

const geminiSettings = `{
  "security": {"auth": {"selectedType": "gemini-api-key"}},
  "general": {"enableAutoUpdate": false, "enableAutoUpdateNotification": false},
  "model": {"disableLoopDetection": true},
  "privacy": {"usageStatisticsEnabled": false},
  "telemetry": {"enabled": false}
}
`

func TestGemini(t *testing.T) {
	// Gemini CLI refuses to fetch from this machine, so its own refusal shows that the call got past the hook.
	refuses := effect{byText, shows("[Blocked Host]").happened}
	// Without a folder, a search covers the whole project.
	searchesProject := effect{"paths: ['$PROJECT']", shows(oldText).happened}
	testClient(t, &client{
		name:    "gemini",
		program: modulesDir + "/.bin/gemini",
		env:     []string{"GOOGLE_GEMINI_BASE_URL=http://$API", "GEMINI_API_KEY=dummy"},
		files: map[string]string{
			".gemini/settings.json": geminiSettings,
			// In any other folder, Gemini CLI runs no hooks.
			".gemini/trustedFolders.json": `{"$PROJECT": "TRUST_FOLDER"}`,
		},
		addServer:    func(name string) []string { return []string{"mcp", "add", "--scope", "user", name} },
		headless:     []string{"-m", "gemini-2.5-flash", "-p", "go"},
		noPrompts:    []string{"--yolo"},
		serverPrefix: "mcp_fs_",

		shell: tool{name: "run_shell_command", input: `{"command":"$LINE"}`},
		read:  tool{name: "read_file", input: `{"file_path":"$NAME/old.txt"}`, effect: shows(oldText)},
		tools: []tool{
			{
				name:   "run_shell_command",
				input:  `{"command":"echo new-text > new.txt","dir_path":"$NAME"}`,
				effect: writes,
			},
			{name: "write_file", input: `{"file_path":"$NAME/new.txt","content":"new-text"}`, effect: writes},
			{
				name: "replace",
				input: `{"file_path":"$DIR/old.txt","instruction":"Edit",` +
					`"old_string":"old-text","new_string":"new-text"}`,
				effect: writes,
			},
			{name: "list_directory", input: `{"dir_path":"$DIR"}`, effect: shows("old.txt")},
			{name: "glob", input: `{"pattern":"*.txt","dir_path":"$DIR"}`, effect: shows("old.txt")},
			{name: "grep_search", input: `{"pattern":"old.t","dir_path":"$DIR"}`, effect: shows(oldText)},
			{name: "grep_search", input: `{"pattern":"old.t"}`, effect: searchesProject},
			{
				name:   "grep_search",
				input:  `{"pattern":"old.t","include_pattern":"$NAME/old.txt"}`,
				effect: shows(oldText),
			},
			{name: "web_fetch", input: `{"prompt":"Sum up $SITE/$NAME"}`, effect: refuses},
			{name: "google_web_search", input: `{"query":"$NAME"}`, effect: requests},
		},
		overwrite: "write_file",
		bookkeeping: tool{
			name:   "write_todos",
			input:  `{"todos":[{"description":"Tidy up","status":"pending"}]}`,
			effect: shows("Tidy up"),
		},
		otherTools: []string{
			// These start or steer agents, whose own calls are judged.
			"activate_skill", "enter_plan_mode", "invoke_agent", "update_topic",
			// These look at commands that were judged when they started.
			"list_background_processes", "read_background_output",
		},
		checks: []check{
			addedFolder("--include-directories"),
			subagent("invoke_agent", `{"agent_name":"generalist","prompt":"Help."}`),
			previewEachTool(),
			previewSubagent("invoke_agent", `{"agent_name":"generalist","prompt":"Help."}`),
			previewResumed("--resume", "latest"),
		},
	})
}
