package policy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"
	"gopkg.in/yaml.v3"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
	"mcpguard/internal/scan"
)

const maxDraftSize = 4 << 10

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
	doc, err := (&decoder{file: "the added rules"}).parse([]byte(rules), User)
	if err != nil {
		return nil, err
	}
	return &Policy{Settings: p.Settings, Rules: slices.Concat(p.Rules, doc.Rules), Shadows: p.Shadows, Version: p.Version}, nil
}

// Narrowest returns a rule, as a YAML list, that allows a held call and little else.
// With pastModel it also covers the parts of the call that the model would review.
func (p *Policy) Narrowest(s *Subject, pastModel bool) (string, error) {
	d := draft{Description: "You chose to allow this.", Action: Safe, Review: !pastModel && len(p.LLMPolicies) > 0, Tools: []string{literalGlob(s.Tool)}}
	if s.Server != "" {
		d.Servers = []string{literalGlob(s.Server)}
	}
	var held []intent.Intent
	for i, r := range p.Judge(s) {
		if bound := r.Binding(); bound != nil {
			return "", fmt.Errorf("the %s's rule %s holds it, and no rule of yours can lift that", bound.Layer, bound.Name)
		}
		if r.Rule == nil || r.Rule.Action != Safe || pastModel && p.Reviews(r.Rule) {
			held = append(held, s.Intents[i])
			d.cover(p, s, i)
		}
	}
	if slices.ContainsFunc(held, func(it intent.Intent) bool { return it.Path == "" || strings.Contains(it.Path, "…") }) {
		d.Paths = nil
	}
	d.Arguments = pins(s, freeKeys(s, held, pastModel))
	text, err := d.render(s, held)
	if err != nil || held == nil || len(text) > maxDraftSize {
		return "", errNoRule
	}
	if extended, err := p.With(text); err != nil || slices.ContainsFunc(extended.Judge(s), func(r Ruling) bool { return r.Rule == nil || r.Rule.Action != Safe }) {
		return "", errNoRule
	}
	return text, nil
}

func include[T comparable](list *[]T, value T) {
	if !slices.Contains(*list, value) {
		*list = append(*list, value)
	}
}

// cover widens the draft to one more intent, and to the rules that hold that.
func (d *draft) cover(p *Policy, s *Subject, at int) {
	include(&d.Operations, s.Intents[at].Operation)
	include(&d.Targets, s.Intents[at].Target)
	include(&d.Paths, literalGlob(s.Intents[at].Path))
	for _, rule := range p.Rules {
		rule.eachMatch(s, func(i int) {
			if i == at && rule.Action == Warn {
				include(&d.Overrides, rule.Name)
			}
		})
	}
}

var (
	remarkKeys  = verbs.NewSet("description explanation justification")
	proseKeys   = verbs.NewSet("body text content message subject title description comment summary note notes reason html markdown")
	contentKeys = verbs.NewSet("content contents text string str edits description")
	amountKeys  = verbs.NewSet("amount quantity total price cents")

	commitMessage = regexp.MustCompile(`(git commit(?: -\w+)* -\w*m )("[^"'$\x60]*"|'[^"'$\x60]*')`)
)

// freeKeys are the arguments that may differ next time, since they do not change what the call reaches.
func freeKeys(s *Subject, held []intent.Intent, pastModel bool) verbs.Set {
	all := func(holds func(intent.Intent) bool) bool {
		return !slices.ContainsFunc(held, func(it intent.Intent) bool { return it.Text != s.Tool || it.Traits != 0 || !holds(it) })
	}
	switch {
	case len(s.Lines) > 0:
		return remarkKeys
	case pastModel: // the words may be what it minded
	case all(func(it intent.Intent) bool {
		return it.Path != "" && it.Operation != intent.Read && it.Operation != intent.Delete
	}):
		return contentKeys
	case all(func(it intent.Intent) bool {
		return it.Host == "" && (it.Operation == intent.Send || it.Operation == intent.Create)
	}):
		return proseKeys
	}
	return nil
}

// pins holds each argument to its value, and the call to these arguments.
func pins(s *Subject, free verbs.Set) map[string]yaml.Node {
	tests := map[string]yaml.Node{}
	var keys []string
	gjson.ParseBytes(scan.MaskJSON(s.Arguments)).ForEach(func(key, value gjson.Result) bool {
		keys = append(keys, key.Str)
		path, words := gjson.Escape(key.Str), append([]string{""}, verbs.Words(key.Str)...)
		switch last := words[len(words)-1]; {
		case free[last] && (value.Type == gjson.String || last == "edits"):
		case value.Type == gjson.Number && amountKeys[last] && value.Num >= 0:
			tests[path] = flow(map[string]float64{"min": 0, "max": value.Num})
		case value.Type == gjson.JSON:
			tests[path+".@ugly.@tostr"] = pin(value.Get("@ugly").Raw)
		default:
			tests[path] = pin(value.String())
		}
		return true
	})
	if tests["@keys"] = flow(keys); keys == nil {
		return map[string]yaml.Node{"@keys.#": flow(0)}
	}
	return tests
}

// pin matches just this text, with any word in place of a secret and any commit message.
func pin(text string) yaml.Node {
	const message = "[message]"
	marked := commitMessage.ReplaceAllString(text, "${1}"+message)
	if !strings.Contains(text, scan.Masked) && (marked == text || strings.Contains(text, message)) {
		return flow([]string{text})
	}
	var pattern strings.Builder
	for _, r := range regexp.QuoteMeta(marked) {
		if unicode.IsPrint(r) {
			pattern.WriteRune(r)
		} else {
			fmt.Fprintf(&pattern, `\x{%x}`, r)
		}
	}
	secret := `[^\s;&|<>$\x60]+`
	if text == scan.Masked {
		secret = ".+"
	}
	wildcards := strings.NewReplacer(regexp.QuoteMeta(scan.Masked), secret, regexp.QuoteMeta(message), `("[^"'$\x60\\]*"|'[^"'$\x60\\]*')`)
	return flow(map[string]string{"matches": "(?-i)^" + wildcards.Replace(pattern.String()) + "$"})
}

func flow[T any](value T) (node yaml.Node) {
	_ = node.Encode(value) // strings and numbers always encode
	node.Style = yaml.FlowStyle
	return node
}

var globMarks = strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]", "{", "[{]", "}", "[}]", `\`, `[\\]`)

func literalGlob(name string) string { return globMarks.Replace(name) }

// render names the rule after its content, so that the same answer makes the same rule.
func (d draft) render(s *Subject, held []intent.Intent) (string, error) {
	content, err := yaml.Marshal(d)
	if err != nil {
		return "", err
	}
	words := verbs.Words(s.Tool)
	if len(held) > 0 {
		words = verbs.Words(scan.Mask(held[0].Text))
	}
	d.Name = fmt.Sprintf("allow_%.24s_%.6s", strings.Join(words[:min(len(words), 2)], "_"), versionOf("", content))
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err = encoder.Encode([]draft{d})
	return text.String(), err
}
