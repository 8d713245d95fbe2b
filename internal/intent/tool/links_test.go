package tool_test

import (
	"encoding/json"
	"testing"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/tool"
)

func TestTheDeepestLinkOfALineIsFollowed(t *testing.T) {
	const line = "ln -s /srv/outer a; ln -s /srv/inner a/b; ln -s /srv/other a/bc; cat a/b/c"
	call := intent.Call{
		Tool:      "bash",
		Arguments: json.RawMessage(`{"command": "` + line + `"}`),
		Machine:   intent.Machine{Home: "/home/me", Roots: []string{"/home/me/project"}},
	}
	// The links are kept in a map, whose order varies.
	for range 100 {
		found := tool.Analyze(call).Intents
		if got := found[len(found)-1].Path; got != "/srv/inner/c" {
			t.Fatalf("cat reads %s", got)
		}
	}
}
