package replay

import (
	"slices"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

const (
	// habitual is how many approvals make a habit.
	habitual     = 3
	maxProposals = 10
	// maxHabits bounds the memory that a long log can take.
	maxHabits = 10_000
)

// A Proposal is a rule for calls that a person approved again and again.
type Proposal struct {
	Rules string `json:"rules"` // a YAML list
	Calls
}

// habits are how a person has answered. Approved calls are grouped by the rule that would allow them.
type habits struct {
	approved []*Proposal
	byRules  map[string]*Proposal
	rejected []engine.LoggedCall
}

func (h *habits) note(call engine.LoggedCall, entry audit.Entry, judged verdict.Verdict) {
	if entry.Outcome == audit.Rejected {
		h.rejected = append(h.rejected, call)
	}
	wouldAskAgain := entry.Outcome == audit.Approved && judged.Action == verdict.Warn
	if !wouldAskAgain || entry.Cut != nil || !isOfRulesOrRisk(entry) {
		return
	}
	draft, err := call.Draft(verdict.Verdict{Action: verdict.Warn, Tier: entry.Tier}, policy.Reach{Width: policy.Exact})
	if err != nil {
		return
	}
	rules := draft.Rules
	if h.byRules[rules] == nil {
		if len(h.approved) == maxHabits {
			return
		}
		h.byRules[rules] = &Proposal{Rules: rules}
		h.approved = append(h.approved, h.byRules[rules])
	}
	h.byRules[rules].add(entry.ID)
}

// proposals returns the most frequent habits, but none whose rule would let a rejected call through.
func (h *habits) proposals() []*Proposal {
	slices.SortStableFunc(h.approved, func(a, b *Proposal) int { return b.Count - a.Count })
	kept := []*Proposal{}
	for _, proposal := range h.approved {
		if proposal.Count < habitual || len(kept) == maxProposals {
			break
		}
		if !slices.ContainsFunc(h.rejected, proposal.letsThrough) {
			kept = append(kept, proposal)
		}
	}
	return kept
}

// letsThrough reports whether a call is safe with the proposed rule, and only with it.
func (p *Proposal) letsThrough(call engine.LoggedCall) bool {
	with, _ := call.Judge(p.Rules)
	if with.Action != verdict.Safe {
		return false
	}
	without, _ := call.Judge()
	return without.Action != verdict.Safe
}
