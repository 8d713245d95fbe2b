package code

import (
	"strings"
	"unicode/utf8"

	"mcpguard/internal/intent"
)

// readsPerStep is how many tokens, comments or runs of spaces cost one step of the budget.
const readsPerStep = 8

// maxSpacedName is the most bytes of a name to which a further part is joined across spaces.
const maxSpacedName = 256

const byteOrderMark = "\ufeff"

// These brackets may stand around a quoted text in Perl and Ruby. The two lists are in the same order.
const (
	openingDelimiters = "({[<"
	closingDelimiters = ")}]>"
)

// A lexer splits a source text into tokens.
type lexer struct {
	language Language
	source   string
	budget   *intent.Budget
	at       int // the next byte of source
	reads    int
	tokens   []token
	open     []int // the brackets that are not closed yet, as indexes of tokens
	depth    int   // of templates in templates

	// These are for JavaScript alone.
	lineHasCode    bool // a token stands earlier on this line
	afterCondition bool // the latest ")" closed the head of an if or a loop
	doubts         int  // how many slashes so far could either divide or start a pattern
	guesses        int  // a bit for each of those, which is set if it is to divide
}

// plainLineEnds turns the other line ends into line feeds, as Python and JavaScript do even in a string.
var plainLineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func newLexer(language Language, source string, budget *intent.Budget) *lexer {
	l := &lexer{language: language, source: strings.TrimPrefix(source, byteOrderMark), budget: budget}
	if l.isPythonOrJS() && strings.Contains(source, "\r") {
		l.source = plainLineEnds.Replace(l.source)
	}
	return l
}

// isPythonOrJS reports whether the language is one of the two whose own rules are followed closely.
func (l *lexer) isPythonOrJS() bool {
	return l.language == Python || l.language == JS
}

// readAll returns the tokens of the source, as far as the budget lasts. It closes every bracket that is left open.
func (l *lexer) readAll() []token {
	for l.goesOn() {
		l.readNext()
	}
	l.closeBrackets()
	return l.tokens
}

// goesOn pays for one more read, and reports whether there is source and budget left for it.
func (l *lexer) goesOn() bool {
	if l.at >= len(l.source) {
		return false
	}
	if l.reads%readsPerStep == 0 {
		l.budget.Spend(1)
	}
	l.reads++
	return l.budget.Exhausted == ""
}

func (l *lexer) closeBrackets() {
	for len(l.open) > 0 {
		l.addMark(')')
	}
}

// readNext reads one token, comment or run of spaces.
func (l *lexer) readNext() {
	rest := l.source[l.at:]
	if l.language == JS && l.readJSOnly(rest) {
		return
	}
	c := rest[0]
	switch {
	case c == '\n':
		l.at++
		l.endLine()
	case l.language == Python && strings.HasPrefix(rest, "\\\n"):
		l.at += len("\\\n")
	case c <= ' ' || c == '\\':
		afterSpaces := strings.TrimLeft(rest[1:], " \t")
		l.at += len(rest) - len(afterSpaces)
	case c == '#', l.language == PHP && strings.HasPrefix(rest, "//"):
		l.skipLine()
	case l.language == PHP && strings.HasPrefix(rest, "/*"):
		l.skipBlockComment()
	case isQuote(c) && (c != '`' || l.language != Python):
		l.readString("")
	case c == '/' && !l.isPythonOrJS() && !l.followsOperand():
		l.readPattern()
	case c == '%' && l.language == Ruby && isPercentLiteral(rest):
		l.readPercentLiteral()
	case l.isPythonOrJS() && strings.HasPrefix(rest, "..."):
		l.at += len("...")
		l.add(ellipsisToken, "")
	case isDigit(c):
		l.readNumber()
	case isNameByte(c) || l.separatorLength() > 0:
		l.readName()
	default:
		l.at++
		l.addMark(c)
	}
}

// endLine notes a line break. It ends a statement outside all brackets, or directly in a block.
func (l *lexer) endLine() {
	l.lineHasCode = false
	if len(l.open) > 0 {
		innermost := l.open[len(l.open)-1]
		isBlock := l.tokens[innermost].kind == '{' && l.language != Python
		if !isBlock {
			return
		}
	}
	if l.latest() != lineBreak {
		l.tokens = append(l.tokens, lineBreak)
	}
}

// latest returns the token that was read last. At the start it is the end of a statement.
func (l *lexer) latest() token {
	if len(l.tokens) == 0 {
		return token{kind: statementEnd}
	}
	return l.tokens[len(l.tokens)-1]
}

func (l *lexer) dropLatest() {
	l.tokens = l.tokens[:len(l.tokens)-1]
}

