package hook

import (
	"encoding/json"
	"errors"
	"testing"

	"mcpguard/proxy"
)

// FuzzEvent wants an event to be refused, or to give arguments that can be judged and an answer that can be read.
func FuzzEvent(f *testing.F) {
	f.Add(`{"hook_event_name":"PreToolUse","cwd":"/w/a","tool_name":"Bash","tool_input":{"command":"ls"}}`)
	f.Add(`{"hook_event_name":"beforeMCPExecution","cursor_version":"1","tool_name":"rm",` +
		`"tool_input":"{\"path\":\"a\"}","command":"x run y"}`)
	f.Add(`{"hook_event_name":"BeforeTool","tool_name":"web_fetch","tool_input":{"prompt":"http://a"},` +
		`"mcp_context":{"args":["a"]}}`)
	f.Add(`{"hook_event_name":"beforeShellExecution","conversation_id":"c","command":"ls"}`)
	f.Add(`{"hook_event_name":"PostToolUse","tool_name":"Read","tool_response":{"type":"text","file":{"content":"a"}}}`)
	f.Add(`{"hook_event_name":"AfterTool","tool_name":"a","tool_response":{"llmContent":[{"text":"a"}]}}`)
	f.Fuzz(func(t *testing.T, data string) {
		e, err := Parse([]byte(data), "")
		outputs := []string{e.Decide("deny", data), e.Fault(errors.New(data)), e.NoOpinion()}
		if err == nil && e.Tool != "" {
			var arguments map[string]json.RawMessage
			if err := json.Unmarshal(e.ArgumentsWithDir("/w"), &arguments); err != nil {
				t.Errorf("%s: %v", e.ArgumentsWithDir("/w"), err)
			}
		}
		if err == nil && e.Stage == AfterCall {
			outputs = append(outputs, e.Body())
			for _, edit := range []proxy.Edit{{Notice: "n"}, {Withhold: "w"}, {Body: e.Body(), Notice: "n"}} {
				outputs = append(outputs, e.Apply(edit))
			}
		}
		for _, output := range outputs {
			if output != "" && !json.Valid([]byte(output)) {
				t.Errorf("%q is not JSON", output)
			}
		}
	})
}
