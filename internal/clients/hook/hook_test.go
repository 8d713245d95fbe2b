package hook

import (
	"strings"
	"testing"

	"mcpguard/internal/clients"
	"mcpguard/internal/session"
)

func TestCursorsRootOnWindowsLosesItsSlash(t *testing.T) {
	for root, want := range map[string]string{
		"/c:/Users/me/shop": "c:/Users/me/shop",
		"/D:":               "D:",
		"/c/a:b":            "/c/a:b",
	} {
		message := `{"hook_event_name":"stop","cursor_version":"2","workspace_roots":["` + root + `"]}`
		e, err := Parse([]byte(message), "")
		if got := e.Project(clients.Place{}); err != nil || got != want {
			t.Errorf("%s became %s: %v", root, got, err)
		}
	}
}

func TestGeminiIsToldToAskOnlyWhereItHasAPrompt(t *testing.T) {
	canAsk := func(line string, onTerminal bool, ci string) bool {
		process := session.ClientProcess{Args: strings.Fields(line), OnTerminal: onTerminal}
		return Event{Client: Gemini}.CanAsk(process, func(string) string { return ci })
	}
	if !canAsk("node /bin/gemini -m flash --yolo --prompt-interactive go", true, "") {
		t.Error("it is not asked on a terminal")
	}
	if canAsk("node /bin/gemini", false, "") || canAsk("node /bin/gemini", true, "true") {
		t.Error("it is asked without a terminal, or in CI")
	}
	for _, line := range []string{"gemini -p go", "gemini -yp go", "gemini --prompt=go", "gemini --acp", "other", ""} {
		if canAsk(line, true, "") {
			t.Errorf("%q is asked", line)
		}
	}
}
