package code

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"mcpguard/internal/intent/verbs"
)

// jsLineEnds are the characters that end a line of JavaScript, once its carriage returns are line feeds.
const jsLineEnds = "\n\u2028\u2029"

// maxDoubts is how many slashes of a program are read both ways. Each doubles the work.
const maxDoubts = 4

var (
	// wordsBeforeValue are the keywords after which a slash starts a pattern.
	wordsBeforeValue = verbs.NewSet(`return typeof instanceof in new delete void throw case do else extends default
		break continue debugger`)
	// wordsInDoubt are keywords in some places, and names of variables in others.
	wordsInDoubt = verbs.NewSet("of yield await")
	// wordsBeforeCondition are the keywords whose brackets a new statement follows.
	wordsBeforeCondition = verbs.NewSet("if while for with")
)

// readJSOnly reads what stands next if JavaScript has a rule of its own for it, and reports whether it did.
func (l *lexer) readJSOnly(rest string) bool {
	r, size := utf8.DecodeRuneInString(rest)
	switch {
	case strings.ContainsRune(jsLineEnds, r):
		l.at += size
		l.endJSLine()
	case isWideSpace(r):
		l.at += size
	case l.startsJSLineComment(rest):
		l.skipLine()
	case strings.HasPrefix(rest, "/*"):
		comment := l.skipBlockComment()
		if strings.ContainsAny(comment, jsLineEnds) {
			l.endJSLine()
		}
	case r == '/':
		l.readSlash()
	case strings.HasPrefix(rest, "<<"):
		// A shift is read whole, so that its second half starts no <!--.
		l.at += len("<<")
		l.addMark('<')
		l.addMark('<')
	case startsOptionalChain(rest):
		// What may be called is taken to be called, so a?.b is a.b and a?.(b) is a(b).
		l.at += len("?.")
		l.addMark('.')
	case (r == '#' || r == '\\') && jsLetterLength(rest) > 0:
		l.readName()
	default:
		return false
	}
	return true
}

// isWideSpace reports whether a character outside ASCII is white space to JavaScript.
func isWideSpace(r rune) bool {
	return r >= utf8.RuneSelf && (r == '\ufeff' || unicode.Is(unicode.Z, r))
}

// startsJSLineComment also knows the first line of a script, and the comments that JavaScript has from HTML.
func (l *lexer) startsJSLineComment(rest string) bool {
	switch {
	case strings.HasPrefix(rest, "#!"):
		return l.at == 0
	case strings.HasPrefix(rest, "-->"):
		return !l.lineHasCode
	}
	return strings.HasPrefix(rest, "//") || strings.HasPrefix(rest, "<!--")
}

// startsOptionalChain tells a?.b from a?.5:1.
func startsOptionalChain(text string) bool {
	after, ok := strings.CutPrefix(text, "?.")
	return ok && after != "" && !isDigit(after[0])
}

// endJSLine notes a line break, which ends no statement after a mark that needs more.
func (l *lexer) endJSLine() {
	switch l.latest().kind {
	case '.', '=':
		l.lineHasCode = false
	default:
		l.endLine()
	}
}

// continueStatement takes back what stands between a value of JavaScript and the bracket or the dot
// that goes on with it: a line break, or the dot of "?.".
func (l *lexer) continueStatement() {
	if l.language != JS {
		return
	}
	for l.latest() == lineBreak || l.latest().kind == '.' {
		l.dropLatest()
	}
}

// opensCondition reports whether the bracket at i opens the head of an if or a loop.
func (l *lexer) opensCondition(i int) bool {
	keyword := nameAt(l.tokens, i-1)
	if keyword == "await" {
		isSplit := i >= 2 && l.tokens[i-2] == lineBreak
		return nameAt(l.tokens, i-2) == "for" || isSplit && nameAt(l.tokens, i-3) == "for"
	}
	return wordsBeforeCondition[keyword]
}

// readSlash reads a pattern, or the sign of a division.
func (l *lexer) readSlash() {
	mayDivide, mayStartPattern := l.slashMeanings()
	length := 0
	if mayStartPattern {
		length = l.patternLength()
	}
	// No division has a > behind it, but each tag of JSX that closes itself has.
	mayDivide = mayDivide && !strings.HasPrefix(l.source[l.at:], "/>")
	if length > 0 && mayDivide && l.guessesDivision() {
		length = 0
	}
	if length == 0 {
		l.at++
		l.addMark('/')
		return
	}
	l.at += length
	l.add(numberToken, "")
}

