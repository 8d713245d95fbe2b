package query

import (
	"slices"
	"strings"
	"unicode/utf8"

	"mcpguard/internal/intent"
)

// tokensPerStep is how many tokens of SQL cost one step of the budget.
const tokensPerStep = 4

// A dialect is how a database tells strings and comments from statements. The
// same text can hide a statement from one and run it in another, so each reads it.
type dialect int

const (
	// postgres has $tag$…$tag$ strings, backslash escapes in E'…' only, and comments that nest.
	// A backquote is no quote in it.
	postgres dialect = iota
	// mysql has backslash escapes in any string. In it # starts a comment, -- needs a
	// space after it, and what stands in /*! … */ is run.
	mysql
	// sqlite has names in square brackets.
	sqlite
)

// dialects lists the dialects in the order in which they read a text.
var dialects = []dialect{postgres, mysql, sqlite}

// A token is a word in upper case, a quoted text, or one mark.
type token struct {
	text   string // without its quotes
	quote  byte   // the opening quote, or 0 for a word or a mark
	offset int    // where it starts in the SQL
}

// is reports whether the token is that word or mark, and not quoted.
func (t token) is(word string) bool {
	return t.quote == 0 && t.text == word
}

// isString tells a string from a word, a mark, and a name in quotes.
func (t token) isString() bool {
	return t.quote == '\''
}

// wordAt returns the word or mark at i. It returns nothing for a quoted text, or beyond either end.
func wordAt(tokens []token, i int) string {
	if i < 0 || i >= len(tokens) || tokens[i].quote != 0 {
		return ""
	}
	return tokens[i].text
}

// indexOfAny returns the index of the first token that is one of the words or marks, or -1.
func indexOfAny(tokens []token, words ...string) int {
	return slices.IndexFunc(tokens, func(t token) bool {
		return t.quote == 0 && slices.Contains(words, t.text)
	})
}

func hasAny(tokens []token, words ...string) bool {
	return indexOfAny(tokens, words...) >= 0
}

// lex returns the tokens of a text, as far as the budget lasts.
func (d dialect) lex(sql string, budget *intent.Budget) (tokens []token) {
	at := 0
	for at < len(sql) {
		if sql[at] <= ' ' {
			at++
			continue
		}
		if length := d.commentLength(sql[at:]); length > 0 {
			at += length
		} else {
			t, length := d.readToken(sql, at, tokens)
			tokens = append(tokens, t)
			at += length
		}
		if len(tokens)%tokensPerStep == 0 && !budget.Spend(1) {
			break
		}
	}
	return tokens
}

// commentLength measures the comment that a text starts with. It is 0 if there is none.
// Of a comment that MySQL runs, only the opening and the closing marks count.
func (d dialect) commentLength(text string) int {
	switch {
	case d.startsLineComment(text):
		if end := strings.IndexAny(text, d.lineEnds()); end >= 0 {
			return end
		}
		return len(text)
	case d == mysql && startsExecutedComment(text):
		// A version number may follow the opening mark.
		code := strings.TrimLeft(text[len("/*"):], "M!0123456789")
		return len(text) - len(code)
	case d == mysql && strings.HasPrefix(text, "*/"):
		return len("*/")
	case strings.HasPrefix(text, "/*"):
		return d.blockCommentLength(text)
	}
	return 0
}

func (d dialect) startsLineComment(text string) bool {
	after, hasDashes := strings.CutPrefix(text, "--")
	if d != mysql {
		return hasDashes
	}
	if hasDashes {
		return after == "" || after[0] <= ' '
	}
	return text[0] == '#'
}

// lineEnds returns the bytes that end a line comment. To MySQL and SQLite, a carriage return is part of the comment.
func (d dialect) lineEnds() string {
	if d == postgres {
		return "\n\r"
	}
	return "\n"
}

// startsExecutedComment reports whether a text starts with a comment that MySQL or MariaDB runs.
func startsExecutedComment(text string) bool {
	return strings.HasPrefix(text, "/*!") || strings.HasPrefix(text, "/*M!")
}

// blockCommentLength measures the /* … */ that a text starts with. One that is never closed takes all the text.
func (d dialect) blockCommentLength(text string) int {
	depth := 1
	at := len("/*")
	for at < len(text) {
		switch {
		case strings.HasPrefix(text[at:], "*/"):
			at += len("*/")
			depth--
			if depth == 0 {
				return at
			}
		case d == postgres && strings.HasPrefix(text[at:], "/*"):
			at += len("/*")
			depth++
		default:
			at++
		}
	}
	return len(text)
}

// readToken returns the token that starts at an offset, and its length in the SQL.
func (d dialect) readToken(sql string, at int, earlier []token) (t token, length int) {
	rest := sql[at:]
	first := rest[0]
	if d.isQuote(first) {
		length = quotedLength(rest, d.hasEscapes(sql, at, earlier))
		text := rest[1:max(length-1, 1)]
		return token{text: text, quote: first, offset: at}, length
	}
	if d == postgres && first == '$' {
		if tag := dollarTag(rest); tag != "" {
			text, _, _ := strings.Cut(rest[len(tag):], tag)
			length = min(len(text)+2*len(tag), len(rest))
			return token{text: text, quote: '\'', offset: at}, length
		}
	}
	length = 1
	if isWordByte(first) {
		for length < len(rest) && isWordByte(rest[length]) {
			length++
		}
	}
	return token{text: strings.ToUpper(rest[:length]), offset: at}, length
}

// isQuote reports whether a mark opens a string or a quoted name.
func (d dialect) isQuote(mark byte) bool {
	switch mark {
	case '\'', '"':
		return true
	case '`':
		return d != postgres
	case '[':
		return d == sqlite
	}
	return false
}

// hasEscapes reports whether a backslash escapes in the quoted text that starts at an offset.
func (d dialect) hasEscapes(sql string, at int, earlier []token) bool {
	quote := sql[at]
	if d == mysql {
		return quote != '`'
	}
	if d != postgres || quote != '\'' || at == 0 {
		return false
	}
	// The E has to touch the quote, and to be a word of its own.
	touchesE := sql[at-1] == 'E' || sql[at-1] == 'e'
	return touchesE && earlier[len(earlier)-1].text == "E"
}

// quotedLength measures the quoted text that a text starts with. One that is never closed takes all the text.
func quotedLength(text string, hasEscapes bool) int {
	closing := text[0]
	if closing == '[' {
		closing = ']'
	}
	for i := 1; i < len(text); i++ {
		if hasEscapes && text[i] == '\\' {
			i++
			continue
		}
		if text[i] != closing {
			continue
		}
		// A doubled quote stands for itself, but a doubled bracket does not.
		isDoubled := i+1 < len(text) && text[i+1] == closing
		if !isDoubled || closing == ']' {
			return i + 1
		}
		i++
	}
	return len(text)
}

// dollarTag returns the $$ or $tag$ that a text starts with, or nothing. $1 is a parameter and starts no tag.
func dollarTag(text string) string {
	if len(text) > 1 && isDigit(text[1]) {
		return ""
	}
	for i := 1; i < len(text) && isWordByte(text[i]); i++ {
		if text[i] == '$' {
			return text[:i+1]
		}
	}
	return ""
}

func isDigit(c byte) bool {
	return '0' <= c && c <= '9'
}

// isWordByte reports whether a byte may be part of a keyword, a name or a number. Any byte outside ASCII may.
func isWordByte(c byte) bool {
	switch {
	case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', isDigit(c):
		return true
	}
	return c == '_' || c == '$' || c >= utf8.RuneSelf
}
