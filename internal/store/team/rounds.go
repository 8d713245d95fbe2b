package team

import (
	"context"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"mcpguard/audit"
	"mcpguard/internal/platform"
)

const (
	// roundTime is how often the log is looked at. The database is asked only if there is a reason.
	roundTime = 200 * time.Millisecond
	// The policy is asked for this often, and each second while there are calls.
	policyTime   = 5 * time.Second
	longestPause = 5 * time.Second
	// lastRound is how long a process that is ending tries to ship its last events.
	lastRound = time.Second
)

// Serve does a machine's rounds until ctx ends. Of all its processes one does them at a time,
// so that a machine needs one connection. The address may change, or be empty for a while.
func Serve(ctx context.Context, dir string, address func() string, notice func(string)) {
	// With a connection of its own, reading a batch keeps no call waiting.
	log, err := audit.Open(filepath.Join(dir, platform.LogFile))
	if err != nil {
		notice("nothing reaches your team: " + err.Error())
		return
	}
	defer log.Close()
	r := rounds{Syncer: Syncer{Log: log, Dir: dir}, turn: flock.New(filepath.Join(dir, "team.lock"))}
	r.Notice = func(text string) {
		if text != r.lastNotice {
			r.lastNotice = text
			notice(text)
		}
	}
	defer r.hangUp()
	for failures := 0; ctx.Err() == nil; {
		pause := roundTime
		if busy, err := r.next(ctx, address()); err != nil && ctx.Err() == nil {
			if failures++; failures == 1 {
				r.Notice(err.Error())
			}
			r.hangUp()
			// Machines that lost the server together should not come back together.
			pause = min(roundTime<<min(failures, 8), longestPause)
			pause -= rand.N(pause / 2)
		} else if failures = 0; busy {
			continue
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastRound)
	defer cancel()
	if r.Database != nil || r.lastNotice == "" && r.dial(address()) == nil {
		_, _ = r.ship(last, 0) // what is left goes with the next process, or "team sync"
	}
}

type rounds struct {
	Syncer
	turn                *flock.Flock
	address, lastNotice string
	askedForPolicy      time.Time
	hasShipped          bool // since then
}

func (r *rounds) dial(address string) (err error) {
	r.Database, err = Open(address)
	r.address, r.end = address, nil
	return err
}

func (r *rounds) hangUp() {
	if r.Database != nil {
		r.Database.Close()
	}
	r.Database = nil
	_ = r.turn.Unlock()
}

// next does a round if it is our turn, and reports whether a backlog is left.
func (r *rounds) next(ctx context.Context, address string) (busy bool, err error) {
	if address != r.address {
		r.hangUp()
	}
	if r.Database == nil {
		// Where the disk has no locks, every process does its own rounds.
		if isOurs, err := r.turn.TryLock(); address == "" || !isOurs && err == nil {
			r.hangUp()
			return false, nil
		}
		if err := r.dial(address); err != nil {
			return false, err
		}
	}
	if since := time.Since(r.askedForPolicy); since > policyTime || since > time.Second && r.hasShipped {
		if err := r.fetchPolicy(ctx); errors.As(err, new(unsaved)) {
			r.Notice(err.Error())
		} else if err != nil {
			return false, err
		}
		r.askedForPolicy, r.hasShipped = time.Now(), false
	}
	shipped, err := r.ship(ctx, 1)
	if r.hasShipped = r.hasShipped || shipped > 0; err != nil {
		return false, err
	}
	return shipped >= batchEvents, r.fetchAnswers(ctx)
}
