package audit_test

import (
	"fmt"
	"os"
	"path/filepath"

	"mcpguard/audit"
	"mcpguard/classify"
)

func Example() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	log, err := audit.Open(filepath.Join(dir, "audit.db"))
	if err != nil {
		panic(err)
	}
	defer log.Close()

	err = log.Update(func(tx *audit.Tx) error {
		id, err := tx.Record(audit.Entry{
			Server: "mail", Tool: "login", Arguments: []byte(`{"password": "hunter2"}`),
			Verdict: classify.Verdict{Action: classify.Warn}, Outcome: audit.Pending,
		})
		if err != nil {
			return err
		}
		return tx.Settle(id, audit.Settlement{Outcome: audit.Rejected, DecidedBy: "user:me", Note: "Not now."})
	})
	if err != nil {
		panic(err)
	}

	for entry, err := range log.Entries(audit.Filter{Server: "mail"}) {
		fmt.Println(entry.ID, string(entry.Arguments), entry.Outcome, err)
	}
	chain, _ := log.Chain()
	head, err := chain.Verify()
	fmt.Println(head.Seq, err)
	// Output:
	// 1 {"password":"[masked]"} rejected <nil>
	// 2 <nil>
}
