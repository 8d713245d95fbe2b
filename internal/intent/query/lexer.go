package query

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"mcpguard/internal/intent"
)

// tokensPerStep is how many tokens of SQL cost one step of the budget.
const tokensPerStep = 4

// The version in a comment that MySQL runs has five or six digits. Fewer are a number in its code.
const (
	shortestVersion = 5
	longestVersion  = 6
)

const byteOrderMark = "\ufeff"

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

// A lexer splits a text into tokens, as one dialect does.
type lexer struct {
	dialect
	sql    string
	at     int // the next byte of sql
	tokens []token

	inExecutedComment bool
	// escapedEnd is where the latest E'…' string ended, or 0 if another token has followed it.
	escapedEnd int
}

// lex returns the tokens of a text, as far as the budget lasts.
func (d dialect) lex(sql string, budget *intent.Budget) []token {
	l := lexer{dialect: d, sql: sql}
	for l.at < len(sql) {
		if sql[l.at] <= ' ' {
			l.at++
			continue
		}
		if !l.skipComment() {
			l.readToken()
		}
		if len(l.tokens)%tokensPerStep == 0 && !budget.Spend(1) {
			break
		}
	}
	return l.tokens
}

// firstWord returns the first token of a text that is no opening bracket or semicolon, and reads no further.
func (d dialect) firstWord(sql string) (first token, found bool) {
	l := lexer{dialect: d, sql: sql}
	for l.at < len(sql) {
		if c := sql[l.at]; c <= ' ' || c == '(' || c == ';' {
			l.at++
		} else if !l.skipComment() {
			l.readToken()
			return l.tokens[0], true
		}
	}
	return token{}, false
}

// skipComment moves past the comment that stands next, and reports whether there was one.
// Of a comment that MySQL runs, it passes only the opening or the closing mark.
func (l *lexer) skipComment() bool {
	text := l.sql[l.at:]
	switch {
	case l.startsLineComment(text):
		l.at += l.lineLength(text)
	case l.family == sqlite && strings.HasPrefix(text, byteOrderMark):
		l.at += len(byteOrderMark)
	case l.inExecutedComment && strings.HasPrefix(text, "*/"):
		l.inExecutedComment = false
		l.at += len("*/")
	case l.startsExecutedComment(text):
		l.openExecutedComment(text)
	case strings.HasPrefix(text, "/*"):
		l.at += blockCommentLength(text, l.commentDepth())
	default:
		return false
	}
	return true
}

// openExecutedComment moves past the /*! and the version that a text starts with.
// If the server is too old for that version, it moves past the whole comment.
func (l *lexer) openExecutedComment(text string) {
	opening, body, _ := strings.Cut(text, "!")
	digits := len(body) - len(strings.TrimLeft(body, "0123456789"))
	digits = min(digits, longestVersion)
	if digits < shortestVersion {
		digits = 0
	}
	version, _ := strconv.Atoi(body[:digits])
	if !l.runsVersion(version, opening == "/*M") {
		// Such a comment may hold one level of other comments.
		l.at += blockCommentLength(text, 2)
		return
	}
	l.inExecutedComment = true
	l.at += len(text) - len(body) + digits
}

// blockCommentLength measures the /* … */ that a text starts with, in which comments nest up to
// a depth. One that is never closed takes all the text.
func blockCommentLength(text string, maxDepth int) int {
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
		case depth < maxDepth && strings.HasPrefix(text[at:], "/*"):
			at += len("/*")
			depth++
		default:
			at++
		}
	}
	return len(text)
}

// readToken reads the token that stands next.
func (l *lexer) readToken() {
	rest := l.sql[l.at:]
	first := rest[0]
	isEscaped := l.startsEscapedString()
	l.escapedEnd = 0
	if l.isQuote(first) {
		length := l.quotedLength(rest, isEscaped || l.hasEscapes(first))
		l.add(rest[1:max(length-1, 1)], first, length)
		if isEscaped {
			l.escapedEnd = l.at
		}
		return
	}
	if l.family == postgres && first == '$' {
		if tag := dollarTag(rest); tag != "" {
			text, _, _ := strings.Cut(rest[len(tag):], tag)
			l.add(text, '\'', min(len(text)+2*len(tag), len(rest)))
			return
		}
	}
	length := l.wordLength(rest)
	l.add(strings.ToUpper(rest[:length]), 0, length)
}

// add adds the token that stands next, and moves on by its length in the SQL.
func (l *lexer) add(text string, quote byte, length int) {
	l.tokens = append(l.tokens, token{text: text, quote: quote, offset: l.at})
	l.at += length
}

// startsEscapedString reports whether PostgreSQL's E'…' stands next, or a further part of one.
func (l *lexer) startsEscapedString() bool {
	if l.family != postgres || l.sql[l.at] != '\'' || len(l.tokens) == 0 {
		return false
	}
	if l.escapedEnd > 0 {
		// A string goes on in the next quotes if a line break stands between them.
		return strings.ContainsAny(l.sql[l.escapedEnd:l.at], "\n\r")
	}
	// The E has to touch the quote, and to be a word of its own.
	latest := l.tokens[len(l.tokens)-1]
	return latest.is("E") && latest.offset == l.at-1
}

// wordLength measures the word or the mark that a text starts with.
func (d dialect) wordLength(text string) int {
	first := text[0]
	isParameter := d.family == sqlite && strings.IndexByte("$@:#", first) >= 0
	if !isWordByte(first) && !isParameter {
		return 1
	}
	// In PostgreSQL only a name may hold a dollar sign. After a number it can open a string.
	endsAtDollar := d.family == postgres && (isDigit(first) || first == '$')
	length := 1
	for length < len(text) && isWordByte(text[length]) {
		if endsAtDollar && text[length] == '$' {
			break
		}
		length++
	}
	// SQLite takes Tcl's $array(key) for one parameter, whatever marks the key has.
	if isParameter && length > 1 {
		afterName := strings.TrimLeft(text[length:], ":")
		if strings.HasPrefix(afterName, "(") {
			return length + keyLength(text[length:])
		}
	}
	if isParameter && first != '$' {
		return 1
	}
	return length
}

// keyLength measures a text up to its first closing bracket, or to white space before that.
func keyLength(text string) int {
	end := strings.IndexAny(text, ") \t\n\v\f\r")
	if end < 0 {
		return len(text)
	}
	return end + 1
}

// quotedLength measures the quoted text that a text starts with. One that is never closed takes all the text.
func (d dialect) quotedLength(text string, hasEscapes bool) int {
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
		// A doubled quote stands for itself, but to SQLite a doubled bracket does not.
		isDoubled := i+1 < len(text) && text[i+1] == closing
		if !isDoubled || closing == ']' && d.family == sqlite {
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
