package scan

import (
	"regexp"
	"strings"
)

// The names of the formats that have rules of their own for what is a finding.
const (
	apiKey         = "api_key"
	privateKey     = "private_key"
	authorization  = "authorization"
	assignedSecret = "assigned_secret"
)

// These bound the bytes that one expression reads, which keeps scanning linear.
const (
	longWindow  = 16 << 10
	shortWindow = 512
)

// A format is one way to write a secret. Its expression runs only where one of its anchors stands, and the last
// of its groups that matches is the secret.
type format struct {
	// A format without a name is masked, but is too common to be a finding.
	name string
	// anchors are what a match starts with, in lower case. Each has at least three bytes.
	anchors []string
	expr    func() *regexp.Regexp
	// startsWord says that the anchor must not continue a word.
	startsWord bool
	// isShort says that the expression reads a shortWindow, and not a longWindow.
	isShort bool
	// quickCheck, if it is set, must pass the text from the anchor on. It spares running the expression at most
	// of the places where a common anchor stands.
	quickCheck func(text string) bool
}

// token returns the format of a provider's token, which is a secret from its first byte to its last.
func token(name, expr string, anchors ...string) format {
	return format{name: name, anchors: anchors, expr: atStart(`(` + expr + `)`), startsWord: true}
}

// labelled returns the expression for a secret that follows a label, which may be in either letter case.
func labelled(expr string) func() *regexp.Regexp { return atStart(`(?i)` + expr) }

func atStart(expr string) func() *regexp.Regexp { return lazyRegexp(`^(?:` + expr + `)`) }

// literalExpr is a value in double quotes, in single quotes or bare. It never takes in an expansion, or masking
// would hide a command from the person who has to approve it. \x60 is a backquote.
const literalExpr = `(?:` +
	`\\?"([^"$\x60\\\n]{3,200})\\?"` +
	`|'([^'\n]{3,200})'` +
	`|([^\s"'$\x60\\;&|<>(){}\[\],=][^\s"'\x60\\;&|<>(),]{2,})` +
	`)`

// keySpaceExpr is what parts the lines of a private key: white space, or a line end written as an escape.
const keySpaceExpr = `(?:\s|\\[rn])`

// privateKeyExpr starts in the key's BEGIN line.
const privateKeyExpr = `private key(?: block)?-----` + keySpaceExpr + `*` +
	`(?:[\w-]{1,20}: .{0,80}\s+){0,4}` + // headers
	`([a-z0-9+/=]{16,}(?:` + keySpaceExpr + `+[a-z0-9+/=]{16,})*` + // whole lines of base64
	`(?:` + keySpaceExpr + `+[a-z0-9+/=]+\r?\n-)?)` // a short last line, if the END line follows it

// assignmentExpr is a name that ends in a word for a secret, an operator and a value.
const assignmentExpr = `(?:pass(?:word|wd|phrase)|_pass|_pwd|secret(?:_?key(?:_base)?)?|token` +
	`|(?:api|access|private|account)[_-]?key)` +
	`\\?["']?[ \t]*(?::=|=>|[=:])[ \t]*` + literalExpr

// formats are tried in this order.
var formats = []format{
	token("aws_key", `(?:AKIA|ASIA)[0-9A-Z]{16}`, "akia", "asia"),
	token("github_token", `gh[pousr]_[A-Za-z0-9]{20,}|github_pat_\w{20,}`,
		"ghp_", "gho_", "ghu_", "ghs_", "ghr_", "github_pat_"),
	token("gitlab_token", `glpat-[\w-]{16,}`, "glpat-"),
	token(apiKey, `sk-[\w-]{20,}`, "sk-"),
	token("stripe_key", `[sr]k_(?:live|test)_\w{10,}|whsec_\w{16,}`, "sk_", "rk_", "whsec_"),
	token("slack_token", `(?:xox[a-z]|xapp)-[\w-]{10,}`, "xox", "xapp-"),
	token("google_key", `AIza[\w-]{30,}|ya29\.[\w.-]{20,}`, "aiza", "ya29."),
	token("registry_token", `(?:npm|hf|gsk|dop_v1|shpat)_[A-Za-z0-9]{30,}|pypi-[\w-]{40,}`,
		"npm_", "hf_", "gsk_", "dop_v1_", "shpat_", "pypi-"),
	token("service_token", `SG\.[\w-]{16,}\.[\w-]{16,}|hvs\.[\w-]{20,}`, "sg.", "hvs."),
	token("", `eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]{8,}`, "eyj"), // a JWT
	{
		name:    privateKey,
		anchors: []string{"private key"},
		expr:    labelled(privateKeyExpr),
	},
	{
		name:       "url_password",
		anchors:    []string{"://"},
		expr:       labelled(`://[^\s/:@]*:([^\s/$\x60;|&][^\s/\x60;|]*)@`),
		isShort:    true,
		quickCheck: func(text string) bool { return strings.Contains(text, "@") },
	},
	{
		name:    "slack_webhook",
		anchors: []string{"hooks.slack.com"},
		expr:    labelled(`hooks\.slack\.com/services/([\w/]{20,})`),
	},
	{
		name:    authorization,
		anchors: []string{"bearer", "authorization"},
		expr:    labelled(`(?:bearer|authorization\\?["']?: *\\?["']?(?:basic|token)) +([\w.~+/=-]{8,})`),
	},
	{
		anchors:    []string{"cookie:"},
		expr:       labelled(`cookie: *([^\s="'$]+=[^"'$\x60\n|&]+)`),
		quickCheck: mayBeCookie,
	},
	{
		name: assignedSecret,
		anchors: []string{
			"passw", "passp", "_pass", "_pwd", "secret", "token", "apik", "api_k", "api-k",
			"accessk", "access_k", "access-k", "privatek", "private_k", "private-k",
			"accountk", "account_k", "account-k",
		},
		expr:       labelled(assignmentExpr),
		quickCheck: mayBeAssignment,
	},
	{
		name:    assignedSecret,
		anchors: []string{"--pass", "--token", "--secret", "--api-key", "--client-secret"},
		expr:    labelled(`--(?:password|passphrase|token|secret|api-key|client-secret) +` + literalExpr),
	},
	{
		name:    assignedSecret,
		anchors: []string{"identified by", "password "},
		expr:    labelled(`(?:identified by|password) +'([^'\n]+)'`),
	},
	{
		name:    assignedSecret,
		anchors: []string{"mysql", "mariadb", "sshpass"},
		expr: labelled(`(?:mysql|mariadb)\w* (?:[^\n;|&]{0,200} )?(?-i:-p)` + literalExpr +
			`|sshpass +-p *` + literalExpr),
		isShort: true,
	},
	{
		name:    assignedSecret,
		anchors: []string{"curl "},
		expr:    labelled(`curl (?:[^\n;|&]{0,300} )?(?:-u|--user) *["']?[^\s:]+:([^\s"'$\x60;|&]+)`),
		isShort: true,
	},
}

