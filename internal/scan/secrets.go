// Package scan finds secrets in text, and masks them.
package scan

import (
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Masked stands in for a secret.
const Masked = "[masked]"

// window bounds the text that one expression reads, which keeps scanning linear.
const window = 16 << 10

// A format is one way to write a secret. Its expression runs only where one of
// its anchors stands, and its last matching group is the secret.
type format struct {
	anchors   []string // lower case
	wordStart bool     // the anchor must not continue a word
	expr      func() *regexp.Regexp
}

func token(expr string, anchors ...string) format {
	return format{anchors, true, anchored(`(` + expr + `)`)}
}

func labelled(expr string, anchors ...string) format {
	return format{anchors, false, anchored(`(?i)` + expr)}
}

func anchored(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(?:` + expr + `)`) })
}

// value is a quoted or bare literal. It never takes in an expansion, or masking
// would hide a command from the person who has to approve it.
const value = `(?:\\?"([^"$\x60\\\n]{3,200})\\?"|'([^'\n]{3,200})'|([^\s"'$\x60\\;&|<>(){}\[\],=][^\s"'\x60\\;&|<>(),]{2,}))`

var formats = []format{
	token(`(?:AKIA|ASIA)[0-9A-Z]{16}`, "akia", "asia"),
	token(`gh[pousr]_[A-Za-z0-9]{20,}|github_pat_\w{20,}`, "ghp_", "gho_", "ghu_", "ghs_", "ghr_", "github_pat_"),
	token(`glpat-[\w-]{16,}`, "glpat-"),
	token(`sk-[\w-]{20,}`, "sk-"),
	token(`[sr]k_(?:live|test)_\w{10,}|whsec_\w{16,}`, "sk_", "rk_", "whsec_"),
	token(`(?:xox[a-z]|xapp)-[\w-]{10,}`, "xox", "xapp-"),
	token(`AIza[\w-]{30,}|ya29\.[\w.-]{20,}`, "aiza", "ya29."),
	token(`(?:npm|hf|gsk|dop_v1|shpat)_[A-Za-z0-9]{30,}|pypi-[\w-]{40,}`, "npm_", "hf_", "gsk_", "dop_v1_", "shpat_", "pypi-"),
	token(`SG\.[\w-]{16,}\.[\w-]{16,}|hvs\.[\w-]{20,}`, "sg.", "hvs."),
	token(`eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]{8,}`, "eyj"),
	labelled(`private key(?: block)?-----(?:\s|\\[rn])*(?:[\w-]+: .*\s+)*([a-z0-9+/=]{16,}(?:(?:\s|\\[rn])+[a-z0-9+/=]{16,})*(?:(?:\s|\\[rn])+[a-z0-9+/=]+\r?\n-)?)`, "private key"),
	labelled(`://[^\s/:@]*:([^\s/$\x60;|&][^\s/\x60;|]*)@`, "://"),
	labelled(`hooks\.slack\.com/services/([\w/]{20,})`, "hooks.slack.com"),
	labelled(`(?:bearer|authorization\\?["']?: *\\?["']?(?:basic|token)) +([\w.~+/=-]{8,})`, "bearer", "authorization"),
	labelled(`cookie: *([^\s="'$]+=[^"'$\x60\n|&]+)`, "cookie:"),
	labelled(`(?:pass(?:word|wd|phrase)|_pass|_pwd|secret(?:_?key(?:_base)?)?|token|(?:api|access|private|account)[_-]?key)\\?["']?[ \t]*(?::=|=>|[=:])[ \t]*`+value,
		"pass", "_pass", "_pwd", "secret", "token", "api", "access", "private", "account"),
	labelled(`--(?:password|passphrase|token|secret|api-key|client-secret) +`+value, "--pass", "--token", "--secret", "--api-key", "--client-secret"),
	labelled(`(?:identified by|password) +'([^'\n]+)'`, "identified by", "password "),
	labelled(`(?:mysql|mariadb)\w* (?:[^\n;|&]{0,200} )?(?-i:-p)`+value+`|sshpass +-p *`+value, "mysql", "mariadb", "sshpass"),
	labelled(`curl (?:[^\n;|&]{0,300} )?(?:-u|--user) *["']?[^\s:]+:([^\s"'$\x60;|&]+)`, "curl "),
}

type anchor struct {
	text   string
	format *format
}

// anchors are indexed by first letter, so that one pass finds them all.
var anchors = func() (index [256][]anchor) {
	for i := range formats {
		for _, text := range formats[i].anchors {
			index[text[0]] = append(index[text[0]], anchor{text, &formats[i]})
		}
	}
	return index
}()

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

func isWordByte(c byte) bool {
	return 'a' <= lower(c) && lower(c) <= 'z' || '0' <= c && c <= '9'
}

// secretAt returns the span of the secret whose anchor stands at text[at].
func secretAt(text string, at int) (start, end int) {
	for _, a := range anchors[lower(text[at])] {
		if len(text)-at < len(a.text) || lower(text[at+1]) != a.text[1] || !strings.EqualFold(text[at:at+len(a.text)], a.text) {
			continue
		}
		if a.format.wordStart && at > 0 && isWordByte(text[at-1]) {
			continue
		}
		groups := a.format.expr().FindStringSubmatchIndex(text[at:min(at+window, len(text))])
		for last := len(groups) - 2; last > 0; last -= 2 {
			if groups[last] >= 0 {
				return at + groups[last], at + groups[last+1]
			}
		}
	}
	return 0, 0
}

// Mask replaces each secret in text with [Masked].
func Mask(text string) string {
	var spans [][2]int
	for at := 0; at < len(text); at++ {
		if start, end := secretAt(text, at); end > start && !strings.HasPrefix(text[start:], Masked) {
			spans = append(spans, [2]int{start, end})
			if start == at {
				at = end - 1
			}
		}
	}
	if spans == nil {
		return text
	}
	slices.SortFunc(spans, func(a, b [2]int) int { return a[0] - b[0] })
	var out strings.Builder
	done := 0
	for _, span := range spans {
		if span[0] >= done {
			out.WriteString(text[done:span[0]] + Masked)
		}
		done = max(done, span[1])
	}
	return out.String() + text[done:]
}
