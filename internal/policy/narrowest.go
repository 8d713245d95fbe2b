package policy

import (
	"cmp"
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

const (
	maxDrafts     = 8
	maxDraftsSize = 4 << 10
	// doubtful traits mean that a command's own text does not say what it does.
	doubtful = intent.Downloaded | intent.Obfuscated | intent.Generated | intent.Unreadable | intent.Leaking
)

var errNoRule = errors.New("no short rule describes this call")

// A draft is a safe rule as it is written to a file.
type draft struct {
	Name        string               `yaml:"name"`
	Description string               `yaml:"description"`
	Action      Action               `yaml:"action"`
	Overrides   []string             `yaml:"overrides,flow,omitempty"`
	Servers     []string             `yaml:"servers,flow,omitempty"`
	Tools       []string             `yaml:"tools,flow"`
	Operations  []intent.Operation   `yaml:"operations,flow"`
	Targets     []intent.Target      `yaml:"targets,flow"`
	Patterns    []string             `yaml:"patterns,flow,omitempty"`
	Paths       []string             `yaml:"paths,flow,omitempty"`
	Hosts       []string             `yaml:"hosts,flow,omitempty"`
	Arguments   map[string]yaml.Node `yaml:"arguments,omitempty"`
}

// With returns the policy with more of the user's rules, given as a YAML list.
func (p *Policy) With(rules string) (*Policy, error) {
	doc, err := (&decoder{file: "the added rules"}).parse([]byte(rules), User)
	if err != nil {
		return nil, err
	}
	return &Policy{Settings: p.Settings, Rules: slices.Concat(p.Rules, doc.Rules), Version: p.Version}, nil
}

// Narrowest returns the rules, as a YAML list, that allow a held call and little else.
// With pastModel they also cover the parts of it that the model would review.
func (p *Policy) Narrowest(s *Subject, pastModel bool) (string, error) {
	var text string
	for count := 0; ; count++ {
		extended, err := p.With(text)
		if err != nil || count > maxDrafts || len(text) > maxDraftsSize {
			return "", errNoRule
		}
		rulings := extended.Judge(s)
		at := slices.IndexFunc(rulings, func(r Ruling) bool {
			return r.Rule == nil || r.Project != nil || r.Rule.Action != Safe || pastModel && extended.Reviews(r.Rule)
		})
		switch {
		case at < 0 && text == "":
			return "", errNoRule
		case at < 0:
			return text, nil
		case rulings[at].Project != nil:
			return "", fmt.Errorf("the project's rule %s holds it, and no rule of yours can lift that", rulings[at].Project.Name)
		case rulings[at].Rule != nil && rulings[at].Rule.Action == Block:
			return "", errors.New("the call is blocked")
		}
		rule, err := extended.draftFor(s, at).render()
		if err != nil {
			return "", errNoRule
		}
		text += rule
	}
}

func (p *Policy) draftFor(s *Subject, at int) draft {
	it := s.Intents[at]
	d := draft{Description: "You chose to allow this.", Action: Safe, Tools: []string{literalGlob(s.Tool)},
		Operations: []intent.Operation{it.Operation}, Targets: []intent.Target{it.Target}}
	if s.Server != "" {
		d.Servers = []string{literalGlob(s.Server)}
	}
	for _, rule := range p.Rules {
		rule.eachMatch(s, func(i int) {
			if i == at && rule.Action == Warn {
				d.Overrides = append(d.Overrides, rule.Name)
			}
		})
	}
	if it.Host != "" {
		d.Hosts = []string{literalGlob(it.Host)}
	}
	if it.Path != "" && !strings.Contains(it.Path, "…") {
		d.Paths = []string{literalGlob(it.Path)}
	}
	isCommand := it.Shell || it.Target == intent.Database && it.Text != s.Tool
	switch {
	case isCommand && speaksForItself(s, it):
		d.Patterns = []string{literalPattern(it.Wrapper + it.Text)}
	case isCommand || d.Paths == nil || it.Traits&doubtful != 0:
		d.Arguments = pins(s, isCommand || it.Traits&doubtful != 0)
	}
	return d
}

var settingOrInput = regexp.MustCompile(`<|(^|[\s;&|(])\w+=`)

// speaksForItself reports whether a command means the same in another line: it takes
// no input, and nothing in the line sets its environment.
func speaksForItself(s *Subject, it intent.Intent) bool {
	if it.Traits&doubtful != 0 || it.Target == intent.Unknown || strings.Contains(it.Text, "…") {
		return false
	}
	return !it.Shell || !slices.ContainsFunc(s.Lines, func(line string) bool {
		before, _, found := strings.Cut(line, it.Text)
		return settingOrInput.MatchString(line) || strings.Contains(before, "|") || !found && !strings.ContainsAny(line, `"'~`)
	})
}

var (
	// Prose differs from one call to the next, and does not change what a call reaches.
	proseKeys  = verbs.NewSet("body text content message subject title description comment summary note notes reason explanation html markdown")
	amountKeys = verbs.NewSet("amount quantity total price cents")
)

// pins holds each argument to its value, and the call to these arguments.
func pins(s *Subject, withProse bool) map[string]yaml.Node {
	tests := map[string]yaml.Node{}
	var keys []string
	gjson.ParseBytes(scan.MaskJSON(s.Arguments)).ForEach(func(key, value gjson.Result) bool {
		keys = append(keys, key.Str)
		path, words := gjson.Escape(key.Str), append([]string{""}, verbs.Words(key.Str)...)
		switch last := words[len(words)-1]; {
		case value.Type == gjson.String && proseKeys[last] && (!withProse || len(s.Lines) > 0 && !slices.Contains(s.Lines, value.Str) && last == "description"):
		case value.Type == gjson.Number && amountKeys[last] && value.Num >= 0:
			tests[path] = flow(map[string]float64{"min": 0, "max": value.Num})
		case value.Raw == "[]":
			tests[path+".#"] = flow(0)
		case value.IsObject() || value.IsArray() && slices.ContainsFunc(value.Array(), gjson.Result.IsObject):
			tests[path+".@ugly"] = pin(value)
		default:
			tests[path] = pin(value)
		}
		return true
	})
	if tests["@keys"] = flow(keys); keys == nil {
		return map[string]yaml.Node{"@keys.#": flow(0)}
	}
	return tests
}

func pin(value gjson.Result) yaml.Node {
	var texts, patterns []string
	for _, item := range valuesAt(value, "") {
		texts, patterns = append(texts, item.String()), append(patterns, literalPattern(item.String()))
	}
	if strings.Contains(value.Raw, scan.Masked) {
		return flow(map[string][]string{"matches": patterns})
	}
	return flow(texts)
}

func flow[T any](value T) (node yaml.Node) {
	_ = node.Encode(value) // strings and numbers always encode
	node.Style = yaml.FlowStyle
	return node
}

var globMarks = strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]", "{", "[{]", "}", "[}]", `\`, `[\\]`)

func literalGlob(name string) string { return globMarks.Replace(name) }

// literalPattern matches just this text, and any one word in place of a secret.
func literalPattern(text string) string {
	var pattern strings.Builder
	for _, r := range regexp.QuoteMeta(scan.Mask(text)) {
		if unicode.IsPrint(r) {
			pattern.WriteRune(r)
		} else {
			fmt.Fprintf(&pattern, `\x{%x}`, r)
		}
	}
	return "(?-i)^" + strings.ReplaceAll(pattern.String(), regexp.QuoteMeta(scan.Masked), `[\w.+/=~!%-]+`) + "$"
}

// render names the rule after its content, so that the same answer makes the same rule.
func (d draft) render() (string, error) {
	content, err := yaml.Marshal(d)
	if err != nil {
		return "", err
	}
	words := verbs.Words(cmp.Or(strings.TrimPrefix(strings.Join(d.Patterns, ""), "(?-i)"), d.Tools[0]))
	d.Name = fmt.Sprintf("allow_%.24s_%.6s", strings.Join(words[:min(len(words), 2)], "_"), versionOf("", content))
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err = encoder.Encode([]draft{d})
	return text.String(), err
}
