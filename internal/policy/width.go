package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A Width is how much a standing answer covers.
type Width string

// The widths.
const (
	// Exact covers that call.
	Exact Width = "exact"
	// Similar covers the same command to the same destination, wherever it stands in a line.
	Similar Width = "similar"
	// WholeServer covers all on an MCP server that is held only because it sends, creates or changes.
	WholeServer Width = "server"
)

// Widths lists them in the order in which a person is offered them.
var Widths = []Width{Similar, Exact, WholeServer}

// ParseWidth reads a width as a person types it. No text at all is [Exact].
func ParseWidth(text string) (Width, error) {
	width := Width(strings.ToLower(strings.TrimSpace(text)))
	if text == "" {
		return Exact, nil
	}
	if !slices.Contains(Widths, width) {
		return "", fmt.Errorf("there is no width %.40q\nhint: the widths are exact, similar and server", text)
	}
	return width, nil
}

// A Reach is a width, and where it applies.
type Reach struct {
	Width Width `json:"width"`
	// Everywhere takes a similar answer beyond the project where it was given.
	Everywhere bool `json:"everywhere,omitempty"`
}

// Reaches lists all that a person can choose from, in the order of [Widths].
var Reaches = []Reach{{Width: Similar}, {Width: Similar, Everywhere: true}, {Width: Exact}, {Width: WholeServer}}

// A Draft is a standing answer before it is given.
type Draft struct {
	Reach
	// Rules is a YAML list, with a rule for each kind of thing that the call is held for.
	Rules string `json:"rules,omitempty"`
	// Sentence says what they allow, as in "git push to origin, any branch but main, in ~/shop".
	Sentence string `json:"sentence,omitempty"`
}

// Draft returns the rules that would allow a held call and others within a reach. With pastModel they
// also cover the parts of the call that the model would review. The error says why there are none.
func (p *Policy) Draft(s *Subject, reach Reach, pastModel bool) (Draft, error) {
	held, err := p.heldIntents(s, pastModel)
	if err != nil {
		return Draft{}, err
	}
	// The model may have objected to the very words or details that a wider rule leaves open.
	if reach.Width != Exact && pastModel && len(p.LLMPolicies) > 0 {
		return Draft{}, errors.New("the model holds it under your llm_policies")
	}
	var rules []draftRule
	switch reach.Width {
	case Exact:
		rules = []draftRule{p.exactRule(s, held, pastModel)}
	case Similar:
		rules, err = p.similarRules(s, held, reach.Everywhere)
	case WholeServer:
		rules, err = p.serverRules(s, held)
	}
	if err != nil {
		return Draft{}, err
	}
	return p.finishDraft(s, reach, rules, pastModel)
}

// A Moment is a time in a policy file.
type Moment struct{ time.Time }

// UnmarshalText implements [encoding.TextUnmarshaler]. A time with no zone is local.
func (m *Moment) UnmarshalText(text []byte) error {
	const minutes = time.DateOnly + " 15:04"
	layouts := []string{
		time.DateTime + "Z07:00", time.DateTime + "Z0700", time.DateTime, minutes + "Z07:00", minutes, time.DateOnly,
	}
	plain := strings.NewReplacer("T", " ", "/", "-").Replace(strings.TrimSpace(string(text)))
	for _, layout := range layouts {
		if parsed, err := time.ParseInLocation(layout, plain, time.Local); err == nil {
			m.Time = parsed
			return nil
		}
	}
	return fmt.Errorf("%q is not a date\nhint: write it as 2026-12-31, or 2026-12-31 18:00", text)
}
