// Package audit keeps every decision in a SQLite file that many processes share.
// Start with [Open].
//
// The log is append-only and hash-chained: an answer or a result is a later
// event, never an update. Secrets are masked before anything is stored. A [Log]
// is safe for concurrent use.
//
// Some fields and parameters here have types of the internal package verdict, which
// other programs cannot import. They know those types by their aliases in package
// [mcpguard/classify]: verdict.Verdict is classify.Verdict, and likewise for Action,
// Analysis and Finding.
//
// For writing, tx.go and results.go make events, detail.go masks what they hold, and
// append.go adds them to the chain. For reading, query.go and filter.go find entries with
// the help of index.go, and chain.go verifies the events. prune.go removes old ones.
package audit

import (
	"errors"
	"sync"
	"sync/atomic"

	"mcpguard/internal/database"
)

// handle is an alias so that the field that embeds it is not exported.
type handle = database.Handle

// A Log is an open audit database. If its file is replaced, it goes on with the new one.
type Log struct {
	handle
	db      *database.File
	results resultQueue
	// updating is locked for the whole of an Update, and read-locked by a read on the first
	// connection. It is taken before the database's lock. See view.
	updating sync.RWMutex
	// upkeepDue is set in the process that wrote an event whose number is a multiple of upkeepEvery.
	upkeepDue atomic.Bool

	// The fields below are used only inside a transaction, so the database's lock guards them.

	// tip is the end of the chain as we left it. Another process may have moved it on.
	tip *tip
	// othersWrite says that another process wrote between our last two events.
	othersWrite bool
}

// Open opens the log at path, and creates it, private to the user, if need be.
func Open(path string) (l *Log, err error) {
	l = &Log{}
	l.db, err = database.Open(path, l.forgetOldFile)
	if err != nil {
		return nil, err
	}
	l.handle = l.db.Handle()
	return l, nil
}

// forgetOldFile drops what belongs to a file that has been replaced.
func (l *Log) forgetOldFile() {
	l.results.Lock()
	defer l.results.Unlock()
	l.tip = nil
	l.results.events = nil
}

// Update runs write in a transaction, and commits unless it returns an error.
//
// Write may call the methods of its [Tx], [Log.Finish], and whatever only reads: [Log.Entries],
// [Log.Events], [Log.Chain] and [Chain.Verify]. Those see what was committed before, and nothing
// that this transaction has written. Write must not call Update, [Log.Flush], [Log.Prune] or
// [Log.Close], nor wait for a goroutine that does: they wait for the transaction, and so deadlock.
func (l *Log) Update(write func(*Tx) error) error {
	l.updating.Lock()
	defer l.updating.Unlock()
	return l.transact(write)
}

// view runs read for a method that only reads. During an Update it uses the second connection, since
// waiting for the first would deadlock if the Update's callback is the caller, or waits for it.
// At any other time it waits its turn on the first, so that the second is seldom opened.
func (l *Log) view(read func(database.Tx) error) error {
	if l.updating.TryRLock() {
		defer l.updating.RUnlock()
		return database.View(l, read)
	}
	return l.db.ViewOnSecondConnection(read)
}

// transact runs write in a transaction. The log's own writes call it directly,
// since they run no caller's code, and a read can safely wait for them.
func (l *Log) transact(write func(*Tx) error) error {
	tx := &Tx{handle: l.handle, log: l}
	keepTip := func() {
		if tx.tip != nil {
			l.tip = tx.tip
		}
	}
	return l.db.Update(func() error { return write(tx) }, keepTip)
}

// Close writes the results that are still queued, and closes the file.
func (l *Log) Close() error {
	flushErr := l.Flush()
	closeErr := l.db.Close()
	return errors.Join(flushErr, closeErr)
}
