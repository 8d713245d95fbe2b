package store

import (
	"database/sql"
	"iter"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/database"
	"mcpguard/internal/store/stats"
)

// local is the [Store] of this machine. The place of a change is its event's number in the log.
type local struct {
	approval.Holds
	stats.Counter
	log *audit.Log
}

// Local returns the store of this machine's log.
func Local(log *audit.Log) Store {
	return local{
		Holds:   approval.Holds{Log: log},
		Counter: stats.Counter{Log: log},
		log:     log,
	}
}

// Entries implements [Store].
func (l local) Entries(filter audit.Filter) iter.Seq2[audit.Entry, error] {
	return l.log.Entries(filter)
}

// Newest implements [Store].
func (l local) Newest() (place, call int64, err error) {
	const query = "SELECT coalesce((SELECT max(seq) FROM events), 0), coalesce((SELECT max(call) FROM events), 0)"
	err = database.View(l.log, func(tx database.Tx) error {
		return database.Query(tx, database.Into(&place, &call), query)
	})
	return place, call, err
}

// Changes implements [Store].
func (l local) Changes(after int64) ([]Change, error) {
	const query = `SELECT seq, call, kind, outcome FROM events
		WHERE seq > ? AND kind NOT IN ('result', 'prune')
		ORDER BY seq LIMIT 200`
	var changes []Change
	readRow := func(row *sql.Rows) error {
		var change Change
		err := row.Scan(&change.Place, &change.Call, &change.Kind, &change.Outcome)
		changes = append(changes, change)
		return err
	}
	err := database.View(l.log, func(tx database.Tx) error {
		return database.Query(tx, readRow, query, after)
	})
	return changes, err
}

// Chains implements [Store].
func (l local) Chains() ([]Chain, error) {
	chain, err := l.log.Chain()
	return []Chain{{Chain: chain}}, err
}
