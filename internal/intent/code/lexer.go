package code

import (
	"strings"
	"unicode/utf8"

	"mcpguard/internal/intent"
)

// readsPerStep is how many tokens, comments or runs of spaces cost one step of the budget.
const readsPerStep = 8

// These brackets may stand around a quoted text in Perl and Ruby. The two lists are in the same order.
const (
	openingDelimiters = "({[<"
	closingDelimiters = ")}]>"
)

// A lexer splits a source text into tokens.
type lexer struct {
	language Language
	source   string
	at       int // the next byte of source
	tokens   []token
	open     []int // the brackets that are not closed yet, as indexes of tokens
}

// lex returns the tokens of a source text, as far as the budget lasts. It closes every bracket that is left open.
func lex(language Language, source string, budget *intent.Budget) []token {
	l := lexer{language: language, source: source}
	for reads := 0; l.at < len(source); reads++ {
		if reads%readsPerStep == 0 && !budget.Spend(1) {
			break
		}
		l.readNext()
	}
	for len(l.open) > 0 {
		l.addMark(')')
	}
	return l.tokens
}

// readNext reads one token, comment or run of spaces.
func (l *lexer) readNext() {
	rest := l.source[l.at:]
	c := rest[0]
	hasSlashComments := l.language == JS || l.language == PHP
	switch {
	case c == '\n' && l.lineBreakEndsStatement():
		l.at++
		l.addMark(statementEnd)
	case c <= ' ' || c == '\\':
		afterSpaces := strings.TrimLeft(rest[1:], " \t")
		l.at += len(rest) - len(afterSpaces)
	case c == '#' && l.language != JS, hasSlashComments && strings.HasPrefix(rest, "//"):
		l.skipTo("\n")
	case hasSlashComments && strings.HasPrefix(rest, "/*"):
		l.skipTo("*/")
		l.at += len("*/")
	case isQuote(c):
		l.readString("")
	case c == '/' && l.language != Python && !l.followsOperand():
		l.readPattern()
	case c == '%' && l.language == Ruby && isPercentLiteral(rest):
		l.readPercentLiteral()
	case isDigit(c):
		l.add(numberToken, l.readWord())
	case isNameByte(c) || l.separatorLength() > 0:
		l.readName()
	default:
		l.at++
		l.addMark(c)
	}
}

// lineBreakEndsStatement reports whether the lexer is outside all brackets, or directly in a block.
func (l *lexer) lineBreakEndsStatement() bool {
	if len(l.open) == 0 {
		return true
	}
	innermost := l.open[len(l.open)-1]
	return l.tokens[innermost].kind == '{'
}

// followsOperand reports whether the latest token ends a value. A slash then divides, and starts no pattern.
func (l *lexer) followsOperand() bool {
	switch kindAt(l.tokens, len(l.tokens)-1) {
	case nameToken, stringToken, templateToken, numberToken, ')', ']':
		return true
	}
	return false
}

func (l *lexer) add(kind byte, text string) {
	l.tokens = append(l.tokens, token{kind: kind, text: text})
}

// addMark adds a punctuation mark. A closing bracket of any shape closes the innermost open one.
func (l *lexer) addMark(mark byte) {
	switch mark {
	case '(', '[', '{':
		l.open = append(l.open, len(l.tokens))
	case ')', ']', '}':
		if len(l.open) > 0 {
			innermost := l.open[len(l.open)-1]
			l.open = l.open[:len(l.open)-1]
			l.tokens[innermost].span = len(l.tokens) - innermost
		}
	}
	l.add(mark, "")
}

// skipTo moves to where the text next stands, or to the end of the source.
func (l *lexer) skipTo(text string) {
	before, _, _ := strings.Cut(l.source[l.at:], text)
	l.at += len(before)
}

// readWord reads the bytes of a name that stand next, which may be none.
func (l *lexer) readWord() string {
	start := l.at
	for l.at < len(l.source) && isNameByte(l.source[l.at]) {
		l.at++
	}
	return l.source[start:l.at]
}

// separatorLength measures the ".", "::" or "->" that stands next, before a name. It is 0 if there is none.
func (l *lexer) separatorLength() int {
	for _, separator := range []string{".", "::", "->"} {
		after, ok := strings.CutPrefix(l.source[l.at:], separator)
		if !ok || after == "" {
			continue
		}
		// In Perl and PHP, $a.$b joins two variables.
		if isNameByte(after[0]) && after[0] != '$' {
			return len(separator)
		}
	}
	return 0
}

// readName reads a name, and spells each of its separators as a dot. If the first word
// is the prefix of a quoted text, it reads that text instead.
func (l *lexer) readName() {
	word := l.readWord()
	rest := l.source[l.at:]
	if l.language == Python && isPythonStringPrefix(word, rest) {
		l.readString(strings.ToLower(word))
		return
	}
	if l.language == Perl && startsWithPerlDelimiter(rest) {
		wasOperator := l.readPerlQuote(word)
		if wasOperator {
			return
		}
	}
	parts := []string{word}
	for {
		length := l.separatorLength()
		if length == 0 {
			break
		}
		l.at += length
		parts = append(parts, l.readWord())
	}
	l.add(nameToken, strings.Join(parts, "."))
}

