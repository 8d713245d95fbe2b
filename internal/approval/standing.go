package approval

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval/pins"
	"mcpguard/internal/database"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// An answer for always becomes a rule in the user's policy. An answer for the session becomes
// a grant, which is the same rule kept in the database until the session ends.

// grantLife ends the grants of a session whose proxy was killed.
const grantLife = 12 * time.Hour

// A Scope is how far an approval reaches.
type Scope string

// The scopes.
const (
	Once    Scope = ""
	Session Scope = "session"
	Always  Scope = "always"
)

// acceptChanges accepts the definitions that a hold showed. It returns that hold, and the
// others that waited for nothing else.
func acceptChanges(tx *audit.Tx, hold Hold) ([]Hold, error) {
	pending, err := find(tx, "server = ? AND outcome = 'pending'", hold.server)
	if err != nil {
		return nil, err
	}
	if err := pins.Accept(tx, hold.server, hold.Offer.Changes); err != nil {
		return nil, err
	}
	stillWaits := func(other Hold) bool {
		isCovered := other.Offer.OnlyChanges && slices.Equal(other.Offer.Changes, hold.Offer.Changes)
		return other.ID != hold.ID && !isCovered
	}
	return slices.DeleteFunc(pending, stillWaits), nil
}

// makeStanding makes an approval outlast its call, and returns a note for the log.
func makeStanding(tx *audit.Tx, hold Hold, answer Answer, draft policy.Draft) (note string, err error) {
	if answer.Scope == Always {
		return saveAlways(hold.Offer.PolicyFile, draft, answer.Until)
	}
	now := time.Now()
	if _, err := database.Exec(tx, "DELETE FROM grants WHERE expires <= ?", now.UnixMilli()); err != nil {
		return "", err
	}
	// Each rule has a row of its own, so that it can be revoked alone.
	const insert = "INSERT OR REPLACE INTO grants (session, server, rules, expires) VALUES (?, ?, ?, ?)"
	for _, rule := range splitRules(draft.Rules) {
		_, err := database.Exec(tx, insert, hold.session, hold.server, rule, now.Add(grantLife).UnixMilli())
		if err != nil {
			return "", err
		}
	}
	return "For this session: " + draft.Sentence + ".", nil
}

// saveAlways writes an answer to a policy, and returns a note that says where it is.
func saveAlways(policyFile string, draft policy.Draft, until time.Time) (note string, err error) {
	names, err := policy.SaveAnswer(policyFile, draft.Rules, until)
	howLong := "Always"
	if !until.IsZero() {
		howLong = "Until " + until.Format(time.DateTime)
	}
	return fmt.Sprintf("%s: %s, in %s.", howLong, strings.Join(names, ", "), policyFile), err
}

// coveredBy returns the pending holds that a standing answer to one of them would have spared,
// that one included. They need no question of their own.
func coveredBy(tx *audit.Tx, hold Hold, scope Scope, draft policy.Draft) ([]Hold, error) {
	inAnySession := scope == Always
	const condition = "outcome = 'pending' AND (? OR (session = ? AND server = ?))"
	pending, err := find(tx, condition, inAnySession, hold.session, hold.server)
	stillWaits := func(other Hold) bool { return !other.Offer.isCoveredBy(draft, hold.Offer.PolicyFile) }
	return slices.DeleteFunc(pending, stillWaits), err
}

// Grants returns the lists of rules that a person has allowed for a session.
func (h Holds) Grants(session, server string) []string {
	const query = "SELECT rules FROM grants WHERE session = ? AND server = ? AND expires > ?"
	var grants []string
	addGrant := func(row *sql.Rows) error {
		var rules string
		err := row.Scan(&rules)
		grants = append(grants, rules)
		return err
	}
	// If they cannot be read, the person is only asked again.
	_ = database.View(h.Log, func(tx database.Tx) error {
		return database.Query(tx, addGrant, query, session, server, time.Now().UnixMilli())
	})
	return grants
}

// EndSession drops a session's grants for a server.
func (h Holds) EndSession(session, server string) error {
	// Most sessions have none, and so need not wait for the lock to write.
	if h.Grants(session, server) == nil {
		return nil
	}
	return h.Log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, "DELETE FROM grants WHERE session = ? AND server = ?", session, server)
		return err
	})
}

// UsesRules reports whether a verdict owes anything to these YAML lists of rules.
func UsesRules(judged verdict.Verdict, lists ...string) bool {
	rules := strings.Join(lists, "")
	return slices.ContainsFunc(judged.Intents, func(it verdict.Intent) bool {
		return it.Rule != "" && strings.Contains(rules, ruleStart+it.Rule+"\n")
	})
}
