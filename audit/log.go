// Package audit keeps every decision in a SQLite file that many processes share.
// Start with [Open].
//
// The log is append-only and hash-chained: an answer or a result is a later
// event, never an update. Secrets are masked before anything is stored. A [Log]
// is safe for concurrent use.
package audit

import (
	"cmp"
	"errors"
	"sync/atomic"

	"mcpguard/internal/database"
)

type handle = database.Handle

// A Log is an open audit database. If its file is replaced, it goes on with the new one.
type Log struct {
	handle
	db      *database.File
	results resultQueue
	// upkeepDue is set in the process that wrote a round-numbered event.
	upkeepDue atomic.Bool

	// The rest is used only inside a transaction.
	tip *tip // as we left it; another process may have moved it on
	// crowded says that another process wrote between our last two events.
	crowded bool
}

// Open opens the log at path, and creates it, private to the user, if need be.
func Open(path string) (l *Log, err error) {
	l = &Log{}
	if l.db, err = database.Open(path, l.forget); err != nil {
		return nil, err
	}
	l.handle = l.db.Handle()
	return l, nil
}

// forget drops what belongs to a file that has been replaced.
func (l *Log) forget() {
	l.results.Lock()
	defer l.results.Unlock()
	l.tip, l.results.events = nil, nil
}

// Update runs write in a transaction, and commits unless it returns an error.
func (l *Log) Update(write func(*Tx) error) error {
	tx := &Tx{handle: l.handle, log: l}
	return l.db.Update(func() error { return write(tx) }, func() { l.tip = cmp.Or(tx.tip, l.tip) })
}

// Close writes the results that are still queued, and closes the file.
func (l *Log) Close() error { return errors.Join(l.Flush(), l.db.Close()) }
