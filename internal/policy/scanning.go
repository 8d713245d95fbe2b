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

// These are the responses.
const (
	Off      Response = "off"
	Record   Response = "record"
	Notice   Response = "notice"
	Redact   Response = "redact"
	Withhold Response = "withhold"
)

// Responses has a response for each kind of finding.
type Responses struct {
	Injection Response `yaml:"injection" oneof:"off record notice redact withhold"`
	Secrets   Response `yaml:"secrets" oneof:"off record notice redact withhold"`
	Personal  Response `yaml:"personal" oneof:"off record notice redact withhold"`
}

// To returns the response to a kind of finding.
func (r Responses) To(kind scan.Kind) Response {
	switch kind {
	case scan.Injection:
		return r.Injection
	case scan.Secrets:
		return r.Secrets
	default:
		return r.Personal
	}
}

// AllOff reports whether there is nothing to scan for.
func (r Responses) AllOff() bool {
	return r.Injection == Off && r.Secrets == Off && r.Personal == Off
}

// ResponsesFor lays a server's responses over the general ones.
func (p *Policy) ResponsesFor(server string) Responses {
	own := p.Servers.Named(server).Scan
	return Responses{
		Injection: cmp.Or(own.Injection, p.Scan.Injection),
		Secrets:   cmp.Or(own.Secrets, p.Scan.Secrets),
		Personal:  cmp.Or(own.Personal, p.Scan.Personal),
	}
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

// defaultConfidence is that of a [ScanPattern] which gives none.
const defaultConfidence = 0.9

func (p *ScanPattern) decodeNode(d *decoder, node *yaml.Node) error {
	p.Confidence = defaultConfidence
	if err := d.decodeStruct(node, reflect.ValueOf(p).Elem(), field{name: "a scan pattern"}); err != nil {
		return err
	}
	if p.Name == "" || p.Kind == "" || p.Pattern.Regexp == nil {
		return d.fault(node.Line, "a scan pattern needs a name, a kind and a pattern\n"+
			"hint: write it as {name: badge, kind: personal, pattern: 'EMP-\\d{6}'}")
	}
	return nil
}

// A patternName is the name of one of the scanner's built-in patterns.
type patternName string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (n *patternName) UnmarshalText(text []byte) error {
	name := string(text)
	*n = patternName(name)
	known := scan.Names()
	if !slices.Contains(known, name) {
		return fmt.Errorf("there is no built-in pattern %q\n%s", name, suggest(name, known))
	}
	return nil
}

// Scanner returns a scanner for the user's patterns, and for the built-in ones that are not disabled.
func (p *Policy) Scanner() scan.Scanner {
	scanner := scan.Scanner{Off: asStrings(p.Scan.Disable)}
	for _, own := range p.Scan.Patterns {
		scanner.Extra = append(scanner.Extra, scan.Pattern{
			Name:       own.Name,
			Kind:       scan.Kind(own.Kind),
			Confidence: own.Confidence,
			Expr:       own.Pattern.Regexp,
		})
	}
	return scanner
}

// SecretFromResult is the block on a secret that a result showed. A safe rule may name it in its overrides.
const SecretFromResult = "secret_from_result"

// Lifts reports whether a rule overrides another. Both are given by name.
func (p *Policy) Lifts(rule, other string) bool {
	at := p.indexOf(rule)
	return at >= 0 && slices.Contains(p.Rules[at].Overrides, other)
}
