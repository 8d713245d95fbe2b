package scan

import (
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// Masked stands in for a secret.
const Masked = "[masked]"

const assignment = "assigned_secret"

// window bounds the text that one expression reads, which keeps scanning linear.
const window = 16 << 10

// A format is one way to write a secret. Its expression runs only where one of
// its anchors stands, and its last matching group is the secret.
type format struct {
	// A format without a name is masked, but is too common to be a finding.
	name      string
	anchors   []string // lower case
	wordStart bool     // the anchor must not continue a word
	expr      func() *regexp.Regexp
}

func token(name, expr string, anchors ...string) format {
	return format{name, anchors, true, anchored(`(` + expr + `)`)}
}

func labelled(name, expr string, anchors ...string) format {
	return format{name, anchors, false, anchored(`(?i)` + expr)}
}

func anchored(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(?:` + expr + `)`) })
}

// value is a quoted or bare literal. It never takes in an expansion, or masking
// would hide a command from the person who has to approve it.
const value = `(?:\\?"([^"$\x60\\\n]{3,200})\\?"|'([^'\n]{3,200})'|([^\s"'$\x60\\;&|<>(){}\[\],=][^\s"'\x60\\;&|<>(),]{2,}))`

var formats = []format{
	token("aws_key", `(?:AKIA|ASIA)[0-9A-Z]{16}`, "akia", "asia"),
	token("github_token", `gh[pousr]_[A-Za-z0-9]{20,}|github_pat_\w{20,}`, "ghp_", "gho_", "ghu_", "ghs_", "ghr_", "github_pat_"),
	token("gitlab_token", `glpat-[\w-]{16,}`, "glpat-"),
	token("api_key", `sk-[\w-]{20,}`, "sk-"),
	token("stripe_key", `[sr]k_(?:live|test)_\w{10,}|whsec_\w{16,}`, "sk_", "rk_", "whsec_"),
	token("slack_token", `(?:xox[a-z]|xapp)-[\w-]{10,}`, "xox", "xapp-"),
	token("google_key", `AIza[\w-]{30,}|ya29\.[\w.-]{20,}`, "aiza", "ya29."),
	token("registry_token", `(?:npm|hf|gsk|dop_v1|shpat)_[A-Za-z0-9]{30,}|pypi-[\w-]{40,}`, "npm_", "hf_", "gsk_", "dop_v1_", "shpat_", "pypi-"),
	token("service_token", `SG\.[\w-]{16,}\.[\w-]{16,}|hvs\.[\w-]{20,}`, "sg.", "hvs."),
	token("", `eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]{8,}`, "eyj"),
	labelled("private_key", `private key(?: block)?-----(?:\s|\\[rn])*(?:[\w-]{1,20}: .{0,80}\s+){0,4}([a-z0-9+/=]{16,}(?:(?:\s|\\[rn])+[a-z0-9+/=]{16,})*(?:(?:\s|\\[rn])+[a-z0-9+/=]+\r?\n-)?)`, "private key"),
	labelled("url_password", `://[^\s/:@]*:([^\s/$\x60;|&][^\s/\x60;|]*)@`, "://"),
	labelled("slack_webhook", `hooks\.slack\.com/services/([\w/]{20,})`, "hooks.slack.com"),
	labelled("authorization", `(?:bearer|authorization\\?["']?: *\\?["']?(?:basic|token)) +([\w.~+/=-]{8,})`, "bearer", "authorization"),
	labelled("", `cookie: *([^\s="'$]+=[^"'$\x60\n|&]+)`, "cookie:"),
	labelled(assignment, `(?:pass(?:word|wd|phrase)|_pass|_pwd|secret(?:_?key(?:_base)?)?|token|(?:api|access|private|account)[_-]?key)\\?["']?[ \t]*(?::=|=>|[=:])[ \t]*`+value,
		"passw", "passp", "_pass", "_pwd", "secret", "token", "apik", "api_k", "api-k", "accessk", "access_k", "access-k",
		"privatek", "private_k", "private-k", "accountk", "account_k", "account-k"),
	labelled(assignment, `--(?:password|passphrase|token|secret|api-key|client-secret) +`+value, "--pass", "--token", "--secret", "--api-key", "--client-secret"),
	labelled(assignment, `(?:identified by|password) +'([^'\n]+)'`, "identified by", "password "),
	labelled(assignment, `(?:mysql|mariadb)\w* (?:[^\n;|&]{0,200} )?(?-i:-p)`+value+`|sshpass +-p *`+value, "mysql", "mariadb", "sshpass"),
	labelled(assignment, `curl (?:[^\n;|&]{0,300} )?(?:-u|--user) *["']?[^\s:]+:([^\s"'$\x60;|&]+)`, "curl "),
}

type anchor struct {
	text   string
	format *format
}

// anchors are indexed by first letter.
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

