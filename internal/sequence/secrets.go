package sequence

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

var (
	// signIn is an authentication header and its value, in a command or in JSON, or a login.
	signIn      = regexp.MustCompile(`(?i)\b(authorization|[\w-]*(api-?key|-token|-key))\\?["']?: *\\?["']?((bearer|basic|token) +)?[^\s"'\\]+| (-u|--user|--oauth2-bearer) \S+`)
	assignments = regexp.MustCompile(`(^|[;&\n]|export)(\s*[A-Z_][A-Z0-9_]*=[^\s;&|]+)+`)
)

// followSecrets stops a secret from an earlier result on its way off the machine.
func (s *Session) followSecrets(p *policy.Policy, call verdict.Call, v *verdict.Verdict) {
	if len(s.secrets) == 0 || !slices.ContainsFunc(v.Intents, func(it verdict.Intent) bool { return leaves(it) && !p.Lifts(it.Rule, policy.SecretFromResult) }) {
		return
	}
	// A variable counts where a command uses it, which the intents show.
	var texts []string
	for _, it := range v.Intents {
		texts = append(texts, it.Text)
	}
	inHeaders := strings.Contains(strings.ToLower(string(call.Arguments)), `headers"`)
	for t := range scan.Texts(string(call.Arguments)) {
		if inHeaders && t.Key != "" {
			t.Value = t.Key + ": " + t.Value
		} else if (t.Key == "command" || t.Key == "cmd") && !strings.Contains(t.Value, "<<") {
			t.Value = assignments.ReplaceAllString(t.Value, "$1")
		}
		texts = append(texts, t.Value)
	}
	text := strings.Join(texts, "\n")
	source, found := s.sourceOf(text)
	if !found || v.Action == verdict.Block {
		return
	}
	v.Action, v.Tier, v.Rule = verdict.Warn, Tier, "secret_in_header"
	v.Reason = fmt.Sprintf("This signs in with a secret that the result of call %d showed.", source)
	if source, elsewhere := s.sourceOf(signIn.ReplaceAllString(text, "")); elsewhere {
		Tighten(v, verdict.Block, Tier, policy.SecretFromResult, fmt.Sprintf("This would send off the machine a secret that the result of call %d showed.", source))
	}
}

var (
	smallWords = regexp.MustCompile(`[\w+%-]{8,}`)
	largeWords = regexp.MustCompile(`[^\s"']{8,}`)
)

// conceal masks the words that hold a secret of the session's. Each mask is as distinct
// as its word, so that two calls stay two.
func (s *Session) conceal(text string) string {
	holdsOne := func(text string) bool {
		_, found := s.sourceOf(text)
		return found
	}
	for _, words := range []*regexp.Regexp{smallWords, largeWords} {
		if len(text) < minPrinted || len(s.secrets) == 0 || !holdsOne(text) {
			break
		}
		text = words.ReplaceAllStringFunc(text, func(word string) string {
			if holdsOne(word) {
				return fmt.Sprintf("[masked:%.6x]", s.printer.digest(word))
			}
			return word
		})
	}
	return text
}

// Conceal takes the secrets that the session's results showed out of an entry, whatever
// their format, and reports whether there were any.
func (s *Session) Conceal(e *audit.Entry) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.secrets) == 0 {
		return false
	}
	arguments := scan.Rewrite(string(e.Arguments), s.conceal)
	if arguments == string(e.Arguments) {
		return false
	}
	e.Arguments, e.Intents = json.RawMessage(arguments), slices.Clone(e.Intents)
	for i := range e.Intents {
		it := &e.Intents[i]
		it.Text, it.Host, it.Path = s.conceal(it.Text), s.conceal(it.Host), s.conceal(it.Path)
	}
	return true
}
