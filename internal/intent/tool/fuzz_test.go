package tool_test

import (
	"encoding/json"
	"testing"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
)

// FuzzAnalyze looks for a name, a description or an argument on which the analysis panics.
// A panic only holds the call, so it would ease a block.
func FuzzAnalyze(f *testing.F) {
	f.Add("bash", "Runs a command", "command", "printenv -- -1; rm -rf ~")
	f.Add("42", "Drop a table", "kind", "database")
	f.Add("query", "", "sql", "SELECT E'a' #x\r'\n; DROP TABLE t; -- '")
	f.Add("run_python", "", "code", "open(mode='w', file=f'/etc/{name}', **options)")
	f.Add("write_file", "The path to a file", "json_path", "~/a.json")
	f.Add("git_push", "", "args", `{"args": ["--force", ""]}`)
	f.Add("fetch", "Fetches a page", "url", "http://example.net:80/a?b")
	f.Fuzz(func(t *testing.T, name, description, key, value string) {
		described := map[string]string{"description": description}
		definition, _ := json.Marshal(map[string]any{
			"description": description,
			"inputSchema": map[string]any{"properties": map[string]any{key: described}},
		})
		arguments, _ := json.Marshal(map[string]string{key: value})
		analysis := tool.Analyze(intent.Call{
			Tool:       name,
			Arguments:  arguments,
			Definition: definition,
			Machine:    intent.Machine{Home: "/home/me", Roots: []string{"/home/me/project"}},
		})
		if len(analysis.Intents) == 0 {
			t.Error("there is no intent")
		}
	})
}
