package tool_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
)

func TestASchemaTellsAJSONPathFromAFile(t *testing.T) {
	const definition = `{"inputSchema": {"properties": {"json_path": {"description": %q}}}}`
	for description, wantFile := range map[string]bool{
		"A JSONPath expression":       false,
		"A JSON Pointer to the value": false,
		"A jq filter":                 false,
		"The input JSON path":         true,
		"":                            true,
	} {
		found := tool.Analyze(intent.Call{
			Tool:       "read_json",
			Arguments:  json.RawMessage(`{"json_path": ".env"}`),
			Definition: fmt.Appendf(nil, definition, description),
			Machine:    intent.Machine{Home: "/home/me", Roots: []string{"/home/me/project"}},
		}).Intents
		readsFile := slices.ContainsFunc(found, func(it intent.Intent) bool { return it.Target == intent.Secret })
		if readsFile != wantFile {
			t.Errorf("%q: got %+v", description, found)
		}
	}
}
