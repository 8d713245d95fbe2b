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
	maxDraftSize = 4 * kibibyte
	// maxNameWords is how many words of the call go into a drafted rule's name.
	maxNameWords = 2
)

var errNoRule = errors.New("no short rule describes this call")

// A draft is a safe rule as it is written to a file.
type draft struct {
	Name        string               `yaml:"name"`
	Description string               `yaml:"description"`
	Action      Action               `yaml:"action"`
	Review      bool                 `yaml:"review,omitempty"`
	Overrides   []string             `yaml:"overrides,flow,omitempty"`
	Servers     []string             `yaml:"servers,flow,omitempty"`
	Tools       []string             `yaml:"tools,flow"`
	Operations  []intent.Operation   `yaml:"operations,flow"`
	Targets     []intent.Target      `yaml:"targets,flow"`
	Paths       []string             `yaml:"paths,flow,omitempty"`
	Arguments   map[string]yaml.Node `yaml:"arguments,omitempty"`
}

// With returns the policy with more of the user's rules, given as a YAML list.
func (p *Policy) With(rules string) (*Policy, error) {
	d := decoder{file: "the added rules"}
	doc, err := d.parse([]byte(rules), User)
	if err != nil {
		return nil, err
	}
	return &Policy{
		Settings: p.Settings,
		Rules:    slices.Concat(p.Rules, doc.Rules),
		Shadows:  p.Shadows,
		Version:  p.Version,
	}, nil
}

// Narrowest returns a rule, as a YAML list, that allows a held call and little else.
// With pastModel it also covers the parts of the call that the model would review.
func (p *Policy) Narrowest(s *Subject, pastModel bool) (string, error) {
	rule := draft{
		Description: "You chose to allow this.",
		Action:      Safe,
		// A safe rule of the user's escapes the llm_policies, unless it asks for a review.
		Review: !pastModel && len(p.LLMPolicies) > 0,
		Tools:  []string{literalGlob(s.Tool)},
	}
	if s.Server != "" {
		rule.Servers = []string{literalGlob(s.Server)}
	}

	var held []intent.Intent
	for i, ruling := range p.Judge(s) {
		if binding := ruling.Binding(); binding != nil {
			return "", fmt.Errorf("the %s's rule %s holds it, and no rule of yours can lift that",
				binding.Layer, binding.Name)
		}
		heldByModel := pastModel && ruling.hasSafeRule() && p.Reviews(ruling.Rule)
		if !ruling.hasSafeRule() || heldByModel {
			held = append(held, s.Intents[i])
			rule.cover(p, s, i)
		}
	}
	if len(held) == 0 {
		return "", errNoRule
	}
	if !every(held, hasKnownPath) {
		rule.Paths = nil
	}
	rule.Arguments = exactArguments(s, freeKeys(s, held, pastModel))

	text, err := rule.render(held[0])
	if err != nil || len(text) > maxDraftSize || !p.allowsWith(text, s) {
		return "", errNoRule
	}
	return text, nil
}

// hasKnownPath reports whether an intent has a path with no "…", which stands for text known only at run time.
func hasKnownPath(it intent.Intent) bool {
	return it.Path != "" && !strings.Contains(it.Path, "…")
}

// allowsWith reports whether, with these rules added, each of the call's intents has a safe rule.
func (p *Policy) allowsWith(rules string, s *Subject) bool {
	extended, err := p.With(rules)
	if err != nil {
		return false
	}
	return every(extended.Judge(s), Ruling.hasSafeRule)
}

// cover widens the draft to the intent at an index, and overrides the warn rules that hold that intent.
func (d *draft) cover(p *Policy, s *Subject, index int) {
	it := s.Intents[index]
	d.Operations = appendNew(d.Operations, it.Operation)
	d.Targets = appendNew(d.Targets, it.Target)
	d.Paths = appendNew(d.Paths, literalGlob(it.Path))
	for _, rule := range p.Rules {
		rule.eachMatch(s, func(matched int) {
			if matched == index && rule.Action == Warn {
				d.Overrides = appendNew(d.Overrides, rule.Name)
			}
		})
	}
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

// render writes the draft as a YAML list of one rule. The name comes from the first held
// intent and a digest of the content, so that the same answer makes the same rule.
func (d draft) render(firstHeld intent.Intent) (string, error) {
	content, err := yaml.Marshal(d)
	if err != nil {
		return "", err
	}
	words := verbs.Words(scan.Mask(firstHeld.Text))
	words = words[:min(len(words), maxNameWords)]
	d.Name = fmt.Sprintf("allow_%.24s_%.6s", strings.Join(words, "_"), versionOf("", content))

	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(yamlIndent)
	if err := encoder.Encode([]draft{d}); err != nil {
		return "", err
	}
	return text.String(), nil
}
