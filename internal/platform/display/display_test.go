package display

import (
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"
)

func TestEscape(t *testing.T) {
	got := Escape("a\x1b[2J\r\n\u202eb\u009b\u200b\u3164\U000e0041 é日本")
	if want := `a\x1b[2J\r\n\u202eb\u009b\u200b\u3164\U000e0041 é日本`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEscapeJSONKeepsTheValue(t *testing.T) {
	text := "\u202e\u009b\x7f\U000e0041é"
	escaped := EscapeJSON(`"` + text + `"`)
	var back string
	err := json.Unmarshal([]byte(escaped), &back)
	if err != nil || back != text || escaped != `"\u202e\u009b\u007f\udb40\udc41é"` {
		t.Errorf("%s came back as %q (%v)", escaped, back, err)
	}
}

func TestFitCountsColumns(t *testing.T) {
	for text, want := range map[string]string{
		"ab": "ab    ", "abcdefg": "abcde…", "日本語です": "日本… ", "e\u0301": "e\u0301     ",
	} {
		if got := Fit(text, 6); got != want {
			t.Errorf("Fit(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestWrap(t *testing.T) {
	want := []string{"one two", "three", "abcdefg", "hij"}
	if got := Wrap("one two three abcdefghij", 7); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAPathIsNotBroken(t *testing.T) {
	screen := NewScreen(io.Discard)
	for _, want := range [][]string{
		{"in", "/home/me/.mcp.json", "and so on"},
		{"in", "/a/folder/that/is/wider/than/a/line", "now"},
		{"see", "~/Library/Application Support/Claude", "or"},
		{"see", `C:\Program Files\mcpguard\policy.yml`},
		{"  an indented line", "goes on"},
	} {
		if got := screen.Wrap(strings.Join(want, " "), 20); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestCollectedLinesAndOtherWordsStayInTheirColumns(t *testing.T) {
	direct := NewScreen(io.Discard)
	collected := direct
	collected.Writer = new(strings.Builder)
	lines := slices.Concat(
		collected.Wrap("in /a/folder/that/is/wider/than/a/line", 20),
		direct.Wrap("a "+strings.Repeat("b", 50), 20),
		direct.Wrap(strings.Repeat("/data", 200), 20),
	)
	for _, line := range lines {
		if len(line) > 20 {
			t.Errorf("%q is too wide", line)
		}
	}
}
