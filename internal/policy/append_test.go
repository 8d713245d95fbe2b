package policy_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"mcpguard/internal/policy"
)

const added = "- name: new\n  action: safe\n  tools: [a]\n"

func TestAppendingChangesNothingElse(t *testing.T) {
	const (
		old      = "{name: old, action: warn, tools: [b]}"
		flow     = "{name: new, action: safe, tools: [a]}"
		indented = "  - name: new\n    action: safe\n    tools: [a]\n"
	)
	// What stands between « and » is added, and what stands between ‹ and › is removed.
	for _, layout := range []string{
		"«rules:\n" + indented + "»",
		"# é\nmode: enforce«\nrules:\n" + indented + "»",
		"rules:  # mine\n  # - name: idea\n«" + indented + "»\n# The model\nllm_classification: {enabled: false}\n",
		"rules: ‹[]› # none yet\n«" + indented + "»mode: enforce\n",
		"rules: ‹~›\n«" + indented + "»",
		"---\nrules:\n- " + old + "\n«" + added + "»...\n",
		"rules:\n  - name: old\n    action: warn\n    tools: [b]\n    description: |\n      # text\n" +
			"«" + indented + "»\nmode: enforce\n",
		"mode: enforce\n«rules:\n" + indented + "»...\n",
		"rules: &mine\n  - " + old + "\n«" + indented + "»",
		"- " + old + "\n«" + added + "»# the end\n",
		"rules: [«" + flow + ", »" + old + "] # é\n",
		"{«rules: [" + flow + "], »\"mode\": \"enforce\"}\n",
	} {
		for _, saved := range []func(string) string{
			func(text string) string { return text },
			func(text string) string { return "\ufeff" + text },
			func(text string) string { return strings.ReplaceAll(text, "é", "\xe9") },
			func(text string) string {
				text, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
				return text
			},
		} {
			before := without(layout, "«", "»")
			after := without(layout, "‹", "›")
			if saved("x") != "x" && strings.Contains(before, "\n") {
				before = strings.ReplaceAll(before, "\n", "\r\n")
				after = strings.ReplaceAll(after, "\n", "\r\n")
			}
			file := filepath.Join(t.TempDir(), "policy.yml")
			must(t, os.WriteFile(file, []byte(saved(before)), 0o600))
			for range 2 {
				_, err := policy.SaveAnswer(file, added, time.Time{})
				if got, _ := os.ReadFile(file); err != nil || string(got) != saved(after) {
					t.Errorf("%v\n got %q\nwant %q", err, got, saved(after))
				}
			}
		}
	}
}

func without(layout, from, to string) string {
	if before, rest, ok := strings.Cut(layout, from); ok {
		_, after, _ := strings.Cut(rest, to)
		layout = before + after
	}
	return strings.NewReplacer("«", "", "»", "", "‹", "", "›", "").Replace(layout)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAppendingKeepsALinkAndAMode(t *testing.T) {
	file := filepath.Join(t.TempDir(), "real.yml")
	link := filepath.Join(t.TempDir(), "policy.yml")
	must(t, os.WriteFile(file, nil, 0o640))
	if os.Symlink(file, link) != nil {
		t.Skip("this system makes no links")
	}
	before, _ := os.Stat(file)
	_, err := policy.SaveAnswer(link, added, time.Time{})
	must(t, err)
	if after, _ := os.Stat(file); after.Size() == 0 || after.Mode() != before.Mode() {
		t.Errorf("the file has %d bytes and the mode %v", after.Size(), after.Mode())
	}
}
