package card_test

import (
	"encoding/json"
	"strings"
	"testing"

	"mcpguard/audit"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

func FuzzNothingMovesTheFirstThreeLines(f *testing.F) {
	for _, text := range []string{"", "a\nWhy: b\r\x1b[2J\u2028", "漢字", "e\u0301", " ", "\xff", "/a"} {
		f.Add(text, "bash")
		f.Add(strings.Repeat(text, 300), "bash")
		f.Add(strings.Repeat(text, 300), strings.Repeat(text, 300))
	}
	f.Fuzz(func(t *testing.T, text, tool string) {
		entry := audit.Entry{Tool: tool, Server: text, Consequences: []string{text, text}}
		entry.Reason = text
		entry.Intents = []verdict.Intent{{Text: text, Path: text}}
		entry.Arguments, _ = json.Marshal(map[string]string{"command": text, "to": text, "cc": text, text: text})
		lines := strings.Split(card.Of(entry).FormText(), "\n")
		for i, start := range []string{"", "Effect:", "Why:", "To see all", "", "mcpguard holds call"} {
			if !strings.HasPrefix(lines[i], start) {
				t.Errorf("line %d is %q", i+1, lines[i])
			}
		}
		for _, line := range lines[:3] {
			// Fit changes a line that is too wide, or that has a hidden character.
			if !strings.HasPrefix(display.Fit(line, 76), line) {
				t.Errorf("%q does not show whole", line)
			}
		}
	})
}

func TestTheSummaryStartsWithWhatDecidedAndCountsTheRest(t *testing.T) {
	entry := audit.Entry{Tool: "move_file", Arguments: json.RawMessage("{}")}
	entry.Rule = "startup"
	entry.Reason = "It runs later."
	entry.Intents = []verdict.Intent{
		{Operation: "delete", Target: "home", Text: "move_file", Path: strings.Repeat("/deep", 50) + "/a.txt"},
		{Operation: "modify", Target: "startup", Text: "move_file", Path: "/home/me/.bashrc", Rule: "startup"},
	}
	const want = "Call: move_file /home/me/.bashrc, /deep/deep/deep/dee…deep/deep/deep/a.txt\n" +
		"It would change something that runs later by itself (+1 more)\n" +
		"Why: It runs later.\n"
	if got := card.Of(entry).FormText(); !strings.HasPrefix(got, want) {
		t.Errorf("got\n%s", got)
	}
}
