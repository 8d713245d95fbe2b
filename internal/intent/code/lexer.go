package code

import (
	"strings"

	"mcpguard/internal/intent"
)

// The kinds of token. Any other is the mark itself.
const (
	name     = 'a' // with its dots: os.path.join
	text     = '"'
	template = 'f' // text with expressions in it
	command  = '`' // text that a shell runs
	number   = '0'
	lineEnd  = ';'
)

type token struct {
	kind byte
	text string
	span int // for an opening bracket, the distance to its closing one
}

type lexer struct {
	Language
	source string
	at     int
	tokens []token
	open   []int
}

func isNameByte(c byte) bool {
	return c == '_' || c == '$' || c >= 0x80 || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}

func lex(language Language, source string, budget *intent.Budget) []token {
	l := lexer{Language: language, source: source}
	for n := 0; l.at < len(source) && (n%8 != 0 || budget.Spend(1)); n++ {
		l.next()
	}
	for len(l.open) > 0 {
		l.mark(')')
	}
	return l.tokens
}

func (l *lexer) add(kind byte, text string) {
	l.tokens = append(l.tokens, token{kind: kind, text: text})
}

func (l *lexer) last() token {
	if len(l.tokens) == 0 {
		return token{kind: lineEnd}
	}
	return l.tokens[len(l.tokens)-1]
}

func (l *lexer) skipPast(end string) {
	before, _, _ := strings.Cut(l.source[l.at:], end)
	l.at += len(before)
}

func (l *lexer) next() {
	rest, slashes := l.source[l.at:], l.Language == JS || l.Language == PHP
	switch c := rest[0]; {
	case c == '\n' && (len(l.open) == 0 || l.tokens[l.open[len(l.open)-1]].kind == '{'):
		l.at++
		l.mark(lineEnd)
	case c <= ' ' || c == '\\':
		l.at += 1 + len(rest[1:]) - len(strings.TrimLeft(rest[1:], " \t"))
	case c == '#' && l.Language != JS, slashes && strings.HasPrefix(rest, "//"):
		l.skipPast("\n")
	case slashes && strings.HasPrefix(rest, "/*"):
		l.skipPast("*/")
		l.at += 2
	case c == '"' || c == '\'' || c == '`':
		l.quoted("")
	case c == '/' && l.Language != Python && !strings.ContainsRune("a\"f0)]", rune(l.last().kind)):
		l.delimited(0, 0)
	case c == '%' && l.Language == Ruby && len(rest) > 2 && strings.ContainsRune("xqQwr", rune(rest[1])) && !isNameByte(rest[2]):
		l.delimited(2, map[byte]byte{'x': command, 'q': text, 'Q': template}[rest[1]])
	case '0' <= c && c <= '9':
		l.add(number, l.word())
	case isNameByte(c) || l.separator() > 0:
		l.name()
	default:
		l.at++
		l.mark(c)
	}
}

func (l *lexer) mark(c byte) {
	switch {
	case c == '(' || c == '[' || c == '{':
		l.open = append(l.open, len(l.tokens))
	case (c == ')' || c == ']' || c == '}') && len(l.open) > 0:
		start := l.open[len(l.open)-1]
		l.open, l.tokens[start].span = l.open[:len(l.open)-1], len(l.tokens)-start
	}
	l.add(c, "")
}

func (l *lexer) word() string {
	start := l.at
	for l.at < len(l.source) && isNameByte(l.source[l.at]) {
		l.at++
	}
	return l.source[start:l.at]
}

// separator measures the ".", "::" or "->" that stands next, before a name.
func (l *lexer) separator() int {
	rest := l.source[l.at:]
	for _, mark := range []string{".", "::", "->"} {
		if strings.HasPrefix(rest, mark) && len(rest) > len(mark) && isNameByte(rest[len(mark)]) && rest[len(mark)] != '$' {
			return len(mark)
		}
	}
	return 0
}

func (l *lexer) name() {
	word := l.word()
	rest := l.source[l.at:]
	switch opens := rest != "" && !isNameByte(rest[0]) && !strings.ContainsRune(" \n,;)=.", rune(rest[0])); {
	case l.Language == Python && len(word) <= 2 && strings.Trim(word, "rRbBfFuU") == "" && opens && (rest[0] == '"' || rest[0] == '\''):
		l.quoted(strings.ToLower(word))
		return
	case l.Language == Perl && opens && (word == "q" || word == "qq" || word == "qx" || word == "m" || word == "qr"):
		l.delimited(0, map[string]byte{"q": text, "qq": template, "qx": command}[word])
		return
	case l.Language == Perl && opens && (word == "s" || word == "tr" || word == "y"):
		if l.delimited(0, 0); !strings.ContainsRune("({[<", rune(rest[0])) {
			l.at--
			l.delimited(0, 0)
		}
		return
	}
	parts := []string{word}
	for length := l.separator(); length > 0; length = l.separator() {
		l.at += length
		parts = append(parts, l.word())
	}
	l.add(name, strings.Join(parts, "."))
}

// delimited reads a text between two marks, after a prefix. Kind 0 is a pattern.
func (l *lexer) delimited(prefix int, kind byte) {
	if l.at += prefix; l.at >= len(l.source) {
		return
	}
	closing := l.source[l.at]
	if i := strings.IndexByte("({[<", closing); i >= 0 {
		closing = ")}]>"[i]
	}
	l.at++
	if body := l.until(string(closing), kind == 0); kind != 0 {
		l.add(kind, body)
	} else {
		l.add(number, "")
	}
}

func (l *lexer) until(closing string, oneLine bool) string {
	start := l.at
	for ; l.at < len(l.source) && (!oneLine || l.source[l.at] != '\n'); l.at++ {
		if l.source[l.at] == '\\' {
			l.at++
		} else if l.source[l.at] == closing[0] && strings.HasPrefix(l.source[l.at:], closing) {
			l.at += len(closing)
			return l.source[start : l.at-len(closing)]
		}
	}
	l.at = min(l.at, len(l.source))
	return l.source[start:l.at]
}

func (l *lexer) quoted(prefix string) {
	closing := l.source[l.at : l.at+1]
	if triple := strings.Repeat(closing, 3); l.Language == Python && strings.HasPrefix(l.source[l.at:], triple) {
		closing = triple
	}
	l.at += len(closing)
	scripting := l.Language == Perl || l.Language == Ruby || l.Language == PHP
	body := l.until(closing, len(closing) == 1 && closing != "`" && !scripting)
	if !strings.Contains(prefix, "r") {
		body = Unescape(body)
	}
	switch {
	case closing == "`" && scripting:
		l.add(command, body)
	case closing == "`", strings.Contains(prefix, "f"), closing == `"` && scripting:
		l.add(template, body)
	default:
		l.add(text, body)
	}
}
