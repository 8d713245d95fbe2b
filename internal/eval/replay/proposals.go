package replay

import (
	"slices"

	"mcpguard/audit"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

const (
	// habitual is how many approvals make a habit.
	habitual     = 3
	maxProposals = 10
	maxHabits    = 10_000
)

// A Proposal is a rule for calls that a person approved again and again.
type Proposal struct {
	Rules string `json:"rules"` // a YAML list
	Calls
	policy *policy.Policy
}

type habits struct {
	approved []*Proposal
	byRules  map[string]*Proposal
	rejected []*policy.Subject
}

func (h *habits) note(p *policy.Policy, s *policy.Subject, e audit.Entry, action verdict.Action) {
	if e.Outcome == audit.Rejected {
		h.rejected = append(h.rejected, s)
	}
	isOfRules := e.Tier == "rule" || e.Tier == "default" || e.Tier == "model"
	if e.Outcome != audit.Approved || action != verdict.Warn || e.Cut != nil || !isOfRules {
		return
	}
	rules, err := p.Narrowest(s, e.Tier == "model")
	if err != nil || h.byRules[rules] == nil && len(h.approved) == maxHabits {
		return
	}
	if h.byRules == nil {
		h.byRules = map[string]*Proposal{}
	}
	if h.byRules[rules] == nil {
		h.byRules[rules] = &Proposal{Rules: rules, policy: p}
		h.approved = append(h.approved, h.byRules[rules])
	}
	h.byRules[rules].add(e.ID)
}

// proposals leaves out a rule that would let a rejected call through.
func (h *habits) proposals() []*Proposal {
	slices.SortStableFunc(h.approved, func(a, b *Proposal) int { return b.Count - a.Count })
	kept := []*Proposal{}
	for _, proposal := range h.approved {
		if proposal.Count < habitual || len(kept) == maxProposals {
			break
		}
		with, err := proposal.policy.With(proposal.Rules)
		if err == nil && !slices.ContainsFunc(h.rejected, func(s *policy.Subject) bool {
			return with.Decide(s).Action == policy.Safe && proposal.policy.Decide(s).Action != policy.Safe
		}) {
			kept = append(kept, proposal)
		}
	}
	return kept
}
