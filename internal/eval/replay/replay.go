// Package replay runs logged calls through a candidate policy, and tells what would change.
// It asks no model and writes nothing. Start with [Run].
package replay

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/engine"
	"mcpguard/internal/scan"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/verdict"
)

// maxIDs bounds the calls that a group names.
const maxIDs = 1000

// Calls are a group of the log's calls.
type Calls struct {
	Count int     `json:"count"`
	IDs   []int64 `json:"ids"` // the first thousand
}

func (c *Calls) add(id int64) {
	c.Count++
	if len(c.IDs) < maxIDs {
		c.IDs = append(c.IDs, id)
	}
}

// A Change is the calls that one rule would give another action.
type Change struct {
	From verdict.Action `json:"from"`
	To   verdict.Action `json:"to"`
	Rule string         `json:"rule"`
	Calls
	// Example is what the first of them does.
	Example string `json:"example"`
}

// A Report is what a candidate would change.
type Report struct {
	Replayed int       `json:"replayed"`
	Changes  []*Change `json:"changes"`
	// Monitor says that the candidate acts on none of its verdicts.
	Monitor bool `json:"monitor"`
	// Rejected are the calls that a person rejected and that would pass.
	Rejected Calls `json:"rejected_passing"`
	// Inexact are the calls that could not be replayed exactly, by the reason.
	Inexact   map[string]*Calls `json:"inexact"`
	Proposals []*Proposal       `json:"proposals"`
}

// Count returns how many calls would gain an action, and how many would lose it.
func (r Report) Count(action verdict.Action) (gained, lost int) {
	for _, change := range r.Changes {
		if change.To == action {
			gained += change.Count
		}
		if change.From == action {
			lost += change.Count
		}
	}
	return gained, lost
}

// Run replays entries through an engine that has loaded the candidate.
func Run(entries iter.Seq2[audit.Entry, error], candidate *engine.Engine) (Report, error) {
	report := Report{Changes: []*Change{}, Inexact: map[string]*Calls{}}
	seen := habits{byRules: map[string]*Proposal{}}
	for entry, err := range entries {
		if err != nil {
			return report, err
		}
		// An entry without intents is no call, and a retry was no question of its own.
		if len(entry.Intents) == 0 || entry.RetryOf != 0 {
			continue
		}
		call := approval.Reread(candidate, entry)
		judged, doubt := replayOne(call, entry)
		report.Replayed++
		report.Monitor = call.Policy().Mode == "monitor"
		report.noteDoubt(entry, doubt)
		report.noteChange(entry, judged)
		report.noteRejection(entry, judged)
		seen.note(call, entry, judged)
	}
	slices.SortStableFunc(report.Changes, func(a, b *Change) int { return b.Count - a.Count })
	report.Proposals = seen.proposals()
	return report, nil
}

// replayOne returns the candidate's verdict on a call, and why that may be wrong, if it may.
func replayOne(call engine.LoggedCall, entry audit.Entry) (judged verdict.Verdict, doubt string) {
	byRules, wantsModel := call.Judge()
	judged, doubt = addLoggedOpinions(call, entry, byRules, wantsModel)
	switch {
	case entry.Cut != nil:
		doubt = "the log has only the start of the arguments"
	case bytes.Contains(entry.Arguments, []byte(scan.Masked)):
		doubt = cmp.Or(doubt, "a secret in the arguments is masked")
	case call.JudgeAsToday().Action != byRules.Action:
		doubt = cmp.Or(doubt, "it reads otherwise today, as when a file has changed; the logged reading is used")
	}
	return judged, doubt
}

// addLoggedOpinions fills in from the log what cannot be run again: the model, the session and the scan.
func addLoggedOpinions(
	call engine.LoggedCall, entry audit.Entry, judged verdict.Verdict, wantsModel bool,
) (verdict.Verdict, string) {
	if judged.Action == verdict.Block && judged.Tier == verdict.TierRule {
		return judged, ""
	}
	if !isOfRulesOrRisk(entry) && entry.Tier != verdict.TierFallback {
		verdict.Tighten(&judged, entry.Tier, verdict.Opinion{Rule: entry.Rule, Action: entry.Action})
		return judged, "the session, the mission or a scan decided; that verdict is kept"
	}
	p := call.Policy()
	if !wantsModel || p.LLM.Enabled == "false" {
		return judged, ""
	}
	// On a call that a rule held, the model's analysis may be mere advice for the card.
	wasAsked := entry.Model != nil && (entry.Tier != verdict.TierRule || entry.Action == verdict.Safe)
	if wasAsked {
		return call.JudgeWithAnswer(entry.Action), "the model's logged answer is used"
	}
	if p.LLM.Enabled == "true" || len(p.LLMPolicies) > 0 {
		return judged, "the model would be asked, and was not; the rules alone are used"
	}
	return judged, ""
}

// isOfRulesOrRisk reports whether a rule, the default action or the model's view of its risk decided a call.
func isOfRulesOrRisk(entry audit.Entry) bool {
	return entry.Tier == verdict.TierRule || entry.Tier == verdict.TierDefault || entry.Tier == verdict.TierModel
}

func (r *Report) noteDoubt(entry audit.Entry, doubt string) {
	if doubt == "" {
		return
	}
	if r.Inexact[doubt] == nil {
		r.Inexact[doubt] = &Calls{}
	}
	r.Inexact[doubt].add(entry.ID)
}

func (r *Report) noteChange(entry audit.Entry, judged verdict.Verdict) {
	// An answer for the session would let the call pass under the candidate too.
	passesByGrant := judged.Action == verdict.Warn && entry.DecidedBy == "session"
	if judged.Action == entry.Action || passesByGrant {
		return
	}
	rule := stats.Decider(judged.Rule, judged.Tier)
	for _, change := range r.Changes {
		if change.From == entry.Action && change.To == judged.Action && change.Rule == rule {
			change.add(entry.ID)
			return
		}
	}
	change := &Change{From: entry.Action, To: judged.Action, Rule: rule, Example: exampleOf(entry)}
	change.add(entry.ID)
	r.Changes = append(r.Changes, change)
}

func (r *Report) noteRejection(entry audit.Entry, judged verdict.Verdict) {
	passesByMonitor := r.Monitor && entry.Team == nil
	if entry.Outcome == audit.Rejected && (judged.Action == verdict.Safe || passesByMonitor) {
		r.Rejected.add(entry.ID)
	}
}

// exampleOf describes a call by the intent that decided it, or else by its first.
func exampleOf(entry audit.Entry) string {
	deciding := slices.IndexFunc(entry.Intents, func(it verdict.Intent) bool { return it.Rule == entry.Rule })
	it := entry.Intents[max(deciding, 0)]
	if it.Text != entry.Tool {
		return it.Text
	}
	return strings.TrimSpace(it.Text + " " + cmp.Or(it.Path, it.Host))
}