// slashMeanings says what a slash can be after the tokens so far. Where only a parser could tell, it can be both.
func (l *lexer) slashMeanings() (mayDivide, mayStartPattern bool) {
	i := len(l.tokens) - 1
	if l.latest() == lineBreak {
		i--
	}
	kind := kindAt(l.tokens, i)
	word := nameAt(l.tokens, i)
	switch {
	case wordsBeforeValue[word], kind == ')' && l.afterCondition:
		return false, true
	case wordsInDoubt[word], kind == '}':
		return true, true
	case kind == '+', kind == '-':
		// Both a++ / 2 and ++/a/.lastIndex are valid.
		return kindAt(l.tokens, i-1) == kind, true
	case kind == '!':
		// TypeScript puts it after a value too, as in a! / 2.
		before := kindAt(l.tokens, i-1)
		followsName := before == nameToken && !wordsBeforeValue[l.tokens[i-1].text]
		return followsName || before == ')' || before == ']', true
	case kind == nameToken, kind == stringToken:
		// A declaration, an import or a break with a label ends with its line.
		return true, !l.lineHasCode
	case kind == templateToken, kind == numberToken, kind == ')', kind == ']':
		return true, false
	}
	return false, true
}

// guessesDivision counts a slash that is in doubt, and reports whether it divides in this reading.
func (l *lexer) guessesDivision() bool {
	divides := l.guesses>>l.doubts&1 == 1
	l.doubts++
	return divides
}

// patternLength measures the /…/ that stands next. It is 0 if that is not closed on its line.
func (l *lexer) patternLength() int {
	text := l.source[l.at:]
	inClass := false
	end := 1
	for ; end < len(text) && text[end] != '\n'; end++ {
		switch text[end] {
		case '\\':
			end++
		case '[':
			inClass = true
		case ']':
			inClass = false
		case '/':
			if !inClass {
				l.budget.SpendOn(text[:end])
				return end + 1
			}
		}
	}
	// The same text will be read again, so the search is paid for.
	l.budget.SpendOn(text[:min(end, len(text))])
	return 0
}

// jsLetterLength measures the part of a name that a text starts with, which may be an escape. It is 0 for none.
func jsLetterLength(text string) int {
	r, size := utf8.DecodeRuneInString(text)
	switch {
	case r == '\\':
		_, rest, ok := cutUnicodeEscape(text)
		if !ok {
			return 0
		}
		return len(text) - len(rest)
	case r == '#', isNameByte(text[0]) && !isWideSpace(r):
		return size
	}
	return 0
}

// cutUnicodeEscape reads the \u0041 or \u{41} that a text starts with.
func cutUnicodeEscape(text string) (r rune, rest string, ok bool) {
	const (
		hexDigits   = "0123456789abcdefABCDEF"
		shortLength = 4
	)
	body, ok := strings.CutPrefix(text, `\u`)
	if !ok || len(body) < len("{0}") {
		return 0, text, false
	}
	digits := body[:min(len(body), shortLength)]
	rest = body[len(digits):]
	if body[0] == '{' {
		afterDigits := strings.TrimLeft(body[1:], hexDigits)
		digits = body[1 : len(body)-len(afterDigits)]
		rest, ok = strings.CutPrefix(afterDigits, "}")
	}
	number, err := strconv.ParseUint(digits, 16, 31)
	return rune(number), rest, ok && err == nil
}

// unescapeJS resolves the escapes of a string or a name. A backslash that means nothing is dropped.
func unescapeJS(text string) string {
	return unescapeWith(text, func(escape string) (meaning, rest string) {
		if r, after, ok := cutUnicodeEscape(escape); ok {
			return string(r), after
		}
		r, size := utf8.DecodeRuneInString(escape[1:])
		switch {
		case strings.ContainsRune(jsLineEnds, r):
			return "", escape[1+size:]
		case strings.ContainsRune("bfnrtvx01234567", r):
			return cutEscapeOfC(escape)
		}
		return escape[1 : 1+size], escape[1+size:]
	})
}
