package stats_test

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/ui/report"
	"mcpguard/internal/verdict"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOnlyWhatWasStoppedCountsAsStopped(t *testing.T) {
	log, err := audit.Open(filepath.Join(t.TempDir(), "audit.db"))
	check(t, err)
	defer log.Close()
	record := func(server, rule string, action verdict.Action, outcome audit.Outcome, decidedBy string) {
		entry := audit.Entry{Server: server, Tool: "t", Outcome: outcome, DecidedBy: decidedBy}
		entry.Verdict = verdict.Verdict{Action: action, Rule: rule}
		entry.JudgedUS = 1
		check(t, log.Update(func(tx *audit.Tx) error {
			_, err := tx.Record(entry)
			return err
		}))
	}
	record(stats.DoctorServer, "wipe", verdict.Block, audit.Blocked, "policy")
	record("s", "wipe", verdict.Block, audit.Allowed, stats.Monitor)
	record("s", "send", verdict.Warn, audit.Allowed, stats.Paused)
	record("s", "send", verdict.Warn, audit.Asked, "client")
	counter := stats.Counter{Log: log}
	_, err = counter.CatchUp(t.Context())
	check(t, err)
	summary, err := stats.Summarize(counter, time.Now().Add(-time.Hour))
	check(t, err)

	// The fields that scripts read still count verdicts, and outcomes by the log's words.
	want := stats.Split{Warn: 2, Block: 1, WarnLetRun: 1, BlockLetRun: 1}
	if summary.Split != want || !maps.Equal(summary.Outcomes, map[string]int64{"allowed": 2, "asked": 1}) {
		t.Errorf("got %+v", summary)
	}
	var out strings.Builder
	report.Stats(display.NewScreen(&out), summary)
	shown := strings.Join(strings.Fields(out.String()), " ")
	for _, part := range []string{
		"Calls 3,", "0 safe, 1 held, 0 blocked", "1 that would have been blocked, 1 that would have been held",
		"Outcomes 1 held, 1 monitored, 1 paused", "send 2 1 0 0 0 wipe 1 0 0 0 0",
		"APPROVED and REJECTED are your answers", "rules: judging a call",
	} {
		if !strings.Contains(shown, part) {
			t.Errorf("%q is not in\n%s", part, out.String())
		}
	}
	total, err := counter.Total()
	check(t, err)
	if total.Get(stats.Outcomes, "blocked") != 1 {
		t.Error("the metrics have lost doctor's call")
	}
}
