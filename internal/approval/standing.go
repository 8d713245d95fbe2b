package approval

import (
	"cmp"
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

// An Offer is what an approval for the session, or for always, would allow. The proxy
// makes it, since only it knows the whole call and its policy.
type Offer struct {
	Rules      string `json:"rules,omitempty"` // a YAML list
	PolicyFile string `json:"policy_file,omitempty"`
	// WhyNoRule says why there are no rules.
	WhyNoRule string `json:"obstacle,omitempty"`
	// Changes are the digests of the tool definitions that any approval accepts.
	// OnlyChanges says that nothing else holds the call.
	Changes     []string `json:"changes,omitempty"`
	OnlyChanges bool     `json:"only_changes,omitempty"`
}

// Check says why an offer cannot be taken, if it cannot.
func (o Offer) Check() error {
	if o.Rules == "" {
		return fmt.Errorf("this call can only be approved once: %s\nhint: approve it without --session or --always", o.WhyNoRule)
	}
	return nil
}

// acceptChanges accepts the definitions that a hold showed, and returns the holds that this settles.
func acceptChanges(tx *audit.Tx, hold Hold) ([]Hold, error) {
	others, err := find(tx, "server = ? AND outcome = 'pending'", hold.server)
	return slices.DeleteFunc(others, func(other Hold) bool {
		return other.ID != hold.ID && (!other.Offer.OnlyChanges || !slices.Equal(other.Offer.Changes, hold.Offer.Changes))
	}), cmp.Or(err, pins.Accept(tx, hold.server, hold.Offer.Changes))
}

// stand makes an approval outlast its call, and returns a note for the log.
func stand(tx *audit.Tx, hold Hold, scope Scope) (note string, err error) {
	if err := hold.Offer.Check(); err != nil {
		return "", err
	}
	if scope == Always {
		names, err := policy.AppendRules(hold.Offer.PolicyFile, hold.Offer.Rules)
		return fmt.Sprintf("Always: %s, in %s.", strings.Join(names, ", "), hold.Offer.PolicyFile), err
	}
	now := time.Now()
	if _, err := database.Exec(tx, "DELETE FROM grants WHERE expires <= ?", now.UnixMilli()); err != nil {
		return "", err
	}
	_, err = database.Exec(tx, "INSERT OR REPLACE INTO grants (session, server, rules, expires) VALUES (?, ?, ?, ?)",
		hold.session, hold.server, hold.Offer.Rules, now.Add(grantLife).UnixMilli())
	return "For this session.", err
}

// Grants returns the lists of rules that a person has allowed for a session.
func (h Holds) Grants(session, server string) (grants []string) {
	// Without them the person is only asked again.
	_ = database.View(h.Log, func(tx database.Tx) error {
		return database.Query(tx, func(row *sql.Rows) error {
			grants = append(grants, "")
			return row.Scan(&grants[len(grants)-1])
		}, "SELECT rules FROM grants WHERE session = ? AND server = ? AND expires > ?", session, server, time.Now().UnixMilli())
	})
	return grants
}

// EndSession drops a session's grants for a server.
func (h Holds) EndSession(session, server string) error {
	if h.Grants(session, server) == nil {
		return nil
	}
	return h.Log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, "DELETE FROM grants WHERE session = ? AND server = ?", session, server)
		return err
	})
}

// UsesRules reports whether a verdict owes anything to these lists of rules.
func UsesRules(judged verdict.Verdict, lists ...string) bool {
	return slices.ContainsFunc(judged.Intents, func(it verdict.Intent) bool {
		return it.Rule != "" && strings.Contains(strings.Join(lists, ""), "- name: "+it.Rule+"\n")
	})
}