// isPythonStringPrefix reports whether a word is a prefix such as the rb of rb"…", given what follows it.
func isPythonStringPrefix(word, rest string) bool {
	quoteFollows := strings.HasPrefix(rest, `"`) || strings.HasPrefix(rest, "'")
	return quoteFollows && len(word) <= 2 && strings.Trim(word, "rRbBfFuU") == ""
}

// startsWithPerlDelimiter reports whether a text starts with a mark that is more likely to
// open what q or s takes than to follow a plain name.
func startsWithPerlDelimiter(text string) bool {
	return text != "" && !isNameByte(text[0]) && !strings.ContainsRune(" \n,;)=.", rune(text[0]))
}

// readPerlQuote reads what follows one of Perl's quoting operators, and reports whether the word is one.
func (l *lexer) readPerlQuote(word string) bool {
	switch word {
	case "q":
		l.readDelimited(stringToken)
	case "qq":
		l.readDelimited(templateToken)
	case "qx":
		l.readDelimited(commandToken)
	case "m", "qr":
		l.readPattern()
	case "s", "tr", "y":
		inBrackets := strings.IndexByte(openingDelimiters, l.source[l.at]) >= 0
		l.readPattern()
		// In s/a/b/, the mark that closes the pattern also opens the replacement.
		if !inBrackets {
			l.at--
			l.readPattern()
		}
	default:
		return false
	}
	return true
}

// isPercentLiteral reports whether a text that starts with % is one of Ruby's literals, such as %x(ls).
func isPercentLiteral(text string) bool {
	return len(text) > 2 && strings.ContainsRune("xqQwr", rune(text[1])) && !isNameByte(text[2])
}

func (l *lexer) readPercentLiteral() {
	letter := l.source[l.at+1]
	l.at += len("%x")
	switch letter {
	case 'x':
		l.readDelimited(commandToken)
	case 'q':
		l.readDelimited(stringToken)
	case 'Q':
		l.readDelimited(templateToken)
	default:
		l.readPattern()
	}
}

// readDelimited reads a text between two marks, as a token of that kind.
func (l *lexer) readDelimited(kind byte) {
	closing := l.readDelimiter()
	l.add(kind, l.readUntil(closing, false))
}

// readPattern passes over a pattern between two marks, which ends with its line at the latest.
// It leaves a number without a text, since all that matters is that a value stood there.
func (l *lexer) readPattern() {
	closing := l.readDelimiter()
	l.readUntil(closing, true)
	l.add(numberToken, "")
}

// readDelimiter reads the mark that opens a text, which must stand next, and returns the one that will close it.
func (l *lexer) readDelimiter() (closing string) {
	mark := l.source[l.at]
	l.at++
	if i := strings.IndexByte(openingDelimiters, mark); i >= 0 {
		mark = closingDelimiters[i]
	}
	return string(mark)
}

// readUntil returns the text before the first closing that is not escaped, and moves past that.
// Without one, the text ends with the source, or with the line if oneLine is set.
func (l *lexer) readUntil(closing string, oneLine bool) string {
	start := l.at
	for l.at < len(l.source) {
		c := l.source[l.at]
		switch {
		case oneLine && c == '\n':
			return l.source[start:l.at]
		case c == '\\':
			l.at += 2
		case c == closing[0] && strings.HasPrefix(l.source[l.at:], closing):
			text := l.source[start:l.at]
			l.at += len(closing)
			return text
		default:
			l.at++
		}
	}
	l.at = len(l.source)
	return l.source[start:]
}

// readString reads a text in quotes. The prefix is Python's, such as "f" or "rb", in lower case.
func (l *lexer) readString(prefix string) {
	quote := l.source[l.at : l.at+1]
	if l.language == Python {
		triple := strings.Repeat(quote, 3)
		if strings.HasPrefix(l.source[l.at:], triple) {
			quote = triple
		}
	}
	l.at += len(quote)

	// As in a shell, these languages' strings span lines, "…" is filled in, and `…` is run.
	quotesLikeShell := l.language == Perl || l.language == Ruby || l.language == PHP
	spansLines := quotesLikeShell || len(quote) > 1 || quote == "`"
	text := l.readUntil(quote, !spansLines)
	if !strings.Contains(prefix, "r") {
		text = Unescape(text)
	}
	switch {
	case quote == "`" && quotesLikeShell:
		l.add(commandToken, text)
	case quote == "`", strings.Contains(prefix, "f"), quote == `"` && quotesLikeShell:
		l.add(templateToken, text)
	default:
		l.add(stringToken, text)
	}
}

func isQuote(c byte) bool {
	return c == '"' || c == '\'' || c == '`'
}

func isDigit(c byte) bool {
	return '0' <= c && c <= '9'
}

// isNameByte reports whether a byte may be part of a name. Any byte outside ASCII may.
func isNameByte(c byte) bool {
	switch {
	case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', isDigit(c):
		return true
	}
	return c == '_' || c == '$' || c >= utf8.RuneSelf
}
