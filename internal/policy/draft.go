package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
	"mcpguard/internal/scan"
)

const (
	// maxDraftSize bounds one rule, and maxDraftRules the rules of one answer, so that a person can read them.
	maxDraftSize  = 4 * kibibyte
	maxDraftRules = 8
	// maxNameWords is how many words of the call go into a drafted rule's name.
	maxNameWords = 2
	// AnswerPrefix starts the name of each drafted rule.
	AnswerPrefix = "allow_"
)

var errNoRule = errors.New("no short rule describes this call")

// A draftRule is a safe rule as it is written to a file.
type draftRule struct {
	Name         string               `yaml:"name"`
	Description  string               `yaml:"description"`
	Action       Action               `yaml:"action"`
	Width        Width                `yaml:"width"`
	Review       bool                 `yaml:"review,omitempty"`
	Overrides    []string             `yaml:"overrides,flow,omitempty"`
	Scope        string               `yaml:"scope,omitempty"`
	Projects     []string             `yaml:"projects,flow,omitempty"`
	Servers      []string             `yaml:"servers,flow,omitempty"`
	Tools        []string             `yaml:"tools,flow,omitempty"`
	Commands     []string             `yaml:"commands,flow,omitempty"`
	Destinations []string             `yaml:"destinations,flow,omitempty"`
	Operations   []intent.Operation   `yaml:"operations,flow"`
	Targets      []intent.Target      `yaml:"targets,flow"`
	Traits       []string             `yaml:"traits,flow,omitempty"`
	Paths        []string             `yaml:"paths,flow,omitempty"`
	Arguments    map[string]yaml.Node `yaml:"arguments,omitempty"`

	// subject is the text that the rule is named after.
	subject string
}

// With returns the policy with more of the user's rules, given as a YAML list.
func (p *Policy) With(rules string) (*Policy, error) {
	added, err := ParseRules(rules)
	if err != nil {
		return nil, err
	}
	return &Policy{
		Settings: p.Settings,
		Rules:    slices.Concat(p.Rules, added),
		Shadows:  p.Shadows,
		Version:  p.Version,
	}, nil
}

// ParseRules reads a YAML list of the user's rules.
func ParseRules(rules string) ([]*Rule, error) {
	d := decoder{file: "the added rules"}
	doc, err := d.parse([]byte(rules), User)
	if err != nil {
		return nil, err
	}
	return doc.Rules, nil
}

// A heldIntent is a part of a call that no rule allows yet.
type heldIntent struct {
	intent.Intent
	// heldBy names the warn rules that match it.
	heldBy []string
}

// heldIntents returns what a draft has to cover, which is never nothing.
func (p *Policy) heldIntents(s *Subject, pastModel bool) ([]heldIntent, error) {
	var held []heldIntent
	heldBy := p.warnRulesByIntent(s)
	for i, ruling := range p.Judge(s) {
		if binding := ruling.Binding(); binding != nil {
			return nil, fmt.Errorf("the %s's rule %s holds it, and no rule of yours can lift that",
				binding.Layer, binding.Name)
		}
		if ruling.Rule != nil && ruling.Rule.Action == Block {
			return nil, fmt.Errorf("the rule %s blocks it, and no answer lifts a block", ruling.Rule.Name)
		}
		heldByModel := pastModel && ruling.hasSafeRule() && p.Reviews(ruling.Rule)
		if !ruling.hasSafeRule() || heldByModel {
			held = append(held, heldIntent{Intent: s.Intents[i], heldBy: heldBy[i]})
		}
	}
	if len(held) == 0 {
		return nil, ErrAllowedAlready
	}
	return held, nil
}

// ErrAllowedAlready says that today's rules hold no part of a call.
var ErrAllowedAlready = errors.New("your rules allow it already")

func (p *Policy) warnRulesByIntent(s *Subject) [][]string {
	names := make([][]string, len(s.Intents))
	for _, rule := range p.Rules {
		if rule.Action == Warn && p.appliesTo(rule, s) {
			rule.eachMatch(s, func(i int) { names[i] = appendNew(names[i], rule.Name) })
		}
	}
	return names
}

// cover widens a rule to an intent's operation and target, and overrides the rules that hold it.
func (d *draftRule) cover(it heldIntent) {
	d.Operations = appendNew(d.Operations, it.Operation)
	d.Targets = appendNew(d.Targets, it.Target)
	for _, name := range it.heldBy {
		d.Overrides = appendNew(d.Overrides, name)
	}
}

// finishDraft names the rules and writes them out, and makes sure that they do allow the call.
func (p *Policy) finishDraft(s *Subject, reach Reach, rules []draftRule, pastModel bool) (Draft, error) {
	var texts, sentences []string
	for _, rule := range rules {
		rule.Action = Safe
		rule.Width = reach.Width
		// A safe rule of the user's escapes the llm_policies, unless it asks for a review.
		rule.Review = !pastModel && len(p.LLMPolicies) > 0
		text, err := rule.render()
		if err != nil || len(text) > maxDraftSize {
			return Draft{}, errNoRule
		}
		texts = appendNew(texts, text)
		sentences = appendNew(sentences, rule.Description)
	}
	draft := Draft{Reach: reach, Rules: strings.Join(texts, ""), Sentence: strings.Join(sentences, "; and ")}
	if len(texts) == 0 || len(texts) > maxDraftRules || !p.allowsWith(draft.Rules, s) {
		return Draft{}, errNoRule
	}
	return draft, nil
}

// allowsWith reports whether, with these rules added, each of the call's intents has a safe rule.
func (p *Policy) allowsWith(rules string, s *Subject) bool {
	extended, err := p.With(rules)
	if err != nil {
		return false
	}
	return every(extended.Judge(s), Ruling.hasSafeRule)
}

// appendNew appends a value unless the list has it.
func appendNew[T comparable](list []T, value T) []T {
	if slices.Contains(list, value) {
		return list
	}
	return append(list, value)
}

// globBracketer escapes with brackets, because a [PathGlob] takes a backslash for a slash.
var globBracketer = strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]", "{", "[{]", "}", "[}]", `\`, `[\\]`)

// literalGlob returns a glob that stands for just this name.
func literalGlob(name string) string {
	return globBracketer.Replace(name)
}

// render writes the rule as a YAML list of one. The name comes from its subject and a digest of its
// conditions, so that the same answer makes the same rule.
func (d draftRule) render() (string, error) {
	description := d.Description
	d.Description = ""
	content, err := yaml.Marshal(d)
	if err != nil {
		return "", err
	}
	words := verbs.Words(scan.Mask(d.subject))
	words = words[:min(len(words), maxNameWords)]
	d.Name = fmt.Sprintf("%s%.24s_%.6s", AnswerPrefix, strings.Join(words, "_"), versionOf("", content))
	d.Description = description

	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(yamlIndent)
	if err := encoder.Encode([]draftRule{d}); err != nil {
		return "", err
	}
	return text.String(), nil
}
