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

// An Offer is what an approval for the session, or for always, would allow. The proxy makes
// it, since only it knows the whole call and its policy.
type Offer struct {
	Rules      string `json:"rules,omitempty"` // a YAML list
	PolicyFile string `json:"policy_file,omitempty"`
	// WhyNoRule is set in place of Rules if the call can only be approved once.
	WhyNoRule string `json:"obstacle,omitempty"`
	// Changes are the digests of the tool definitions that any approval accepts.
	Changes []string `json:"changes,omitempty"`
	// OnlyChanges says that nothing but those changes holds the call.
	OnlyChanges bool `json:"only_changes,omitempty"`
}

// Check says why an offer cannot be taken, if it cannot.
func (o Offer) Check() error {
	if o.Rules != "" {
		return nil
	}
	return fmt.Errorf("this call can only be approved once: %s\n"+
		"hint: approve it without --session or --always", o.WhyNoRule)
}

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
func makeStanding(tx *audit.Tx, hold Hold, scope Scope) (note string, err error) {
	offer := hold.Offer
	if err := offer.Check(); err != nil {
		return "", err
	}
	if scope == Always {
		names, err := policy.AppendRules(offer.PolicyFile, offer.Rules)
		return fmt.Sprintf("Always: %s, in %s.", strings.Join(names, ", "), offer.PolicyFile), err
	}
	now := time.Now()
	if _, err := database.Exec(tx, "DELETE FROM grants WHERE expires <= ?", now.UnixMilli()); err != nil {
		return "", err
	}
	const insert = "INSERT OR REPLACE INTO grants (session, server, rules, expires) VALUES (?, ?, ?, ?)"
	_, err = database.Exec(tx, insert, hold.session, hold.server, offer.Rules, now.Add(grantLife).UnixMilli())
	return "For this session.", err
}

// withSameOffer returns the pending holds that a standing answer to one of them would have
// spared, that one included. They need no question of their own.
func withSameOffer(tx *audit.Tx, hold Hold, scope Scope) ([]Hold, error) {
	const condition = "outcome = 'pending' AND offer = (SELECT offer FROM holds WHERE call = ?) AND (? OR session = ?)"
	inAnySession := scope == Always
	return find(tx, condition, hold.ID, inAnySession, hold.session)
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
		return it.Rule != "" && strings.Contains(rules, "- name: "+it.Rule+"\n")
	})
}
