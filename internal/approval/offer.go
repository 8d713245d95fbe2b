package approval

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpguard/internal/policy"
)

// An Offer is what an approval for the session, or for always, would allow. The proxy makes
// it, since only it knows the whole call and its policy.
type Offer struct {
	// Choices has an entry for each of [policy.Reaches]. It is nil if the call can only be approved once
	// whatever the reach, and in a hold that an earlier release opened.
	Choices []Choice `json:"choices,omitempty"`
	// Rules are those of the exact choice, as a YAML list, and WhyNoRule is set in their place if there
	// are none. An earlier release reads only these.
	Rules      string `json:"rules,omitempty"`
	WhyNoRule  string `json:"obstacle,omitempty"`
	PolicyFile string `json:"policy_file,omitempty"`
	// Changes are the digests of the tool definitions that any approval accepts.
	Changes []string `json:"changes,omitempty"`
	// OnlyChanges says that nothing but those changes holds the call.
	OnlyChanges bool `json:"only_changes,omitempty"`
}

// A Choice is a standing answer of one reach, or else the reason why there is none.
type Choice struct {
	policy.Draft
	WhyNot string `json:"obstacle,omitempty"`
}

// NewOffer asks for a draft of each reach.
func NewOffer(policyFile string, draft func(policy.Reach) (policy.Draft, error)) Offer {
	offer := Offer{PolicyFile: policyFile}
	for _, reach := range policy.Reaches {
		drafted, err := draft(reach)
		choice := Choice{Draft: drafted}
		if err != nil {
			choice = Choice{Draft: policy.Draft{Reach: reach}, WhyNot: err.Error()}
		}
		if reach.Width == policy.Exact {
			offer.Rules = choice.Rules
			offer.WhyNoRule = choice.WhyNot
		}
		offer.Choices = append(offer.Choices, choice)
	}
	return offer
}

// Drafts returns the different standing answers that can be given, with the one to offer first in front.
func (o Offer) Drafts() []policy.Draft {
	if o.Choices == nil && o.Rules != "" {
		return []policy.Draft{{Reach: policy.Reach{Width: policy.Exact}, Rules: o.Rules, Sentence: "only this call"}}
	}
	var drafts []policy.Draft
	for _, choice := range o.Choices {
		isRepeat := slices.ContainsFunc(drafts, func(d policy.Draft) bool { return d.Rules == choice.Rules })
		if choice.Rules != "" && !isRepeat {
			drafts = append(drafts, choice.Draft)
		}
	}
	return drafts
}

// Take returns the standing answer of a reach, whose zero value is exact. The error says why there is
// none, and which widths there are.
func (o Offer) Take(reach policy.Reach) (policy.Draft, error) {
	reach.Width = cmp.Or(reach.Width, policy.Exact)
	// Only a similar answer is ever kept to a project.
	reach.Everywhere = reach.Everywhere && reach.Width == policy.Similar
	drafts := o.Drafts()
	whyNot := cmp.Or(o.WhyNoRule, "an older mcpguard holds it")
	for _, choice := range o.Choices {
		if choice.Reach == reach && choice.Rules != "" {
			return choice.Draft, nil
		}
		if choice.Reach == reach {
			whyNot = choice.WhyNot
		}
	}
	if drafts == nil {
		return policy.Draft{}, onceOnlyError{why: whyNot}
	}
	if drafts[0].Reach == reach {
		return drafts[0], nil
	}
	var widths []string
	for _, draft := range drafts {
		widths = append(widths, string(draft.Width))
	}
	return policy.Draft{}, fmt.Errorf("this call cannot have the width %s: %s\nhint: its widths are: %s",
		reach.Width, whyNot, strings.Join(slices.Compact(widths), ", "))
}

// A onceOnlyError says that a call can have no standing answer of any width.
type onceOnlyError struct{ why string }

func (e onceOnlyError) Error() string {
	return "this call can only be approved once: " + e.why + "\nhint: approve it without --session or --always"
}

// isCoveredBy reports whether a standing answer to another call has all the rules that this one would get.
func (o Offer) isCoveredBy(given policy.Draft, policyFile string) bool {
	own, err := o.Take(given.Reach)
	if err != nil || o.PolicyFile != policyFile {
		return false
	}
	givenNames := ruleNames(given.Rules)
	isMissing := func(name string) bool { return !slices.Contains(givenNames, name) }
	return !slices.ContainsFunc(ruleNames(own.Rules), isMissing)
}

// ruleStart begins each rule in a drafted list.
const ruleStart = "- name: "

// splitRules returns each rule of a drafted list as a list of its own.
func splitRules(list string) []string {
	var rules []string
	for line := range strings.Lines(list) {
		if rules == nil || strings.HasPrefix(line, ruleStart) {
			rules = append(rules, "")
		}
		rules[len(rules)-1] += line
	}
	return rules
}

func ruleNames(list string) []string {
	var names []string
	for _, rule := range splitRules(list) {
		firstLine, _, _ := strings.Cut(rule, "\n")
		names = append(names, strings.TrimPrefix(firstLine, ruleStart))
	}
	return names
}