// isAssignedAt is a quick check that a label, which code is full of, has a value after it.
func isAssignedAt(text string) bool {
	rest := strings.TrimLeft(text[:min(len(text), 40)], "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_-")
	rest = strings.TrimLeft(rest, "\\\"' \t")
	return rest == "" || rest[0] == '=' || rest[0] == ':'
}

// A secret is a span of a text in one of the formats.
type secret struct {
	*format
	anchor, start, end int
}

func secretAt(text string, at int) (secret, bool) {
	for _, a := range anchors[lower(text[at])] {
		if len(text)-at < len(a.text) || lower(text[at+2]) != a.text[2] || !strings.EqualFold(text[at:at+len(a.text)], a.text) {
			continue
		}
		rest := text[at:min(at+a.format.reach(), len(text))]
		switch {
		case a.format.wordStart && at > 0 && isWordByte(text[at-1]),
			a.format.anchors[0] == "passw" && !isAssignedAt(rest),
			a.text == "://" && !strings.Contains(rest, "@"),
			a.text == "cookie:" && !strings.Contains(rest[:min(len(rest), 80)], "="):
			continue
		}
		groups := a.format.expr().FindStringSubmatchIndex(rest)
		for last := len(groups) - 2; last > 0; last -= 2 {
			if groups[last] >= 0 {
				return secret{a.format, at, at + groups[last], at + groups[last+1]}, !strings.HasPrefix(rest[groups[last]:], Masked)
			}
		}
	}
	return secret{}, false
}

func (f *format) reach() int {
	if f.name == "url_password" || f.anchors[0] == "mysql" || f.anchors[0] == "curl " {
		return 512
	}
	return window
}

// resume is where the next secret may start. A long way from a label to its value may hold one.
func (s secret) resume() int {
	if s.start-s.anchor < 32 {
		return s.end
	}
	return s.anchor + 1
}

var placeholders = strings.Fields("xxxx **** .... your changeme placeholder redacted dummy <")

// LooksRandom tells a secret from a word, a name in code or a placeholder.
func LooksRandom(value string) bool {
	folded := strings.ToLower(value)
	digits := 0
	for i := range len(value) {
		digits += count(isDigit(value[i]))
	}
	isName := digits < 3 && (strings.ContainsAny(value, "._") || !strings.ContainsAny(strings.TrimRight(value, "0123456789"), "0123456789!#%^&*+/") && folded != value)
	return len(value) >= 6 && digits > 0 && strings.ContainsFunc(value, unicode.IsLetter) && !strings.HasPrefix(value, "0x") && !isName && !strings.ContainsAny(value, " ()[]{}") && !isPlaceholder(folded)
}

var credentialTokens = strings.Fields("access auth api refresh bearer secret session private bot security service admin personal id")

// namesCredential is stricter than namesSecret: most things called a token are ids and cursors.
func namesCredential(label string) bool {
	kind, isToken := strings.CutSuffix(separators.Replace(strings.ToLower(strings.Trim(label, ".:/{("))), "token")
	return namesSecret(label) && (!isToken || kind == "" || label == strings.ToUpper(label) ||
		slices.ContainsFunc(credentialTokens, func(word string) bool { return strings.HasSuffix(kind, word) }))
}

func isPlaceholder(folded string) bool {
	return slices.ContainsFunc(placeholders, func(word string) bool { return strings.Contains(folded, word) })
}

// noteSecret is stricter than masking, which may err on the side of hiding too much.
func (r *reading) noteSecret(s secret) {
	f := Finding{Kind: Secrets, Name: s.name, Confidence: 0.95, Start: s.start, End: s.end, Value: r.text[s.start:s.end]}
	switch {
	case s.name == "", s.name != "private_key" && isPlaceholder(strings.ToLower(f.Value)):
		return
	case s.name == "api_key" && !slices.ContainsFunc(strings.Split(f.Value, "-"), func(part string) bool { return len(part) >= 12 && LooksRandom(part) }):
		return
	case s.name == assignment || s.name == "authorization":
		// The token of the next page, or in a link, is handed out to be sent back.
		before := r.text[max(s.anchor-200, 0):s.anchor]
		word := before[strings.LastIndexAny(before, " \t\n\"'")+1:]
		label := word[max(len(word)-20, 0):] + r.text[s.anchor:min(s.anchor+5, len(r.text))]
		isPassedOn := lower(r.text[s.anchor]) == 't' && (!namesCredential(label) || strings.Contains(word, "://"))
		if f.Confidence = 0.7; isPassedOn || !LooksRandom(f.Value) {
			return
		}
	}
	r.add(f)
}

// Mask replaces each secret in text with [Masked].
func Mask(text string) string {
	var spans [][2]int
	for at := 0; ; at++ {
		if at, _ = nextSpot(text, at, secretSpot); at == len(text) {
			break
		}
		if s, ok := secretAt(text, at); ok {
			spans, at = append(spans, [2]int{s.start, s.end}), s.resume()-1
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
