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

// A Syncer takes a machine's events to its team, and brings back answers and the policy.
// Several may work on one log at once, and nothing is done twice.
type Syncer struct {
	Database *Database
	Log      *audit.Log
	Dir      string // the state directory
	Notice   func(string)

	nonce int64
	end   *audit.Head // of the team's copy; nil if it must be asked for
}

// Sync does all that there is to do, and returns how many events it shipped.
func (c *Syncer) Sync(ctx context.Context) (shipped int64, err error) {
	if shipped, err = c.ship(ctx, 0); err != nil {
		return shipped, err
	}
	if err := c.fetchAnswers(ctx); err != nil {
		return shipped, err
	}
	more, err := c.ship(ctx, 0)
	if err != nil {
		return shipped, err
	}
	return shipped + more, c.fetchPolicy(ctx)
}

// fetchAnswers gives the reviewers' answers to the holds here, where the first answer wins.
func (c *Syncer) fetchAnswers(ctx context.Context) error {
	desk := approval.Holds{Log: c.Log}
	if err := desk.Sweep(); err != nil {
		return err
	}
	if holds, err := desk.Waiting(); holds == nil || err != nil {
		return err
	}
	return c.Database.query(ctx, func(row pgx.Rows) error {
		var to audit.Head
		answer := approval.Answer{Via: via}
		if err := row.Scan(&to.Seq, &to.Hash, &answer.Approve, &answer.Reason, &answer.By); err != nil {
			return err
		}
		// By its hash, it is the very call that the reviewer saw, even in a copy of this log.
		events, err := c.Log.Events(to.Seq-1, 1)
		if answer.By = "user:" + answer.By; err == nil && events != nil && bytes.Equal(events[0].Hash, to.Hash) {
			_, _ = desk.Answer(events[0].Call, answer) // if another was first, that stands; if not, it is fetched again
		}
		return nil
	}, "SELECT * FROM mcpguard.my_answers($1)", c.nonce)
}

// An unsaved policy is a fault on this machine, which need not stop its events or its answers.
type unsaved struct{ error }

// fetchPolicy makes the copy here the same as the newest publication, also if it was edited here.
func (c *Syncer) fetchPolicy(ctx context.Context) error {
	path := filepath.Join(c.Dir, platform.TeamPolicyFile)
	copied, _ := os.ReadFile(path)
	digest := sha256.Sum256(copied)
	var newest Publication
	err := c.Database.query(ctx, into(&newest.Version, &newest.Text),
		"SELECT version, text FROM (SELECT * FROM mcpguard.policies ORDER BY version DESC LIMIT 1) newest WHERE sha256(text) <> $1", digest[:])
	if err != nil || newest.Version == 0 {
		return err
	}
	if fault := policy.CheckTeam(fmt.Sprint("version ", newest.Version), newest.Text); fault != nil {
		c.Notice("the team's new policy does not load, so the last one stays; this mcpguard may be too old for it: " + fault.Error())
	} else if fault := textfile.Replace(path, newest.Text); fault != nil {
		return unsaved{fmt.Errorf("the team's new policy cannot be saved, so the last one stays: %w\nhint: see that %s can be written", fault, path)}
	}
	return nil
}
