package card_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/verdict"
)

// judged returns a call with the built-in policy's verdict.
func judged(t *testing.T, tool, arguments string) audit.Entry {
	home := t.TempDir()
	for _, name := range []string{"HOME", "USERPROFILE", "MCPGUARD_HOME"} {
		t.Setenv(name, filepath.Join(home, name))
	}
	project := filepath.Join(home, "project")
	if err := os.Mkdir(project, 0o700); err != nil {
		t.Fatal(err)
	}
	classifier, err := classify.New(classify.Options{Roots: []string{project}, Model: "off"})
	if err != nil {
		t.Fatal(err)
	}
	entry := audit.Entry{Tool: tool, Arguments: json.RawMessage(arguments)}
	entry.Verdict = classifier.Classify(t.Context(), verdict.Call{Tool: tool, Arguments: entry.Arguments})
	return entry
}

func TestACardSaysWhereACallGoesAndSaysItOnce(t *testing.T) {
	for _, c := range []struct{ tool, arguments, want string }{
		{
			"send_email", `{"to": "ann@example.com", "body": "Hello"}`,
			"outside service: to=ann@example.com\nWhy held: That cannot be taken back. (rule send)",
		},
		{"create_pull_request", `{"owner": "acme", "repo": "shop"}`, "outside service: owner=acme repo=shop\n"},
		{"bash", `{"command": "git push origin topic"}`, "push to a remote repository: git push origin topic\n"},
		{"bash", `{"command": "git push origin main"}`, "push to a remote repository, on the default branch"},
		{"bash", `{"command": "git push -f origin topic"}`, "force a push to a remote repository, for good"},
		{"bash", `{"command": "printenv"}`, "It would: print all environment variables"},
	} {
		if got := card.Of(judged(t, c.tool, c.arguments)).Brief(); !strings.Contains(got, c.want) {
			t.Errorf("%q is not in\n%s", c.want, got)
		}
	}
}

func TestAReasonStaysWholeWhereItSaysMore(t *testing.T) {
	usersOwn := judged(t, "send_email", `{"to": "ann@example.com"}`)
	usersOwn.Reason = "Mail goes through the press office."
	twoEffects := judged(t, "bash", `{"command": "npm publish; git reset --hard"}`)
	for _, entry := range []audit.Entry{usersOwn, twoEffects} {
		if got := card.Of(entry).Brief(); !strings.Contains(got, "Why held: "+entry.Reason) {
			t.Errorf("%q is not in\n%s", entry.Reason, got)
		}
	}
}
