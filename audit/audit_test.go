package audit_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcpguard/audit"
)

func TestEntriesSpanPages(t *testing.T) {
	log, err := audit.Open(filepath.Join(t.TempDir(), "odd #1?.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	if err := log.Update(func(tx *audit.Tx) (err error) {
		for i := 1; i <= 1000 && err == nil; i++ {
			_, err = tx.Record(audit.Entry{Tool: "t", Arguments: fmt.Appendf(nil, `{"text":"\u00c9 \"%d\""}`, i%300)})
		}
		return err
	}); err != nil {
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
	newer, damaged := filepath.Join(t.TempDir(), "a.db"), filepath.Join(t.TempDir(), "b.db")
	log, err := audit.Open(newer)
	if err != nil {
		t.Fatal(err)
	}
	_ = log.Update(func(tx *audit.Tx) error {
		_, err := tx.Exec("PRAGMA user_version = 99")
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
