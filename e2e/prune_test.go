package e2e

import (
	"bytes"
	"crypto/sha256"
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"mcpguard/audit"
	"mcpguard/classify"
)

// fill logs so many ordinary calls, each with its result. One in 100,000 is a rare one to search for.
func (u *user) fill(calls int) {
	log, err := audit.Open(filepath.Join(u.state, "audit.db"))
	check(u, err)
	for done := 0; done < calls; done += 1000 {
		check(u, log.Update(func(tx *audit.Tx) error {
			for i := done; i < min(done+1000, calls); i++ {
				line := fmt.Sprint("ls -la src/dir", i)
				e := audit.Entry{
					Session:   "s",
					Server:    fmt.Sprint("server-", i%5),
					Tool:      "bash",
					Arguments: []byte(`{"command":"` + line + `"}`),
					Outcome:   audit.Allowed,
					DecidedBy: "policy",
					Verdict: classify.Verdict{
						Action:  classify.Safe,
						Tier:    "rule",
						Rule:    "read",
						Reason:  "Reading changes nothing.",
						Intents: []classify.Intent{{Operation: "read", Target: "project", Text: line}},
					},
				}
				if i%100_000 == 7 {
					e.Server = "rare"
					e.Tool = "seldom"
					e.Outcome = audit.Blocked
				}
				id, err := tx.Record(e)
				log.Finish(id, audit.Result{Status: "ok"})
				if err != nil {
					return err
				}
			}
			return nil
		}))
	}
	check(u, log.Close())
}

// head returns the head of the log's chain. It fails the test if the chain is broken,
// and some tests call it only for that.
func (u *user) head() string {
	return regexp.MustCompile(`Head: (\S+)`).FindStringSubmatch(u.mcpguard("log", "verify"))[1]
}

func (u *user) logSize() int64 {
	info, err := os.Stat(filepath.Join(u.state, "audit.db"))
	check(u, err)
	return info.Size()
}

func TestPruneFreesSpaceAndLeavesAChain(t *testing.T) {
	u := newUser(t, longHold)
	u.fill(10)
	early := u.head()
	u.fill(1490)
	size := u.logSize()
	last := u.head()
	wantParts(t, u.mcpguard("log", "prune", "--before", "1d"), "nothing to prune")
	wantParts(t, u.mcpguard("log", "prune", "--before", "now", "--dry-run"), "would remove 3000 events")
	wantParts(t, u.mcpguard("log", "prune", "--before", "now"), "Removed 3000 events")
	if u.logSize() > size/4 {
		t.Errorf("the file went from %d to %d bytes", size, u.logSize())
	}
	wantParts(t, u.mcpguard("log", "verify", "--head", last), "after 3000 that were pruned", "holds the saved head")
	wantParts(t, u.fails(1, "log", "verify", "--head", early), "were pruned")
	wantParts(t, u.fails(0, "stats"), "Calls 1500")

	// Ids go on, a held call stays, and a running proxy keeps the chain whole.
	s := u.connect()
	other := u.connect()
	s.wantForwarded(1, "fine")
	other.wantForwarded(1, "fine")
	other.client.send(call(2, "risky", "{}"))
	held := u.held()
	wantParts(t, u.mcpguard("log", "prune", "--before", "now"), "still held")
	s.wantForwarded(2, "fine")
	if left := u.entries("log"); len(left) != 2 || left[0].ID != held.ID || left[1].ID != 1504 {
		t.Errorf("%+v", left)
	}
	u.head()
	u.sql("DELETE FROM events WHERE kind = 'prune'")
	wantParts(t, u.fails(1, "log", "verify"), "is missing")
}

// backdate moves every event to another year, and chains them anew as docs/log.md describes.
func (u *user) backdate(year string) {
	log, err := audit.Open(filepath.Join(u.state, "audit.db"))
	check(u, err)
	defer log.Close()
	chain, err := log.Chain()
	check(u, err)
	var previous []byte
	for e, err := range chain.Events {
		check(u, err)
		e.Time = year + e.Time[len(year):]
		hash := sha256.New()
		hash.Write(previous)
		columns := []string{
			fmt.Sprint(e.Seq), fmt.Sprint(e.Call), e.Kind, e.Time, e.Session,
			e.Server, e.Tool, e.Action, e.Outcome, e.Detail,
		}
		for _, column := range columns {
			fmt.Fprintf(hash, "%d:%s", len(column), column)
		}
		previous = hash.Sum(nil)
		u.sql(fmt.Sprintf("UPDATE events SET time = '%s', hash = x'%x' WHERE seq = %d", e.Time, previous, e.Seq))
	}
}

