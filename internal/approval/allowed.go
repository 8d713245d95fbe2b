package approval

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// ErrNoAnswer says that no standing answer has a name.
var ErrNoAnswer = errors.New("there is no standing answer")

// A Standing is a standing answer that is in force.
type Standing struct {
	Name     string       `json:"name"`
	Sentence string       `json:"sentence"`
	Width    policy.Width `json:"width"`
	Scope    Scope        `json:"scope"`
	// An answer for always is in a File, and any other belongs to a Session.
	File    string `json:"file,omitempty"`
	Session string `json:"session,omitempty"`
	// Given is zero if it is not known, Until if the answer has no set end, and LastUsed if Uses is.
	Given    time.Time `json:"given,omitzero"`
	Until    time.Time `json:"until,omitzero"`
	LastUsed time.Time `json:"last_used,omitzero"`
	Uses     int64     `json:"uses"`
}

// List returns the standing answers, oldest first. It is never nil.
func (a Answers) List() ([]Standing, error) {
	all := []Standing{}
	for _, file := range a.policyFiles() {
		inFile, err := a.listFile(file)
		// A fault in a file that was once named with --policy must not hide the usual one's answers.
		if err != nil && file == a.PolicyFile {
			return nil, err
		}
		all = append(all, inFile...)
	}
	err := database.View(a.Log, func(tx database.Tx) error {
		granted, err := listGrants(tx)
		all = append(all, granted...)
		return cmp.Or(err, addUses(tx, all))
	})
	slices.SortStableFunc(all, func(first, second Standing) int { return first.Given.Compare(second.Given) })
	return all, err
}

// policyFiles returns the usual policy, and any other that a proxy or a hook has used.
func (a Answers) policyFiles() []string {
	files := []string{a.PolicyFile}
	addFile := func(row *sql.Rows) error {
		var file string
		err := row.Scan(&file)
		files = append(files, file)
		return err
	}
	const query = "SELECT DISTINCT path FROM policies WHERE layer = 'user' AND path != ?"
	_ = database.View(a.Log, func(tx database.Tx) error { return database.Query(tx, addFile, query, a.PolicyFile) })
	return files
}

func (a Answers) listFile(file string) ([]Standing, error) {
	data, err := policy.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	rules, err := policy.AnswersIn(file, data)
	var found []Standing
	for _, rule := range rules {
		answer := standingOf(rule, Always)
		answer.File = file
		if answer.Given.IsZero() {
			answer.Given = a.loggedTimeOf(rule.Name)
		}
		found = append(found, answer)
	}
	return found, err
}

func standingOf(rule *policy.Rule, scope Scope) Standing {
	return Standing{
		Name:     rule.Name,
		Sentence: rule.Sentence(),
		Width:    cmp.Or(rule.Width, policy.Exact),
		Scope:    scope,
		Given:    rule.Given.Time,
		Until:    rule.Until.Time,
	}
}

// loggedTimeOf finds when a rule that has no date was given, by the note on the call that it answered.
func (a Answers) loggedTimeOf(name string) time.Time {
	filter := audit.Filter{Actions: []verdict.Action{verdict.Warn}, Text: name, Limit: 1}
	for entry, err := range a.Log.Entries(filter) {
		if err == nil {
			return entry.Answered
		}
	}
	return time.Time{}
}

func listGrants(tx database.Tx) (found []Standing, err error) {
	readRow := func(row *sql.Rows) error {
		var session, list string
		var expires int64
		if err := row.Scan(&session, &list, &expires); err != nil {
			return err
		}
		// A list that does not load is not in force.
		rules, _ := policy.ParseRules(list)
		for _, rule := range rules {
			answer := standingOf(rule, Session)
			answer.Session = session
			answer.Given = time.UnixMilli(expires).Add(-grantLife)
			found = append(found, answer)
		}
		return nil
	}
	const query = "SELECT session, rules, expires FROM grants WHERE expires > ?"
	err = database.Query(tx, readRow, query, time.Now().UnixMilli())
	return found, err
}

func addUses(tx database.Tx, answers []Standing) error {
	for i := range answers {
		answer := &answers[i]
		var last int64
		const query = "SELECT uses, time FROM answer_uses WHERE name = ?"
		if err := database.Query(tx, database.Into(&answer.Uses, &last), query, answer.Name); err != nil {
			return err
		}
		if answer.Uses > 0 {
			answer.LastUsed = time.UnixMilli(last)
		}
	}
	return nil
}

// NoteUses counts a call that runs towards the standing answers that let it. Most calls need none.
func NoteUses(tx *audit.Tx, judged verdict.Verdict) error {
	const upsert = `INSERT INTO answer_uses (name, uses, time) VALUES (?, 1, ?)
		ON CONFLICT (name) DO UPDATE SET uses = uses + 1, time = excluded.time`
	var noted []string
	for _, it := range judged.Intents {
		if !strings.HasPrefix(it.Rule, policy.AnswerPrefix) || slices.Contains(noted, it.Rule) {
			continue
		}
		noted = append(noted, it.Rule)
		if _, err := database.Exec(tx, upsert, it.Rule, time.Now().UnixMilli()); err != nil {
			return err
		}
	}
	return nil
}

// Revoke takes back the standing answer of a name, wherever it is in force, and returns it.
func (a Answers) Revoke(name string) (Standing, error) {
	all, err := a.List()
	if err != nil {
		return Standing{}, err
	}
	named := slices.DeleteFunc(slices.Clone(all), func(answer Standing) bool { return answer.Name != name })
	if len(named) == 0 {
		return Standing{}, fmt.Errorf("%w called %.80q\nhint: %s", ErrNoAnswer, name, namesHint(all))
	}
	return named[0], a.Log.Update(func(tx *audit.Tx) error {
		const deleteGrants = "DELETE FROM grants WHERE instr(rules, ?) = 1"
		if _, err := database.Exec(tx, deleteGrants, ruleStart+name+"\n"); err != nil {
			return err
		}
		if _, err := database.Exec(tx, "DELETE FROM answer_uses WHERE name = ?", name); err != nil {
			return err
		}
		for _, answer := range named {
			if answer.File == "" {
				continue
			}
			if err := policy.RemoveRule(answer.File, name); err != nil {
				return err
			}
		}
		return nil
	})
}

func namesHint(all []Standing) string {
	if len(all) == 0 {
		return "you have given none"
	}
	var names []string
	for _, answer := range all[max(len(all)-maxListed, 0):] {
		names = append(names, answer.Name)
	}
	return "the newest are " + strings.Join(names, ", ") + `; "mcpguard allowed" lists all`
}
