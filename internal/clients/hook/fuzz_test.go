package hook

import (
	"encoding/json"
	"testing"
)

// FuzzEvent wants an event to be refused, or to give arguments that can be judged and an answer that can be read.
func FuzzEvent(f *testing.F) {
	f.Add(`{"hook_event_name":"PreToolUse","cwd":"/w/a","tool_name":"Bash","tool_input":{"command":"ls"}}`)
	f.Add(`{"hook_event_name":"beforeMCPExecution","cursor_version":"1","tool_name":"rm",` +
		`"tool_input":"{\"path\":\"a\"}","command":"x run y"}`)
	f.Add(`{"hook_event_name":"BeforeTool","tool_name":"web_fetch","tool_input":{"prompt":"http://a"},` +
		`"mcp_context":{"args":["a"]}}`)
	f.Add(`{"hook_event_name":"beforeShellExecution","conversation_id":"c","command":"ls"}`)
	f.Fuzz(func(t *testing.T, data string) {
		e, err := Parse([]byte(data))
		if err != nil || e.Tool == "" {
			return
		}
		var arguments map[string]json.RawMessage
		if err := json.Unmarshal(e.InDir("/w"), &arguments); err != nil || !json.Valid([]byte(e.Decide("deny", data))) {
			t.Errorf("%s: %v", e.InDir("/w"), err)
		}
	})
}
