package audit_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/database"
)

func TestEntriesSpanPages(t *testing.T) {
	log, err := audit.Open(filepath.Join(t.TempDir(), "odd #1?.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	err = log.Update(func(tx *audit.Tx) (err error) {
		for i := 1; i <= 1000 && err == nil; i++ {
			_, err = tx.Record(audit.Entry{Tool: "t", Arguments: fmt.Appendf(nil, `{"text":"\u00c9 \"%d\""}`, i%300)})
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for want, filter := range map[string]audit.Filter{
		"1000 from 1 to 1000":  {},
		"450 from 551 to 1000": {Limit: 450},
		"3 from 307 to 907":    {Text: `é "7"`, Limit: 3},
	} {
		var ids []int64
		for e, err := range log.Entries(filter) {
			if err != nil {
				t.Fatal(err)
			}
			ids = append(ids, e.ID)
		}
		if got := fmt.Sprintf("%d from %d to %d", len(ids), ids[0], ids[len(ids)-1]); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestOpenRefusesWhatItCannotUse(t *testing.T) {
	newer := filepath.Join(t.TempDir(), "a.db")
	damaged := filepath.Join(t.TempDir(), "b.db")
	log, err := audit.Open(newer)
	if err != nil {
		t.Fatal(err)
	}
	_ = log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, "PRAGMA user_version = 99")
		return err
	})
	_ = log.Close()
	_ = os.WriteFile(damaged, []byte(strings.Repeat("not a database", 100)), 0o600)
	for path, want := range map[string]string{newer: "upgrade mcpguard", damaged: "move it aside"} {
		if _, err := audit.Open(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheIndexLosesNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.db")
	log, err := audit.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	want := map[string][]int64{}
	err = log.Update(func(tx *audit.Tx) error {
		for i := range 3000 {
			server := []string{"Common", "Rare"}[1-min(i%700, 1)]
			outcome := audit.Allowed
			if i == 4 || i == 999 || i == 2599 {
				outcome = audit.Pending
			}
			id, err := tx.Record(audit.Entry{Server: server, Outcome: outcome})
			want[server] = append(want[server], id)
			if err != nil {
				return err
			}
		}
		return cmp.Or(
			tx.Settle(5, audit.Settlement{Outcome: audit.Rejected}),
			tx.Settle(2600, audit.Settlement{Outcome: audit.Approved}),
		)
	})
	if err := cmp.Or(err, log.Close()); err != nil { // closing indexes them
		t.Fatal(err)
	}
	log, _ = audit.Open(path)
	defer log.Close()
	_ = log.Update(func(tx *audit.Tx) error { // and this one is not in the index
		id, err := tx.Record(audit.Entry{Server: "Rare"})
		want["Rare"] = append(want["Rare"], id)
		return err
	})
	for _, c := range []struct {
		filter audit.Filter
		ids    []int64
	}{
		{audit.Filter{Server: "rare"}, want["Rare"]},
		{audit.Filter{Server: "R*", Limit: 3, Before: 2801}, want["Rare"][1:4]},
		{
			audit.Filter{Server: "common", Since: time.Now().Add(-time.Hour), Until: time.Now().Add(time.Second)},
			want["Common"],
		},
		{audit.Filter{Outcomes: []audit.Outcome{audit.Rejected}}, []int64{5}},
		{audit.Filter{Outcomes: []audit.Outcome{audit.Pending}}, []int64{1000}},
	} {
		var got []int64
		for e, err := range log.Entries(c.filter) {
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, e.ID)
		}
		if !slices.Equal(got, c.ids) {
			t.Errorf("%+v: got %d entries, want %d", c.filter, len(got), len(c.ids))
		}
	}
}

func TestNoSecretOrStrayEventIsStored(t *testing.T) {
	log, err := audit.Open(filepath.Join(t.TempDir(), "audit.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	key := "ghp_" + strings.Repeat("a1B2", 9)
	sequence := &classify.Sequence{Reasons: []string{key}, Model: &classify.ModelUsage{Error: key}}
	err = log.Update(func(tx *audit.Tx) error {
		_, err := tx.Record(audit.Entry{Verdict: classify.Verdict{Sequence: sequence}})
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	if log.Update(func(tx *audit.Tx) error { return tx.Settle(0, audit.Settlement{}) }) == nil {
		t.Error("no call was settled")
	}
	log.Finish(0, audit.Result{})
	if err := log.Flush(); err != nil {
		t.Error(err)
	}
	events, _ := log.Events(0, 10)
	if len(events) != 1 || strings.Contains(events[0].Detail, key) || sequence.Reasons[0] != key {
		t.Errorf("got %+v from %+v", events, sequence)
	}
}