// mayBeAssignment reports whether the label that a text starts with may have a value after it. Code is full of
// labels that have none.
func mayBeAssignment(text string) bool {
	const (
		lookAhead  = 40 // bytes
		labelBytes = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_-"
	)
	rest := strings.TrimLeft(text[:min(len(text), lookAhead)], labelBytes)
	rest = strings.TrimLeft(rest, "\\\"' \t")
	return rest == "" || rest[0] == '=' || rest[0] == ':'
}

// mayBeCookie reports whether the header that a text starts with has an equals sign early on.
func mayBeCookie(text string) bool {
	const lookAhead = 80 // bytes
	return strings.Contains(text[:min(len(text), lookAhead)], "=")
}

// A formatAnchor is one of a format's anchors.
type formatAnchor struct {
	text   string
	format *format
}

// formatAnchors has the anchors of all the formats, by their first byte.
var formatAnchors = func() (index [256][]formatAnchor) {
	for i := range formats {
		for _, text := range formats[i].anchors {
			index[text[0]] = append(index[text[0]], formatAnchor{text: text, format: &formats[i]})
		}
	}
	return index
}()

// A secret is a span of a text in one of the formats.
type secret struct {
	name       string // of the format
	anchorAt   int
	start, end int
}

// secretAt returns the secret whose anchor stands at a place, unless that secret is masked already.
func secretAt(text string, at int) (secret, bool) {
	rest := text[at:]
	for _, anchor := range formatAnchors[lower(rest[0])] {
		// Comparing the third byte first rules out most anchors without a call.
		if len(rest) < len(anchor.text) || lower(rest[2]) != anchor.text[2] {
			continue
		}
		if !strings.EqualFold(rest[:len(anchor.text)], anchor.text) {
			continue
		}
		if anchor.format.startsWord && isWordByteAt(text, at-1) {
			continue
		}
		window := anchor.format.windowOf(rest)
		found, ok := anchor.format.match(window)
		if !ok {
			continue
		}
		if strings.HasPrefix(window[found.start:], Masked) {
			return secret{}, false
		}
		return secret{name: anchor.format.name, anchorAt: at, start: at + found.start, end: at + found.end}, true
	}
	return secret{}, false
}

// windowOf returns as much of a text as the format's expression may read.
func (f *format) windowOf(text string) string {
	if f.isShort {
		return text[:min(len(text), shortWindow)]
	}
	return text[:min(len(text), longWindow)]
}

// match returns where the secret is in a text that starts with one of the format's anchors.
func (f *format) match(text string) (span, bool) {
	if f.quickCheck != nil && !f.quickCheck(text) {
		return span{}, false
	}
	// These are the start and end of the whole match and then of each group, or -1 for a group that did not match.
	bounds := f.expr().FindStringSubmatchIndex(text)
	for i := len(bounds) - 2; i > 0; i -= 2 {
		if bounds[i] >= 0 {
			return span{start: bounds[i], end: bounds[i+1]}, true
		}
	}
	return span{}, false
}

// resumeAt returns the place from which to look for the next secret. If it is a long way from the anchor to the
// secret, there may be another one between them.
func (s secret) resumeAt() int {
	const longWay = 32 // bytes
	if s.start-s.anchorAt < longWay {
		return s.end
	}
	return s.anchorAt + 1
}