func TestRetentionPrunesByItself(t *testing.T) {
	u := newUser(t, basePolicy+"audit: {retention: 30 days}")
	u.fill(5)
	u.backdate("2001")
	u.fill(2)
	u.connect()
	u.wantOutcomes("allowed allowed")
	u.head()
}

func TestPruningKeepsTheEvidenceOfABrokenChain(t *testing.T) {
	for damage, problem := range map[string]string{
		"UPDATE events SET tool = 'forged' WHERE seq = 2": "event 2 (call 2) was altered",
		"DELETE FROM events WHERE seq = 2":                "event 2 is missing",
	} {
		u := newUser(t, "")
		u.fill(3)
		u.sql(damage)
		wantParts(t, u.fails(1, "log", "prune", "--before", "now"), "nothing was pruned", problem, "move the log aside")
		wantParts(t, u.fails(1, "log", "verify"), problem)
	}
}

func TestAPrunedCallSaysSo(t *testing.T) {
	u := newUser(t, "")
	u.fill(2)
	u.mcpguard("log", "prune", "--before", "now")
	u.fill(1)
	wantParts(t, u.fails(1, "log", "1"), "it was pruned")
	wantParts(t, u.fails(1, "log", "9"), "there is no call 9 hint")
}

func TestASavedHeadShowsACutTailAndARewrite(t *testing.T) {
	u := newUser(t, "")
	u.fill(3)
	saved := u.head()
	wantParts(t, u.mcpguard("log", "verify", "--head", u.mcpguard("log", "verify")), "It holds the saved head")
	u.sql("INSERT INTO events SELECT 0, 9, kind, time, session, server, 'forged', action, outcome, detail, hash " +
		"FROM events WHERE seq = 1")
	u.wantOutcomes("allowed allowed allowed")
	u.sql("DELETE FROM events WHERE seq > 2 OR seq = 0; UPDATE sqlite_sequence SET seq = 2")
	u.head()
	wantParts(t, u.fails(1, "log", "verify", "--head", saved), "its tail was cut")
	u.fill(3)
	wantParts(t, u.fails(1, "log", "verify", "--head", saved), "was rewritten")
	wantParts(t, u.fails(2, "log", "verify", "--head", ""), "a head is a number")
}

func TestNoCellOfTheCSVIsAFormula(t *testing.T) {
	u := newUser(t, "default_action: safe")
	u.fill(60)
	s := u.connect("--session", "@SUM(1)")
	for i, tool := range []string{"=1+1", " +A1", "\t-2", "a;=cmd", "é,\"\n"} {
		s.client.send(call(i, tool, `{"a":"`+strings.Repeat("x", 40_000)+`"}`))
		s.server.next()
	}
	text, hasMark := bytes.CutPrefix([]byte(u.mcpguard("log", "--csv")), []byte("\ufeff"))
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	check(t, err)
	complete := len(rows) == 66 && hasMark
	if !complete || rows[0][4] != "tool" || rows[61][4] != "'=1+1" || rows[65][4] != `é,"\n` {
		t.Fatalf("%d rows, the last %.100q", len(rows), rows[len(rows)-1])
	}
	formula := regexp.MustCompile(`(^|;)\s*[=+\-@]`)
	for _, row := range rows {
		for _, cell := range row {
			if formula.MatchString(cell) || len(cell) > 32767 {
				t.Errorf("%.100q", cell)
			}
		}
	}
}

// BenchmarkMillion times whole commands on a log of a million calls.
func BenchmarkMillion(b *testing.B) {
	u := newUser(b, "")
	u.fill(1_000_000)
	u.mcpguard("stats")
	for _, line := range []string{
		"version", "log", "log --server rare", "log --tool seldom", "log --outcome blocked",
		"log --since 1h", "log --until 2h", "stats", "log --csv", "log --json --limit 0", "log verify",
	} {
		b.Run(line, func(b *testing.B) {
			var peak float64
			for b.Loop() {
				cmd := u.command(binary, strings.Fields(line)...)
				cmd.Stdout = io.Discard
				check(b, cmd.Start())
				watching := time.NewTicker(200 * time.Millisecond)
				ended := make(chan error)
				go func() { ended <- cmd.Wait() }()
				for running := true; running; {
					select {
					case <-watching.C:
						peak = max(peak, memoryOf(cmd.Process.Pid, "VmHWM"))
					case err := <-ended:
						check(b, err)
						running = false
					}
				}
			}
			b.ReportMetric(peak, "peak-MB")
		})
	}
}
