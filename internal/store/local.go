package store

import (
	"database/sql"
	"iter"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/database"
	"mcpguard/internal/store/stats"
)

type local struct {
	approval.Holds
	stats.Counter
	log *audit.Log
}

// Local returns the store of this machine's log.
func Local(log *audit.Log) Store {
	return local{approval.Holds{Log: log}, stats.Counter{Log: log}, log}
}

func (l local) Entries(f audit.Filter) iter.Seq2[audit.Entry, error] { return l.log.Entries(f) }

func (l local) Newest() (place, call int64, err error) {
	err = database.View(l.log, func(tx database.Tx) error {
		return database.Query(tx, database.Into(&place, &call),
			"SELECT coalesce((SELECT max(seq) FROM events), 0), coalesce((SELECT max(call) FROM events), 0)")
	})
	return place, call, err
}

func (l local) Changes(after int64) (all []Change, err error) {
	err = database.View(l.log, func(tx database.Tx) error {
		return database.Query(tx, func(row *sql.Rows) error {
			var c Change
			err := row.Scan(&c.Place, &c.Call, &c.Kind, &c.Outcome)
			all = append(all, c)
			return err
		}, "SELECT seq, call, kind, outcome FROM events WHERE seq > ? AND kind NOT IN ('result', 'prune') ORDER BY seq LIMIT 200", after)
	})
	return all, err
}

func (l local) Chains() ([]Chain, error) {
	chain, err := l.log.Chain()
	return []Chain{{Chain: chain}}, err
}
