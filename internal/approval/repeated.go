package approval

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

const (
	// maxRepeated is how many repeated questions are shown, and maxDrafted how many kinds are tried for that.
	maxRepeated = 5
	maxDrafted  = 100
)

// A Repeated is a question that was asked more than once, and that today's rules would ask again.
type Repeated struct {
	Sentence string `json:"sentence"`
	Count    int    `json:"count"`
	Rejected int    `json:"rejected"`
	// Call is the newest of them, and Command is what a person types to be asked no more.
	Call    int64  `json:"call"`
	Command string `json:"command"`
}

// AllowCommand returns the command line that gives a logged call a standing answer.
func AllowCommand(id int64, width policy.Width) string {
	return fmt.Sprintf("mcpguard allow %d --width %s", id, width)
}

// A questionKind gathers the questions that were held for the same things.
type questionKind struct {
	newest          audit.Entry
	count, rejected int
}

// MostRepeated returns the commonest of the newest questions since a time, which may be zero. It is never nil.
func (a Answers) MostRepeated(since time.Time) ([]Repeated, error) {
	kinds, err := a.questionKinds(since)
	if err != nil {
		return nil, err
	}
	repeated := []Repeated{}
	engines := map[string]*engine.Engine{}
	for _, kind := range kinds[:min(len(kinds), maxDrafted)] {
		file := a.policyFileOf(kind.newest)
		if engines[file] == nil {
			if engines[file], err = openEngine(file); err != nil {
				return nil, err
			}
		}
		if drafts := offerFromLog(engines[file], file, kind.newest).Drafts(); drafts != nil {
			repeated = addQuestions(repeated, kind, drafts[0])
		}
	}
	repeated = slices.DeleteFunc(repeated, func(r Repeated) bool { return r.Count < 2 })
	slices.SortStableFunc(repeated, func(first, second Repeated) int { return second.Count - first.Count })
	return repeated[:min(len(repeated), maxRepeated)], nil
}

// addQuestions counts a kind of question under the answer that would end it, which several kinds may share.
func addQuestions(repeated []Repeated, kind *questionKind, draft policy.Draft) []Repeated {
	at := slices.IndexFunc(repeated, func(r Repeated) bool { return r.Sentence == draft.Sentence })
	if at < 0 {
		at = len(repeated)
		id := kind.newest.ID
		command := AllowCommand(id, draft.Width)
		repeated = append(repeated, Repeated{Sentence: draft.Sentence, Call: id, Command: command})
	}
	repeated[at].Count += kind.count
	repeated[at].Rejected += kind.rejected
	return repeated
}

// questionKinds groups the newest questions, with the largest group first.
func (a Answers) questionKinds(since time.Time) ([]*questionKind, error) {
	var kinds []*questionKind
	byKey := map[string]*questionKind{}
	filter := audit.Filter{Actions: []verdict.Action{verdict.Warn}, Since: since, Limit: maxHistory}
	for entry, err := range a.Log.Entries(filter) {
		if err != nil {
			return nil, err
		}
		wasAsked := entry.Outcome != audit.Allowed && entry.Outcome != audit.Blocked && entry.RetryOf == 0
		if !wasAsked || entry.Tier == verdict.TierSequence {
			continue
		}
		key := kindKey(entry)
		if byKey[key] == nil {
			byKey[key] = &questionKind{}
			kinds = append(kinds, byKey[key])
		}
		kind := byKey[key]
		kind.newest = entry
		kind.count++
		if entry.Outcome == audit.Rejected {
			kind.rejected++
		}
	}
	slices.SortStableFunc(kinds, func(first, second *questionKind) int { return second.count - first.count })
	return kinds, nil
}

func kindKey(entry audit.Entry) string {
	var held []string
	for _, it := range entry.Intents {
		if it.Action != verdict.Safe {
			command := cmp.Or(it.Command, it.Text)
			held = append(held, fmt.Sprintln(it.Operation, it.Traits, command, it.Destination, it.Path))
		}
	}
	slices.Sort(held)
	return fmt.Sprintln(entry.Server, entry.Tool, entry.Project) + strings.Join(slices.Compact(held), "")
}
