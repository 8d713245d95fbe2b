package policy

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/scan"
)

// A Response is what is done about a finding.
type Response string

// The responses.
const (
	Off      Response = "off"
	Record   Response = "record"
	Notice   Response = "notice"
	Redact   Response = "redact"
	Withhold Response = "withhold"
)

// Responses has one for each kind of finding.
type Responses struct {
	Injection Response `yaml:"injection" oneof:"off record notice redact withhold"`
	Secrets   Response `yaml:"secrets" oneof:"off record notice redact withhold"`
	Personal  Response `yaml:"personal" oneof:"off record notice redact withhold"`
}

// Scan says what is looked for in text, and what is done about it.
type Scan struct {
	Responses
	Patterns []ScanPattern `yaml:"patterns"`
	Disable  []patternName `yaml:"disable"`
}

// A ScanPattern is something more to look for.
type ScanPattern struct {
	Name       string  `yaml:"name"`
	Kind       string  `yaml:"kind" oneof:"injection secrets personal"`
	Pattern    Pattern `yaml:"pattern"`
	Confidence float64 `yaml:"confidence" range:"0.3 1"`
}

func (p *ScanPattern) decodeNode(d *decoder, node *yaml.Node) error {
	p.Confidence = 0.9
	if err := d.mapping(node, reflect.ValueOf(p).Elem(), field{name: "a scan pattern"}); err != nil {
		return err
	}
	if p.Name == "" || p.Kind == "" || p.Pattern.Regexp == nil {
		return d.fault(node.Line, "a scan pattern needs a name, a kind and a pattern\nhint: write it as {name: badge, kind: personal, pattern: 'EMP-\\d{6}'}")
	}
	return nil
}

type patternName string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (n *patternName) UnmarshalText(text []byte) error {
	if *n = patternName(text); !slices.Contains(scan.Names(), string(text)) {
		return fmt.Errorf("there is no built-in pattern %q\n%s", text, suggest(string(text), scan.Names()))
	}
	return nil
}

// Sequence says from which scores a run of calls counts.
type Sequence struct {
	Suspicious float64 `yaml:"suspicious" range:"0.01 2"`
	AskModel   float64 `yaml:"ask_model" range:"0.01 2"`
	Critical   float64 `yaml:"critical" range:"0.01 2"`
	OnCritical Action  `yaml:"on_critical" oneof:"warn block"`
}

// To returns the response to a kind of finding.
func (r Responses) To(kind scan.Kind) Response {
	switch kind {
	case scan.Injection:
		return r.Injection
	case scan.Secrets:
		return r.Secrets
	}
	return r.Personal
}

// AllOff reports whether there is nothing to scan for.
func (r Responses) AllOff() bool { return r == Responses{Off, Off, Off} }

// ResponsesFor lays a server's responses over the general ones.
func (p *Policy) ResponsesFor(server string) Responses {
	own := p.Servers.Named(server).Scan
	return Responses{cmp.Or(own.Injection, p.Scan.Injection), cmp.Or(own.Secrets, p.Scan.Secrets), cmp.Or(own.Personal, p.Scan.Personal)}
}

// Scanner looks for the built-in patterns and the user's.
func (p *Policy) Scanner() scan.Scanner {
	s := scan.Scanner{Off: asStrings(p.Scan.Disable)}
	for _, own := range p.Scan.Patterns {
		s.Extra = append(s.Extra, scan.Pattern{Name: own.Name, Kind: scan.Kind(own.Kind), Confidence: own.Confidence, Expr: own.Pattern.Regexp})
	}
	return s
}

// SecretFromResult is the block on a secret that a result showed. A safe rule may name it in its overrides.
const SecretFromResult = "secret_from_result"

// Lifts reports whether a rule overrides another.
func (p *Policy) Lifts(rule, other string) bool {
	at := p.find(rule)
	return at >= 0 && slices.Contains(p.Rules[at].Overrides, other)
}

// IsBuiltin reports whether a rule has the name of a built-in one.
func IsBuiltin(name string) bool { return builtin().find(name) >= 0 }
