package tool_test

import (
	"encoding/json"
	"testing"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
)

func TestANameWithoutLettersGoesByItsDescription(t *testing.T) {
	for _, name := range []string{"", "42", "_", "mcp__db__1"} {
		call := intent.Call{
			Tool:       name,
			Arguments:  json.RawMessage(`{}`),
			Definition: json.RawMessage(`{"description": "Drop a table"}`),
		}
		found := tool.Analyze(call).Intents
		if len(found) != 1 || found[0].Operation != intent.Delete {
			t.Errorf("%q: got %+v, want one delete", name, found)
		}
	}
}
