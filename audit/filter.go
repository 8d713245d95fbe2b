package audit

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/database"
	"mcpguard/internal/verdict"
)

// A Filter picks entries. A zero field picks all.
type Filter struct {
	ID int64
	// After and Before are ids, and are not included.
	After, Before int64
	Since, Until  time.Time
	// Server, Tool and Session match in any letter case, and * matches any text.
	Server, Tool, Session string
	// Rule is the name of the rule that decided, or of the rule which that is a part of.
	Rule     string
	Actions  []verdict.Action
	Outcomes []Outcome
	// Text is sought, in any letter case, in the names, arguments and reasons.
	Text string
	// Limit keeps only so many of the newest entries.
	Limit int
}

// conditions returns the filter as SQL on a call's first event, which the query must name e. Each
// condition starts with AND. It leaves out After, Before and Limit, and for Text it only narrows the search.
func (f Filter) conditions() (where string, args []any) {
	add := func(condition string, arg any) {
		where += " AND " + condition
		args = append(args, arg)
	}
	if f.ID != 0 {
		add("call = ?", f.ID)
	}
	if !f.Since.IsZero() {
		add("time >= ?", database.Timestamp(f.Since))
	}
	if !f.Until.IsZero() {
		add("time < ?", database.Timestamp(f.Until))
	}
	if f.Server != "" {
		add(`server LIKE ? ESCAPE '\'`, database.Like(f.Server))
	}
	if f.Tool != "" {
		add(`tool LIKE ? ESCAPE '\'`, database.Like(f.Tool))
	}
	if f.Session != "" {
		add(`session LIKE ? ESCAPE '\'`, database.Like(f.Session))
	}
	if f.Rule != "" {
		add("? IN (iif(json_valid(detail), detail ->> 'rule', ''), iif(json_valid(detail), detail ->> 'part_of', ''))",
			f.Rule)
	}
	if len(f.Actions) > 0 {
		add("action IN (SELECT value FROM json_each(?))", jsonArray(f.Actions))
	}
	if len(f.Outcomes) > 0 {
		const lastOutcome = "SELECT outcome FROM events WHERE call = e.call AND outcome != '' ORDER BY seq DESC LIMIT 1"
		add("("+lastOutcome+") IN (SELECT value FROM json_each(?))", jsonArray(f.Outcomes))
	}
	if pattern := database.Holding(f.Text); pattern != "" {
		const holdsPattern = `server || ' ' || tool || ' ' || detail LIKE ? ESCAPE '\'`
		add("EXISTS (SELECT 1 FROM events WHERE call = e.call AND "+holdsPattern+")", pattern)
	}
	return where, args
}

// jsonArray makes one SQL argument of a list, for json_each.
func jsonArray[T ~string](values []T) string {
	// Strings always encode.
	array, _ := json.Marshal(values)
	return string(array)
}

// Mentions reports whether the entry's names, arguments or reasons hold a text, in any letter case.
func (e Entry) Mentions(text string) bool {
	if text == "" {
		return true
	}
	text = strings.ToLower(text)
	holdsText := func(field string) bool { return strings.Contains(strings.ToLower(field), text) }
	if slices.ContainsFunc([]string{e.Server, e.Tool, e.Rule, e.Reason, e.Note}, holdsText) {
		return true
	}
	return anyKeyOrValue(gjson.ParseBytes(e.Arguments), holdsText)
}

// anyKeyOrValue reports whether a key or a plain value, at any depth of some JSON, matches.
func anyKeyOrValue(value gjson.Result, matches func(string) bool) (found bool) {
	if value.Type != gjson.JSON {
		return matches(value.String())
	}
	value.ForEach(func(key, member gjson.Result) bool {
		found = matches(key.Str) || anyKeyOrValue(member, matches)
		return !found
	})
	return found
}
