package classify_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"mcpguard/classify"
	"mcpguard/internal/engine"
)

// TestMain keeps every test, and the example, away from the user's own policy.
func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "classify")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	_ = os.Setenv("MCPGUARD_HOME", dir)
	for _, name := range []string{"HOME", "USERPROFILE"} {
		_ = os.Setenv(name, "/home/me")
	}
	m.Run()
}

// A bench is a classifier with a user's policy and a project of its own.
type bench struct {
	*classify.Classifier
	t             testing.TB
	policy, root  string
	mu            sync.Mutex
	noticesPosted []string
}

func write(t testing.TB, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func load(t testing.TB, model, user, project string) (*bench, error) {
	b := &bench{t: t, policy: filepath.Join(t.TempDir(), "policy.yml"), root: t.TempDir()}
	write(t, b.policy, user)
	write(t, filepath.Join(b.root, ".mcpguard", "policy.yml"), project)
	var err error
	notice := func(text string) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.noticesPosted = append(b.noticesPosted, text)
	}
	options := classify.Options{PolicyFile: b.policy, Roots: []string{b.root}, Model: model, Notice: notice}
	b.Classifier, err = classify.New(options)
	return b, err
}

func mustLoad(t testing.TB, model, user, project string) *bench {
	t.Helper()
	b, err := load(t, model, user, project)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// own is the engine behind the classifier.
func (b *bench) own() *engine.Engine { return classify.EngineOf(b.Classifier) }

// judgeWith judges a call as if the user had written some more rules.
func (b *bench) judgeWith(rules string, call classify.Call) classify.Verdict {
	return b.own().Judge(b.t.Context(), engine.Input{Call: call, Grants: []string{rules}})
}

func (b *bench) notices() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Join(b.noticesPosted, "\n")
}

// parseCall reads "$ shell line", or "[server:]tool [json]".
func parseCall(text string) classify.Call {
	if line, ok := strings.CutPrefix(text, "$ "); ok {
		arguments, _ := json.Marshal(map[string]string{"command": line})
		return classify.Call{Tool: "bash", Arguments: arguments}
	}
	tool, arguments, _ := strings.Cut(text, " ")
	call := classify.Call{Tool: tool, Arguments: []byte(arguments)}
	if server, name, ok := strings.Cut(tool, ":"); ok {
		call.Server = server
		call.Tool = name
	}
	return call
}

func (b *bench) judge(call string) classify.Verdict {
	return b.Classify(b.t.Context(), parseCall(call))
}

// want takes calls and the start of their "action rule", or "action tier".
func (b *bench) want(verdicts map[string]string) {
	b.t.Helper()
	for call, want := range verdicts {
		v := b.judge(call)
		if v.Rule == "" {
			v.Rule = v.Tier
		}
		if got := string(v.Action) + " " + v.Rule; !strings.HasPrefix(got, want) {
			b.t.Errorf("%s: got %s (%s), want %s", call, got, v.Reason, want)
		}
	}
}
