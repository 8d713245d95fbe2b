package team

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/store"
)

const (
	// allBatches tells [Syncer.ship] to go on until no event is left.
	allBatches = math.MaxInt
	// nonceCursor names the cursor that keeps the log's nonce. It is zero until the log has one.
	nonceCursor = "team"
	// ownedByAnotherLogin is the end that the database reports for a log that another login has shipped.
	ownedByAnotherLogin = -1
)

// ship sends up to maxBatches batches of the events that the team lacks, and returns by how many
// events the team's copy grew.
func (s *Syncer) ship(ctx context.Context, maxBatches int) (shipped int64, err error) {
	for range maxBatches {
		// The nonce changes if another process starts a new chain, or the log is replaced.
		nonce, _ := s.cursor(nonceCursor)
		if s.teamEnd == nil || nonce != s.nonce {
			if err := s.findTeamEnd(ctx); err != nil {
				return shipped, err
			}
		}
		after := *s.teamEnd
		events, err := s.Log.Events(after.Seq, maxBatchEvents)
		if err != nil {
			s.teamEnd = nil
			return shipped, err
		}
		if events == nil {
			break
		}

		// A batch may arrive although its reply is lost, so the end is unknown until a reply tells it.
		s.teamEnd = nil
		end, err := s.sendBatch(ctx, after, events)
		if err != nil {
			return shipped, err
		}
		isOurs, err := s.acceptTeamEnd(end)
		if err != nil {
			return shipped, err
		}
		if isOurs {
			shipped += max(end.Seq-after.Seq, 0)
		}
	}
	return shipped, nil
}

// findTeamEnd asks where the team's copy of this log ends, and sets teamEnd. If the copy ends at no
// event of this log, then the log was cloned, restored or cut by a power failure, or its login has
// changed. The log then goes on as a new chain, and the team keeps both.
func (s *Syncer) findTeamEnd(ctx context.Context) error {
	if err := s.loadNonce(); err != nil {
		return err
	}
	var from int64
	previousEnd := int64(math.MinInt64) // no reply has this value
	for {
		// If the team does not know the nonce yet, an empty batch makes it start a chain at this head.
		start, err := s.headAt(from)
		if err != nil {
			return err
		}
		end, err := s.sendBatch(ctx, start, nil)
		if err != nil {
			return err
		}
		isOurs, err := s.acceptTeamEnd(end)
		if err != nil || isOurs {
			return err
		}
		// It takes the same reply twice, since another process may have shipped and pruned meanwhile.
		if end.Seq == previousEnd {
			from, err = s.startNewChain(end)
			if err != nil {
				return err
			}
		}
		previousEnd = end.Seq
	}
}

// startNewChain gives the log a new nonce, because the team's copy ends at no event of this log.
// It returns the event that the new chain should follow, which is the last one known to be shipped.
func (s *Syncer) startNewChain(teamEnd audit.Head) (from int64, err error) {
	s.Notice("this log no longer follows the team's copy of it, so it goes on as a new one; the team keeps both")
	lastShipped, cursorErr := s.cursor(store.ShippedCursor)
	renewErr := s.renewNonce()
	if err := cmp.Or(cursorErr, renewErr); err != nil {
		return 0, err
	}
	if teamEnd.Seq == ownedByAnotherLogin {
		return lastShipped, nil
	}
	// The team's database may have lost some of the events that were shipped.
	return min(lastShipped, teamEnd.Seq), nil
}

// acceptTeamEnd reports whether the team's copy ends at an event of this log. If so, it keeps that end
// in teamEnd, and in the cursor that tells pruning what has been shipped.
func (s *Syncer) acceptTeamEnd(end audit.Head) (isOurs bool, err error) {
	own, err := s.headAt(end.Seq)
	if err != nil {
		return false, err
	}
	if own.Seq != end.Seq || !bytes.Equal(own.Hash, end.Hash) {
		return false, nil
	}
	s.teamEnd = &end
	err = s.Log.Update(func(tx *audit.Tx) error {
		before, err := database.Cursor(tx, store.ShippedCursor)
		if err != nil || before == end.Seq {
			return err
		}
		_, err = database.Advance(tx, store.ShippedCursor, before, end.Seq)
		return err
	})
	return true, err
}

// headAt returns this log's head at an event. If the log does not reach that event, or has been pruned
// past it, it returns where the log starts.
func (s *Syncer) headAt(seq int64) (audit.Head, error) {
	chain, err := s.Log.Chain()
	if err != nil || seq <= chain.Start.Seq {
		return chain.Start, err
	}
	events, err := s.Log.Events(seq-1, 1)
	if err != nil || events == nil {
		return chain.Start, err
	}
	return audit.Head{Seq: events[0].Seq, Hash: events[0].Hash}, nil
}

// loadNonce reads the log's nonce, and gives the log one if it has none.
func (s *Syncer) loadNonce() (err error) {
	s.nonce, err = s.cursor(nonceCursor)
	if err != nil || s.nonce != 0 {
		return err
	}
	return s.renewNonce()
}

// renewNonce gives the log a new nonce. If another process has just done so, it takes that one.
func (s *Syncer) renewNonce() error {
	return s.Log.Update(func(tx *audit.Tx) error {
		// An odd number is never zero, which would mean no nonce.
		fresh := rand.Int64() | 1
		_, renewErr := database.Advance(tx, nonceCursor, s.nonce, fresh)
		// This creates the cursor if it is missing, which makes pruning wait for the events to be shipped.
		_, createErr := database.Advance(tx, store.ShippedCursor, 0, 0)
		nonce, readErr := database.Cursor(tx, nonceCursor)
		s.nonce = nonce
		return cmp.Or(renewErr, createErr, readErr)
	})
}

// cursor reads one of the log's cursors. A missing one is zero.
func (s *Syncer) cursor(name string) (value int64, err error) {
	err = database.View(s.Log, func(tx database.Tx) (err error) {
		value, err = database.Cursor(tx, name)
		return err
	})
	return value, err
}
