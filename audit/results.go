package audit

import (
	"sync"
	"time"

	"mcpguard/internal/database"
)

const (
	// flushDelay lets the results of a burst of calls share one commit.
	flushDelay  = 40 * time.Millisecond
	upkeepEvery = 1024 // events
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
	if err != nil || id <= 0 {
		return // it could never be written, and would hold up the rest
	}
	l.results.Lock()
	defer l.results.Unlock()
	l.results.events = append(l.results.events, Event{Call: id, Kind: kindResult, Time: database.Timestamp(time.Now()), Detail: text})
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
	defer l.upkeep()
	l.results.Lock()
	isEmpty := len(l.results.events) == 0
	l.results.scheduled = false
	l.results.Unlock()
	if isEmpty {
		return nil
	}
	var due []Event
	err := l.Update(func(tx *Tx) (err error) {
		// They are taken only now, since they are dropped if the file was replaced.
		l.results.Lock()
		due, l.results.events = l.results.events, nil
		l.results.Unlock()
		for i := 0; i < len(due) && err == nil; i++ {
			_, err = tx.append(due[i])
		}
		return err
	})
	if err != nil {
		l.results.Lock()
		defer l.results.Unlock()
		l.results.events = append(due, l.results.events...)
	}
	return err
}

func (l *Log) upkeep() {
	if l.upkeepDue.Swap(false) {
		_ = l.index() // without it, a search is only slower
		l.db.Checkpoint()
	}
}
