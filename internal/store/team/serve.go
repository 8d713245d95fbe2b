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
	// syncInterval is how often the log is looked at. The database is asked only if there is a reason.
	syncInterval = 200 * time.Millisecond
	// The policy is fetched more often while the machine has events to ship.
	idlePolicyInterval = 5 * time.Second
	busyPolicyInterval = time.Second
	// The pause doubles with each failure in a row, up to maxRetryPause.
	// maxDoublings only keeps the doubling from overflowing.
	maxRetryPause = 5 * time.Second
	maxDoublings  = 8
	// finalShipTimeout is how long a process that is ending tries to ship its last events.
	finalShipTimeout = time.Second
)

// Serve keeps a machine in sync with its team until ctx ends. Only one of the machine's processes does
// so at a time, so that the machine needs one connection. The address may change, or be empty for a while.
func Serve(ctx context.Context, dir string, address func() string, notice func(string)) {
	// The log is opened anew, so that reading a batch keeps no call waiting for the process's connection.
	log, err := audit.Open(filepath.Join(dir, platform.LogFile))
	if err != nil {
		notice("nothing reaches your team: " + err.Error())
		return
	}
	defer log.Close()

	loop := &syncLoop{
		Syncer: Syncer{Log: log, Dir: dir},
		lock:   flock.New(filepath.Join(dir, "team.lock")),
	}
	// A notice that only repeats the last one is dropped.
	loop.Notice = func(text string) {
		if text != loop.lastNotice {
			loop.lastNotice = text
			notice(text)
		}
	}
	defer loop.disconnect()
	loop.run(ctx, address)
	loop.shipBeforeExit(ctx, address)
}

// A syncLoop is the state of [Serve]. Its Database is nil while it is not connected.
type syncLoop struct {
	Syncer
	lock       *flock.Flock // held by the one process of this machine that syncs
	address    string       // the one that it last connected to
	lastNotice string

	policyFetched     time.Time
	shippedSinceFetch bool
}

// run syncs again and again until ctx ends. Of several failures in a row, it reports only the first.
func (l *syncLoop) run(ctx context.Context, address func() string) {
	failures := 0
	for ctx.Err() == nil {
		hasBacklog, err := l.syncOnce(ctx, address())
		if err != nil && ctx.Err() == nil {
			failures++
			if failures == 1 {
				l.Notice(err.Error())
			}
			l.disconnect()
			sleep(ctx, retryPause(failures))
			continue
		}
		failures = 0
		if !hasBacklog {
			sleep(ctx, syncInterval)
		}
	}
}

// retryPause returns how long to wait after so many failures in a row.
func retryPause(failures int) time.Duration {
	pause := min(syncInterval<<min(failures, maxDoublings), maxRetryPause)
	// Machines that lost the server together should not come back together.
	return pause - rand.N(pause/2)
}

// sleep returns after a pause, or sooner if ctx ends.
func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}

// shipBeforeExit tries for a moment to ship the last events, although ctx has ended.
// What is left goes with the next process, or with "mcpguard team sync".
func (l *syncLoop) shipBeforeExit(ctx context.Context, address func() string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), finalShipTimeout)
	defer cancel()
	if l.Database == nil {
		// A process that has reported a problem does not connect again just to exit.
		if l.lastNotice != "" {
			return
		}
		if err := l.connect(address()); err != nil {
			return
		}
	}
	_, _ = l.ship(ctx, allBatches)
}

// syncOnce fetches the policy if that is due, ships one batch and fetches the answers. It does nothing
// while the address is empty or another process syncs. It reports whether more events may be waiting.
func (l *syncLoop) syncOnce(ctx context.Context, address string) (hasBacklog bool, err error) {
	if address != l.address {
		l.disconnect()
	}
	if l.Database == nil {
		isOurTurn := l.tryLock()
		if address == "" || !isOurTurn {
			l.disconnect()
			return false, nil
		}
		if err := l.connect(address); err != nil {
			return false, err
		}
	}
	if err := l.fetchPolicyIfDue(ctx); err != nil {
		return false, err
	}
	shipped, err := l.ship(ctx, 1)
	if shipped > 0 {
		l.shippedSinceFetch = true
	}
	if err != nil {
		return false, err
	}
	err = l.fetchAnswers(ctx)
	return shipped >= maxBatchEvents, err
}

// fetchPolicyIfDue reports a policy that cannot be saved as a notice, and not as an error.
func (l *syncLoop) fetchPolicyIfDue(ctx context.Context) error {
	interval := idlePolicyInterval
	if l.shippedSinceFetch {
		interval = busyPolicyInterval
	}
	if time.Since(l.policyFetched) <= interval {
		return nil
	}
	err := l.fetchPolicy(ctx)
	if errors.As(err, new(policySaveError)) {
		l.Notice(err.Error())
	} else if err != nil {
		return err
	}
	l.policyFetched = time.Now()
	l.shippedSinceFetch = false
	return nil
}

// tryLock reports whether this process may sync. Where the disk has no locks, every process may.
func (l *syncLoop) tryLock() bool {
	locked, err := l.lock.TryLock()
	return locked || err != nil
}

// connect opens the database at an address, and forgets where the team's copy of the log ends.
func (l *syncLoop) connect(address string) (err error) {
	l.Database, err = Open(address)
	l.address = address
	l.teamEnd = nil
	return err
}

// disconnect closes the database if it is open, and lets another process take over.
func (l *syncLoop) disconnect() {
	if l.Database != nil {
		l.Database.Close()
	}
	l.Database = nil
	_ = l.lock.Unlock()
}
