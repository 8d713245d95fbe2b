package session_test

import (
	"path/filepath"
	"strings"
	"testing"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/engine"
	"mcpguard/internal/session"
	"mcpguard/internal/verdict"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAPanicOverTheSessionTightensTheVerdict(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("MCPGUARD_HOME", dir)
	judge, err := engine.Open(engine.Options{Roots: []string{t.TempDir()}, Model: "off"})
	check(t, err)
	// A session with no log panics when it is read.
	withoutLog, err := session.Open(nil, dir, "s")
	check(t, err)
	for line, want := range map[string]string{
		"git fetch": "warn: mcpguard failed while judging this call",
		"rm -rf /":  "block: ",
	} {
		call := verdict.Call{Tool: "bash", Arguments: []byte(`{"command":"` + line + `"}`)}
		v := judge.Judge(t.Context(), engine.Input{Call: call, Session: withoutLog})
		if got := string(v.Action) + ": " + v.Reason; !strings.HasPrefix(got, want) || len(v.Intents) == 0 {
			t.Errorf("%s: got %+v", line, v)
		}
	}
}

func TestASessionThatCannotBeReadCountsAsStale(t *testing.T) {
	dir := t.TempDir()
	log, err := audit.Open(filepath.Join(dir, "audit.db"))
	check(t, err)
	defer log.Close()
	s, err := session.Open(log, dir, "s")
	check(t, err)
	check(t, log.Update(func(tx *audit.Tx) error {
		if s.IsStale(tx) {
			t.Error("a new session is stale")
		}
		_, err := database.Exec(tx, "ALTER TABLE memories RENAME TO lost_memories")
		if !s.IsStale(tx) {
			t.Error("it counts as up to date")
		}
		return err
	}))
}
