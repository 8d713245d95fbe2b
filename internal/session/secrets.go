package session

import (
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/scan"
)

// HasSecrets reports whether any result of the session showed a secret.
func (s *Session) HasSecrets() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.secrets) > 0
}

// SourceOf returns the call whose result showed a secret that is in the text, in any encoding.
func (s *Session) SourceOf(text string) (call int64, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.findSecret(text)
}

// findSecret is [Session.SourceOf] for a caller that holds the lock.
func (s *Session) findSecret(text string) (call int64, found bool) {
	for _, reading := range readings(text) {
		for rest := fold(reading); len(rest) >= minFingerprinted; rest = rest[1:] {
			for _, length := range s.lengths[s.fingerprinter.bucket(rest)] {
				candidate := rest[:min(length, len(rest))]
				m, known := s.secrets[s.fingerprinter.fingerprint(candidate)]
				if known && m.isFresh() {
					return m.Call, true
				}
			}
		}
	}
	return 0, false
}

var separators = strings.NewReplacer(".", "", " ", "", "\n", "", `"`, "", "'", "", "\u200b", "")

// readings returns a text as it is, and with its encodings undone.
func readings(text string) []string {
	// A slash belongs to base64, but it also parts the segments of an address.
	bySegment := strings.ReplaceAll(text, "/", " ")
	all := slices.Concat(scan.Decoded(text), scan.Decoded(bySegment), []string{text})
	for range 2 {
		unescaped, err := url.PathUnescape(text)
		if err == nil && unescaped != text {
			all = append(all, unescaped)
			text = unescaped
		}
	}
	// A secret may be dealt out in pieces, as between the dots of a host name.
	if joined := separators.Replace(text); joined != text {
		all = append(all, joined)
	}
	return all
}

// Conceal takes the secrets that the session's results showed out of an entry, whatever
// their format, and reports whether there were any.
func (s *Session) Conceal(entry *audit.Entry) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.secrets) == 0 {
		return false
	}
	arguments := scan.Rewrite(string(entry.Arguments), s.mask)
	if arguments == string(entry.Arguments) {
		return false
	}
	entry.Arguments = json.RawMessage(arguments)
	entry.Reason = s.mask(entry.Reason)
	entry.Intents = slices.Clone(entry.Intents)
	for i := range entry.Intents {
		it := &entry.Intents[i]
		it.Text = s.mask(it.Text)
		it.Host = s.mask(it.Host)
		it.Path = s.mask(it.Path)
		it.Note = s.mask(it.Note)
		it.Command = s.mask(it.Command)
		it.Destination = s.mask(it.Destination)
	}
	return true
}

func (s *Session) concealText(text string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mask(text)
}

// wordPatterns are tried in order, so that as little as possible is masked around a secret.
var wordPatterns = []*regexp.Regexp{
	regexp.MustCompile(`[\w+%-]{8,}`),
	regexp.MustCompile(`[^\s"']{8,}`),
}

// mask replaces the words that hold a secret of the session's. Each mask is as distinct as
// its word, so that two calls stay two. The caller holds the lock.
func (s *Session) mask(text string) string {
	for _, words := range wordPatterns {
		if len(text) < minFingerprinted || len(s.secrets) == 0 || !s.holdsSecret(text) {
			break
		}
		text = words.ReplaceAllStringFunc(text, func(word string) string {
			if !s.holdsSecret(word) {
				return word
			}
			return fmt.Sprintf("[masked:%.6x]", s.fingerprinter.digest(word))
		})
	}
	return text
}

func (s *Session) holdsSecret(text string) bool {
	_, found := s.findSecret(text)
	return found
}