// skipLine moves to where a comment that takes the rest of its line ends.
func (l *lexer) skipLine() {
	ends := "\n"
	switch l.language {
	case JS:
		ends = jsLineEnds
	case PHP:
		ends = "\n\r"
	}
	length := strings.IndexAny(l.source[l.at:], ends)
	if length < 0 {
		length = len(l.source) - l.at
	}
	l.at += length
}

// skipBlockComment moves past the /* … */ that stands next, and returns its text.
func (l *lexer) skipBlockComment() string {
	comment, after, _ := strings.Cut(l.source[l.at+len("/*"):], "*/")
	l.at = len(l.source) - len(after)
	return comment
}

// readNumber reads a number. Its dot belongs to it even with no digit behind, as in 1./2.
func (l *lexer) readNumber() {
	start := l.at
	whole := l.readWord()
	isDecimal := strings.Trim(whole, "0123456789_") == ""
	if l.isPythonOrJS() && isDecimal && strings.HasPrefix(l.source[l.at:], ".") {
		l.at++
		l.readWord()
	}
	l.add(numberToken, l.source[start:l.at])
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
	l.lineHasCode = true
	l.tokens = append(l.tokens, token{kind: kind, text: text})
}

// addMark adds a punctuation mark. A closing bracket of any shape closes the innermost open one.
func (l *lexer) addMark(mark byte) {
	switch mark {
	case '(', '[':
		l.continueStatement()
		l.open = append(l.open, len(l.tokens))
	case '{':
		l.open = append(l.open, len(l.tokens))
	case ')', ']', '}':
		if len(l.open) > 0 {
			innermost := l.open[len(l.open)-1]
			l.open = l.open[:len(l.open)-1]
			l.tokens[innermost].span = len(l.tokens) - innermost
			l.afterCondition = l.language == JS && l.opensCondition(innermost)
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
	for l.at < len(l.source) {
		length := l.letterLength(l.source[l.at:])
		if length == 0 {
			break
		}
		l.at += length
	}
	return l.source[start:l.at]
}

// letterLength measures the part of a name that a text starts with. It is 0 if there is none.
func (l *lexer) letterLength(text string) int {
	switch {
	case l.language == JS:
		return jsLetterLength(text)
	case isNameByte(text[0]):
		return 1
	}
	return 0
}

// separatorLength measures the ".", "::" or "->" that stands next, before a name. It is 0 if there is none.
func (l *lexer) separatorLength() int {
	for _, separator := range []string{".", "::", "->"} {
		after, ok := strings.CutPrefix(l.source[l.at:], separator)
		isOperator := separator != "." && l.isPythonOrJS()
		if !ok || after == "" || isOperator {
			continue
		}
		// In Perl and PHP, $a.$b joins two variables.
		if l.letterLength(after) > 0 && after[0] != '$' {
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
	name := strings.Join(parts, ".")
	switch l.language {
	case Python:
		l.addSpacedName(plainPythonName(name))
	case JS:
		l.addSpacedName(unescapeJS(name))
	default:
		l.add(nameToken, name)
	}
}

// addSpacedName adds a name, and joins it to the one before if only spaces or comments stand around their dot.
func (l *lexer) addSpacedName(name string) {
	// The dots of "from . import x" belong to no name.
	isImport := l.language == Python && name == "import"
	if l.latest().kind == '.' && !isImport {
		l.dropLatest()
		name = "." + name
	}
	if strings.HasPrefix(name, ".") {
		l.continueStatement()
		owner := l.latest()
		startsImport := l.language == Python && owner.text == "from"
		if owner.kind == nameToken && !startsImport && len(owner.text) < maxSpacedName {
			l.dropLatest()
			name = owner.text + name
		}
	}
	l.add(nameToken, name)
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

	isFormatted := strings.ContainsAny(prefix, "ft")
	if isFormatted || quote == "`" && l.language == JS {
		l.readTemplate(quoting{quote: quote, isRaw: strings.Contains(prefix, "r")})
		return
	}

	// As in a shell, these languages' strings span lines, "…" is filled in, and `…` is run.
	quotesLikeShell := l.language == Perl || l.language == Ruby || l.language == PHP
	spansLines := quotesLikeShell || len(quote) > 1 || quote == "`"
	text := l.readUntil(quote, !spansLines)
	if !strings.Contains(prefix, "r") {
		text = l.unescape(text)
	}
	switch {
	case quote == "`" && quotesLikeShell:
		l.add(commandToken, text)
	case quote == "`", quote == `"` && quotesLikeShell:
		l.add(templateToken, text)
	default:
		l.add(stringToken, text)
	}
}

// unescape resolves the escapes of a string.
func (l *lexer) unescape(text string) string {
	switch l.language {
	case Python:
		return unescapePython(text)
	case JS:
		return unescapeJS(text)
	}
	return Unescape(text)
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
