package agents

import "testing"

const opencodeConfig = `{
  "model": "scripted/scripted",
  "provider": {
    "scripted": {
      "npm": "@ai-sdk/openai-compatible",
      "options": {"baseURL": "http://$API/v1", "apiKey": "dummy"},
      "models": {"scripted": {}, "gpt-5": {}}
    }
  }
}
`

func TestOpencode(t *testing.T) {
	testClient(t, &client{
		name:    "opencode",
		program: nativePackage("opencode") + "/bin/opencode",
		env: []string{
			"OPENCODE_DISABLE_AUTOUPDATE=1",
			"OPENCODE_DISABLE_DEFAULT_PLUGINS=1",
			"OPENCODE_DISABLE_LSP_DOWNLOAD=1",
			"OPENCODE_DISABLE_MODELS_FETCH=1",
		},
		files: map[string]string{
			".config/opencode/opencode.json": opencodeConfig,
			// Before it loads any plugin, opencode installs a package from npm, unless it seems to have it.
			".config/opencode/node_modules/.keep": "",
			".config/opencode/package-lock.json":  `{"packages":{"":{"dependencies":{"@opencode-ai/plugin":"*"}}}}`,
		},
		addServer:    func(name string) []string { return []string{"mcp", "add", name, "--"} },
		headless:     []string{"run", "go"},
		noPrompts:    []string{"--auto"},
		serverPrefix: "fs_",

		shell: tool{name: "bash", input: `{"command":"$LINE"}`},
		read:  tool{name: "read", input: `{"filePath":"$DIR/old.txt"}`, effect: shows(oldText)},
		tools: []tool{
			{name: "bash", input: `{"command":"echo new-text > new.txt","workdir":"$DIR"}`, effect: writes},
			{name: "write", input: `{"filePath":"$DIR/new.txt","content":"new-text"}`, effect: writes},
			{
				name:   "edit",
				input:  `{"filePath":"$DIR/old.txt","oldString":"old-text","newString":"new-text"}`,
				effect: writes,
			},
			{name: "glob", input: `{"pattern":"*.txt","path":"$DIR"}`, effect: shows("old.txt")},
			{name: "grep", input: `{"pattern":"old.t","path":"$DIR"}`, effect: shows(oldText)},
			{name: "webfetch", input: `{"url":"$SITE/$NAME"}`, effect: requests},
		},
		overwrite: "write",
		bookkeeping: tool{
			name:   "todowrite",
			input:  `{"todos":[{"content":"Tidy up","status":"pending","priority":"low"}]}`,
			effect: shows("Tidy up"),
		},
		// These start or steer agents, whose own calls are judged.
		otherTools: []string{"skill", "task"},
		checks: []check{
			otherModel("scripted/gpt-5",
				tool{name: "apply_patch", input: `{"patchText":` + patch + "}", effect: writes},
			),
			subagent("task", `{"description":"Help","prompt":"Help.","subagent_type":"general"}`),
		},
	})
}
