package query

import (
	"strings"

	"mcpguard/internal/intent"
)

// A dialect is how a database tells strings and comments from statements. The
// same text can hide a statement from one and run it in another, so each reads it.
type dialect struct {
	backslashes bool // escape in any string
	hashes      bool // # starts a comment, -- needs a space after it, and /*! … */ is run
	dollars     bool // $tag$ quotes, E'…' escapes, and comments nest
	brackets    bool // [name]
}

var dialects = []dialect{{dollars: true}, {backslashes: true, hashes: true}, {brackets: true}}

// A token is a word in upper case, a quoted text, or one mark.
type token struct {
	text   string
	quote  byte
	offset int
}

func isWordByte(c byte) bool {
	return c == '_' || c == '$' || c >= 0x80 || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}

func (d dialect) lex(sql string, budget *intent.Budget) (tokens []token) {
	for i := 0; i < len(sql); {
		c, rest := sql[i], sql[i:]
		length := 1
		switch {
		case c <= ' ':
		case strings.HasPrefix(rest, "--") && (!d.hashes || len(rest) == 2 || rest[2] <= ' '), c == '#' && d.hashes:
			if length = strings.IndexAny(rest, "\n\r"); length < 0 {
				length = len(rest)
			}
		case d.hashes && (strings.HasPrefix(rest, "/*!") || strings.HasPrefix(rest, "/*M!")):
			length = len(rest) - len(strings.TrimLeft(rest[2:], "M!0123456789"))
		case d.hashes && strings.HasPrefix(rest, "*/"):
			length = 2
		case strings.HasPrefix(rest, "/*"):
			length = d.commentLength(rest)
		case c == '\'' || c == '"' || c == '`' && !d.dollars || c == '[' && d.brackets:
			prefixed := d.dollars && c == '\'' && i > 0 && sql[i-1]|0x20 == 'e' && tokens[len(tokens)-1].text == "E"
			length = quoteLength(rest, prefixed || d.backslashes && c != '`')
			tokens = append(tokens, token{rest[1:max(length-1, 1)], c, i})
		case c == '$' && d.dollars && dollarTag(rest) != "":
			tag := dollarTag(rest)
			body, _, _ := strings.Cut(rest[len(tag):], tag)
			length = min(len(body)+2*len(tag), len(rest))
			tokens = append(tokens, token{body, '\'', i})
		default:
			for isWordByte(c) && length < len(rest) && isWordByte(rest[length]) {
				length++
			}
			tokens = append(tokens, token{strings.ToUpper(rest[:length]), 0, i})
		}
		if i += length; len(tokens)%4 == 0 && c > ' ' && !budget.Spend(1) {
			break
		}
	}
	return tokens
}

func (d dialect) commentLength(text string) int {
	for i, depth := 2, 1; i+1 < len(text); i++ {
		switch {
		case text[i] == '*' && text[i+1] == '/':
			if i, depth = i+1, depth-1; depth == 0 {
				return i + 1
			}
		case text[i] == '/' && text[i+1] == '*' && d.dollars:
			i, depth = i+1, depth+1
		}
	}
	return len(text)
}

func quoteLength(text string, backslashes bool) int {
	closing := text[0]
	if closing == '[' {
		closing = ']'
	}
	for i := 1; i < len(text); i++ {
		switch {
		case text[i] == '\\' && backslashes, text[i] == closing && closing != ']' && i+1 < len(text) && text[i+1] == closing:
			i++
		case text[i] == closing:
			return i + 1
		}
	}
	return len(text)
}

func dollarTag(text string) string {
	for i := 1; i < len(text) && isWordByte(text[i]) && (text[1] < '0' || text[1] > '9'); i++ {
		if text[i] == '$' {
			return text[:i+1]
		}
	}
	return ""
}
