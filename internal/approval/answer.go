package approval

import (
	"cmp"
	"fmt"
	"os/user"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
)

const pendingCall = "call = ? AND outcome = 'pending'"

// An Answer is what a person says to a hold. The zero value rejects it.
type Answer struct {
	Approve bool
	Scope   Scope // of an approval
	// Reach is how wide an approval for the session or for always is. Until, if set, ends one for always.
	Reach  policy.Reach
	Until  time.Time
	Reason string // of a rejection, for the agent
	Via    string // the way that they were asked
	By     string // who gave it, if not this machine's user
}

// UserName returns the name of this process's user.
func UserName() string {
	if account, err := user.Current(); err == nil {
		return account.Username
	}
	return "unknown"
}

// Answer settles a pending call, and returns its hold as it then stands.
func (h Holds) Answer(id int64, answer Answer) (hold Hold, err error) {
	// It all happens in one transaction, so that a rule is written only for the answer that
	// wins, and only one rule at a time.
	err = h.Log.Update(func(tx *audit.Tx) error {
		if err := expireOverdue(tx, time.Now()); err != nil {
			return err
		}
		found, err := find(tx, pendingCall, id)
		if err != nil || found == nil {
			return err
		}
		hold = found[0]
		hold.DecidedBy = cmp.Or(answer.By, "user:"+UserName())
		if answer.Approve {
			return approve(tx, &hold, answer)
		}
		hold.Outcome = audit.Rejected
		hold.Note = scan.Mask(answer.Reason)
		return settle(tx, hold, hold, answer.Via, hold.Expires)
	})
	if err == nil && hold.ID == 0 {
		return hold, WhyNotPending(h, id)
	}
	return hold, err
}

// approve settles a hold, together with the others that the same answer covers.
func approve(tx *audit.Tx, hold *Hold, answer Answer) (err error) {
	hold.Outcome = audit.Approved
	hold.Note = ""
	covered := []Hold{*hold}
	keepUntil := hold.Expires
	if answer.Scope != Once {
		// A retry passes under the new rule, so no spare approval may stay behind.
		keepUntil = time.Now().Add(claimTime)
		draft, err := hold.Offer.Take(answer.Reach)
		if err != nil {
			return err
		}
		hold.Note, err = makeStanding(tx, *hold, answer, draft)
		if err != nil {
			return err
		}
		covered, err = coveredBy(tx, *hold, answer.Scope, draft)
		if err != nil {
			return err
		}
	}
	if hold.Offer.Changes != nil {
		hold.Note = "The changed tool definitions are accepted."
		covered, err = acceptChanges(tx, *hold)
		if err != nil {
			return err
		}
	}
	for _, other := range covered {
		if other.ID != hold.ID {
			hold.alsoSettled = append(hold.alsoSettled, other.ID)
		}
		if err := settle(tx, other, *hold, answer.Via, keepUntil); err != nil {
			return err
		}
	}
	return nil
}

// settle gives a call the outcome of an answered hold, both for the proxy that waits and in the log.
func settle(tx *audit.Tx, held, answered Hold, via string, keepUntil time.Time) error {
	const update = `UPDATE holds SET outcome = ?, decided_by = ?, note = ?, arguments = '', expires = min(expires, ?)
		WHERE call = ?`
	_, err := database.Exec(tx, update,
		string(answered.Outcome), answered.DecidedBy, answered.Note, keepUntil.UnixMilli(), held.ID)
	if err != nil {
		return err
	}
	return tx.Settle(held.ID, audit.Settlement{
		Outcome:   answered.Outcome,
		DecidedBy: answered.DecidedBy,
		Via:       via,
		Note:      answered.Note,
		Late:      answered.Outcome == audit.Approved && time.Now().After(held.WaitingUntil),
	})
}

// Receipt tells the person what their answer did.
func (h Hold) Receipt() string {
	if h.Outcome != audit.Approved {
		rejected := fmt.Sprintf("Rejected call %d.", h.ID)
		// Once the answer is recorded, its note is the person's own reason, which needs no repeating.
		if h.DecidedBy != "" {
			return rejected
		}
		return strings.TrimSpace(rejected + " " + h.Note)
	}
	text := strings.TrimSpace(fmt.Sprintf("Approved call %d. %s", h.ID, h.Note))
	if h.alsoSettled != nil {
		text += " That also approves " + listCalls(h.alsoSettled) + "."
	}
	if time.Now().Before(h.WaitingUntil) {
		return text
	}
	deadline := h.Expires.Format(time.TimeOnly)
	return fmt.Sprintf("%s If the agent has stopped waiting, tell it to try again before %s.", text, deadline)
}
