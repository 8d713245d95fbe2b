package team

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"

	"github.com/jackc/pgx/v5"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/policy"
)

// A Syncer ships a machine's events to its team, and fetches the answers and the policy.
// Several may work on one log at once, and nothing is done twice.
type Syncer struct {
	Database *Database
	Log      *audit.Log
	Dir      string       // the state directory
	Notice   func(string) // tells the user of a problem that does not stop the work

	nonce   int64       // the random number by which the team's database knows this log
	teamEnd *audit.Head // where the team's copy of this log ends; nil if that must be asked for
}

// Sync ships every event and fetches the answers and the policy. It returns how many events it shipped.
func (s *Syncer) Sync(ctx context.Context) (shipped int64, err error) {
	shipped, err = s.ship(ctx, allBatches)
	if err != nil {
		return shipped, err
	}
	if err := s.fetchAnswers(ctx); err != nil {
		return shipped, err
	}
	// Taking an answer, or letting a hold expire, writes another event.
	more, err := s.ship(ctx, allBatches)
	if err != nil {
		return shipped, err
	}
	err = s.fetchPolicy(ctx)
	return shipped + more, err
}

// fetchAnswers gives the reviewers' answers to this machine's holds, where the first answer wins.
// It asks the team's database only while a hold waits.
func (s *Syncer) fetchAnswers(ctx context.Context) error {
	holds := approval.Holds{Log: s.Log}
	if err := holds.Sweep(); err != nil {
		return err
	}
	waiting, err := holds.Waiting()
	if err != nil || waiting == nil {
		return err
	}
	takeAnswer := func(row pgx.Rows) error {
		var answered audit.Head
		var reviewer string
		answer := approval.Answer{Via: viaTeam}
		if err := row.Scan(&answered.Seq, &answered.Hash, &answer.Approve, &answer.Reason, &reviewer); err != nil {
			return err
		}
		answer.By = "user:" + reviewer
		if id, ok := s.callAt(answered); ok {
			// If another answer was first, that one stands. After any other error, this one is fetched again.
			_, _ = holds.Answer(id, answer)
		}
		return nil
	}
	return s.Database.query(ctx, takeAnswer, "SELECT * FROM mcpguard.my_answers($1)", s.nonce)
}

// callAt returns the id of the call whose event has this number and hash. The hash shows that it is the
// very call that the reviewer saw, even if this log is a copy of the one that shipped it.
func (s *Syncer) callAt(head audit.Head) (id int64, ok bool) {
	events, err := s.Log.Events(head.Seq-1, 1)
	if err != nil || events == nil {
		return 0, false
	}
	return events[0].Call, bytes.Equal(events[0].Hash, head.Hash)
}

// A policySaveError says that the team's policy could not be written. That is a fault on this
// machine, which need not stop its events or its answers.
type policySaveError struct{ error }

// fetchPolicy makes this machine's copy the same as the newest publication, even if it was edited here.
func (s *Syncer) fetchPolicy(ctx context.Context) error {
	const newestIfDifferent = `SELECT version, text
		FROM (SELECT * FROM mcpguard.policies ORDER BY version DESC LIMIT 1) newest
		WHERE sha256(text) <> $1`
	path := filepath.Join(s.Dir, platform.TeamPolicyFile)
	// A copy that cannot be read counts as empty.
	localCopy, _ := os.ReadFile(path)
	digest := sha256.Sum256(localCopy)

	var newest Publication
	err := s.Database.query(ctx, into(&newest.Version, &newest.Text), newestIfDifferent, digest[:])
	if err != nil || newest.Version == 0 {
		return err
	}
	if !s.checkPolicy(newest) {
		return nil
	}
	if err := textfile.Replace(path, newest.Text); err != nil {
		err = fmt.Errorf("the team's new policy cannot be saved, so the last one stays: %w\n"+
			"hint: see that %s can be written", err, path)
		return policySaveError{error: err}
	}
	return nil
}

// checkPolicy reports whether this mcpguard can use a publication, and tells the user if it cannot.
func (s *Syncer) checkPolicy(publication Publication) bool {
	name := fmt.Sprint("version ", publication.Version)
	if err := policy.CheckTeam(name, publication.Text); err != nil {
		s.Notice("the team's new policy does not load, so the last one stays; " +
			"this mcpguard may be too old for it: " + err.Error())
		return false
	}
	return true
}
