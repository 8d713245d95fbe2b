package audit

import (
	"sync"
	"time"
)

const (
	// flushDelay lets the results of a burst of calls share one commit.
	flushDelay = 40 * time.Millisecond
	checkpointEvery = 1024 // events
)

// A resultQueue holds results on their way to the disk.
type resultQueue struct {
	sync.Mutex
	events    []Event
	scheduled bool
	flushing  sync.Mutex
}

// Finish notes how a call ended. It does not wait for the disk: the result is
// written a moment later.
func (l *Log) Finish(id int64, result Result) {
	result.Error = storable(result.Error)
	text, err := detail{Result: &result}.encode()
	if err != nil {
		return // the duration is not a number
	}
	l.results.Lock()
	defer l.results.Unlock()
	l.results.events = append(l.results.events, Event{Call: id, Kind: kindResult, Time: timestamp(time.Now()), Detail: text})
	if !l.results.scheduled {
		l.results.scheduled = true
		// What cannot be written stays queued, and the next decision reports why.
		time.AfterFunc(flushDelay, func() { _ = l.Flush() })
	}
}

// Flush writes the results that are queued.
func (l *Log) Flush() error {
	l.results.flushing.Lock()
	defer l.results.flushing.Unlock()
	defer l.checkpoint()
	defer func() { _ = l.index() }() // without it, a search is only slower
	l.results.Lock()
	due := l.results.events
	l.results.scheduled = false
	l.results.Unlock()
	if len(due) == 0 {
		return nil
	}
	err := l.Update(func(tx *Tx) (err error) {
		for i := 0; i < len(due) && err == nil; i++ {
			_, err = tx.append(due[i])
		}
		return err
	})
	if err == nil {
		l.results.Lock()
		defer l.results.Unlock()
		l.results.events = l.results.events[len(due):]
	}
	return err
}

// checkpoint moves the write-ahead log into the file, on a connection of its own. Left to
// SQLite, a call would wait for that, and with several writers nearly every call would.
// If it fails, SQLite still does so, later.
func (l *Log) checkpoint() {
	if !l.checkpointDue.Swap(false) {
		return
	}
	// The first does the bulk with no lock, and the second lets the next writer start from the top.
	_, _ = l.db.Exec("PRAGMA wal_checkpoint(PASSIVE)")
	for tries, busy, frames := 0, true, 0; busy && tries < 50; tries++ {
		if l.db.QueryRow("PRAGMA wal_checkpoint(RESTART)").Scan(&busy, &frames, &frames) != nil {
			return
		}
		time.Sleep(retryPause)
	}
}
