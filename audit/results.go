package audit

import (
	"sync"
	"time"
)

const (
	// flushDelay lets the results of a burst of calls share one commit.
	flushDelay = 40 * time.Millisecond
	// upkeepEvery is the number of events after which the index and the checkpoint are due.
	upkeepEvery = 1024
)

// A resultQueue holds results on their way to the disk.
type resultQueue struct {
	// The embedded lock guards events and flushScheduled.
	sync.Mutex
	events         []Event
	flushScheduled bool
	// flushing is held for the whole of a Flush.
	flushing sync.Mutex
}

// Finish notes how a call ended. It does not wait for the disk: the result is
// written a moment later.
func (l *Log) Finish(id int64, result Result) {
	result.Error = storable(result.Error)
	text, err := encode(detail{Result: &result})
	if err != nil || id <= 0 {
		// Such a result could never be written, and would hold up the rest of the queue.
		return
	}
	l.results.Lock()
	defer l.results.Unlock()
	event := Event{Call: id, Kind: kindResult, Time: timestampNow(), Detail: text}
	l.results.events = append(l.results.events, event)
	if !l.results.flushScheduled {
		l.results.flushScheduled = true
		// What cannot be written stays queued, and the next decision reports why.
		time.AfterFunc(flushDelay, func() { _ = l.Flush() })
	}
}

// Flush writes the results that are queued.
func (l *Log) Flush() error {
	l.results.flushing.Lock()
	defer l.results.flushing.Unlock()
	defer l.doUpkeepIfDue()

	l.results.Lock()
	isEmpty := len(l.results.events) == 0
	l.results.flushScheduled = false
	l.results.Unlock()
	if isEmpty {
		return nil
	}
	var taken []Event
	err := l.transact(func(tx *Tx) error {
		// They are taken only inside the transaction, since opening it drops them if the file was replaced.
		taken = l.results.takeAll()
		for _, event := range taken {
			if _, err := tx.append(event); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		l.results.putBack(taken)
	}
	return err
}

func (q *resultQueue) takeAll() []Event {
	q.Lock()
	defer q.Unlock()
	events := q.events
	q.events = nil
	return events
}

// putBack returns events to the front of the queue.
func (q *resultQueue) putBack(events []Event) {
	q.Lock()
	defer q.Unlock()
	q.events = append(events, q.events...)
}

func (l *Log) doUpkeepIfDue() {
	wasDue := l.upkeepDue.Swap(false)
	if !wasDue {
		return
	}
	// If the index falls behind, a search is only slower.
	_ = l.updateIndex()
	l.db.Checkpoint()
}
