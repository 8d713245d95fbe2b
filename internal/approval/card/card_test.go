package card_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"mcpguard/audit"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/verdict"
)

func TestPaddingHidesNothing(t *testing.T) {
	arguments := map[string]string{
		"command": "echo" + strings.Repeat(" ", 5000) + "; git push" + strings.Repeat("\n", 500) + "# " +
			strings.Repeat("a ", 5000) + "a@example.org " + strings.Repeat("a ", 5000) + "tail\u202e",
		"to": "someone@example.net",
	}
	e := audit.Entry{
		ID:      3,
		Tool:    strings.Repeat("t", 999),
		Server:  "s",
		Verdict: verdict.Verdict{Rule: "send", Reason: "It sends."},
	}
	for i := range 90 {
		arguments[fmt.Sprint("a", i)] = "padding"
		path := fmt.Sprint("/home/me/", i)
		deletion := verdict.Intent{Operation: "delete", Target: "home", Path: path, Action: "warn"}
		e.Intents = append(e.Intents, deletion)
	}
	push := verdict.Intent{Operation: "send", Target: "service", Text: "git push", Action: "warn"}
	e.Intents = append(e.Intents, push)
	otherFolder := verdict.Intent{Operation: "delete", Target: "home", Path: "/home/other", Action: "warn"}
	e.Intents = slices.Insert(e.Intents, 40, otherFolder)
	e.Arguments, _ = json.Marshal(arguments)
	text := card.Of(e).Text()
	for _, part := range []string{
		"/home/me/0, /home/other, /home/me/1", "86 more", "names example.org",
		"outside service: git push", "It sends. (rule send)",
		"echo‹5000 blanks›; git push‹500 blanks›", `tail\u202e`,
		"to: someone@example.net", "76 more arguments", "mcpguard log 3",
	} {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in\n%s", part, text)
		}
	}
	if len(text) > 2000 || strings.Count(text, "\n") > 26 {
		t.Errorf("the card is too long:\n%s", text)
	}
}
