package approval

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/classify"
	"mcpguard/internal/database"
	"mcpguard/internal/pins"
	"mcpguard/internal/policy"
)

const (
	// grantLife ends the grants of a session whose proxy was killed.
	grantLife = 12 * time.Hour
	// maxHistory bounds the past calls that an offer is tried on.
	maxHistory = 1000
)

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
	// Obstacle says why there are no rules.
	Obstacle string `json:"obstacle,omitempty"`
	// Changes are the digests of the tool definitions that any approval accepts.
	// OnlyChanges says that nothing else holds the call.
	Changes     []string `json:"changes,omitempty"`
	OnlyChanges bool     `json:"only_changes,omitempty"`
}

// Check says why an offer cannot be taken, if it cannot.
func (o Offer) Check() error {
	if o.Rules == "" {
		return fmt.Errorf("this call can only be approved once: %s\nhint: approve it without --session or --always", o.Obstacle)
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
func (d Desk) Grants(session, server string) (grants []string) {
	// Without them the person is only asked again.
	_ = database.View(d.Log, func(tx database.Tx) error {
		return database.Query(tx, func(row *sql.Rows) error {
			grants = append(grants, "")
			return row.Scan(&grants[len(grants)-1])
		}, "SELECT rules FROM grants WHERE session = ? AND server = ? AND expires > ?", session, server, time.Now().UnixMilli())
	})
	return grants
}

// EndSession drops a session's grants for a server.
func (d Desk) EndSession(session, server string) error {
	if d.Grants(session, server) == nil {
		return nil
	}
	return d.Log.Update(func(tx *audit.Tx) error {
		_, err := database.Exec(tx, "DELETE FROM grants WHERE session = ? AND server = ?", session, server)
		return err
	})
}

// UsesRules reports whether a verdict owes anything to these lists of rules.
func UsesRules(verdict classify.Verdict, lists ...string) bool {
	return slices.ContainsFunc(verdict.Intents, func(it classify.Intent) bool {
		return it.Rule != "" && strings.Contains(strings.Join(lists, ""), "- name: "+it.Rule+"\n")
	})
}

// A Forecast is what "always" would write, and what that would have done so far.
type Forecast struct {
	Offer
	// Passed are the earlier held calls that it would have let through, and
	// Rejected are those of them that a person rejected.
	Passed   []int64 `json:"passed"`
	Rejected []int64 `json:"rejected"`
}

// Forecast tries a pending call's offer on the earlier holds of its tool.
func (d Desk) Forecast(ctx context.Context, id int64) (f Forecast, err error) {
	holds, err := d.find("call = ? AND outcome = 'pending'", id)
	if err != nil {
		return f, err
	}
	if holds == nil {
		return f, WhyNotPending(d, id)
	}
	if f.Offer = holds[0].Offer; f.Check() != nil {
		return f, f.Check()
	}
	held, err := d.Entry(id)
	if err != nil {
		return f, err
	}
	options := classify.Options{Model: "off"}
	if _, err := os.Stat(f.PolicyFile); err == nil {
		options.PolicyFile = f.PolicyFile
	}
	classifier, err := classify.New(options)
	if err != nil {
		return f, err
	}
	classifier = classifier.With(f.Rules)
	for e, err := range d.Log.Entries(audit.Filter{Server: held.Server, Tool: held.Tool, Actions: []classify.Action{classify.Warn}, Limit: maxHistory}) {
		if err != nil {
			return f, err
		}
		verdict := classifier.Classify(ctx, classify.Call{Server: e.Server, Tool: e.Tool, Arguments: e.Arguments, Roots: e.Project})
		if e.ID == id || e.RetryOf != 0 || verdict.Action != classify.Safe || !UsesRules(verdict, f.Rules) {
			continue
		}
		if f.Passed = append(f.Passed, e.ID); e.Outcome == audit.Rejected {
			f.Rejected = append(f.Rejected, e.ID)
		}
	}
	return f, nil
}

// Summary says which past calls the rule would have let through, and warns of those rejected.
func (f Forecast) Summary() (passed, warning string) {
	if f.Passed == nil {
		return "It would have let no earlier held call through.", ""
	}
	if f.Rejected != nil {
		warning = fmt.Sprintf("Warning: you rejected %s, which it would have let through.", listCalls(f.Rejected))
	}
	return fmt.Sprintf("It would also have let %s through.", listCalls(f.Passed)), warning
}

func listCalls(ids []int64) string {
	const most = 10
	text := strings.ReplaceAll(strings.Trim(fmt.Sprint(ids[max(len(ids)-most, 0):]), "[]"), " ", ", ")
	switch {
	case len(ids) == 1:
		return "call " + text
	case len(ids) > most:
		text += fmt.Sprintf(" and %d earlier ones", len(ids)-most)
	}
	return "calls " + text
}
