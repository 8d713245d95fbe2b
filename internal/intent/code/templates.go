package code

import "strings"

// A template is a string with expressions in it. In Python and JavaScript an expression may hold
// any quote, so the lexer has to read it to find where the string ends.
type template struct {
	pieces []piece
}

// A piece is a stretch of a template's own text, with the expression that follows it, if any.
type piece struct {
	literal    string
	expression []token
}

// A quoting is how a template was opened.
type quoting struct {
	quote string
	isRaw bool
}

// readTemplate reads an f-string of Python or a template of JavaScript, from after its opening quote.
func (l *lexer) readTemplate(q quoting) {
	start := l.at
	var read template
	for {
		literal, hasExpression := l.readTemplateText(q)
		if !hasExpression {
			read.pieces = append(read.pieces, piece{literal: literal})
			break
		}
		read.pieces = append(read.pieces, piece{literal: literal, expression: l.readExpression(q)})
		if !l.goesOn() {
			break
		}
	}
	text := strings.TrimSuffix(l.source[start:l.at], q.quote)
	if l.depth > 0 {
		// The text of a template in a template is gone through once for each level.
		l.budget.SpendOn(text)
	}
	if !q.isRaw && l.budget.Exhausted == "" {
		text = l.unescape(text)
	}
	l.add(templateToken, text)
	l.tokens[len(l.tokens)-1].template = &read
}

// readTemplateText reads a template's own text, and moves past the quote or the opening of an expression that ends it.
func (l *lexer) readTemplateText(q quoting) (literal string, hasExpression bool) {
	opening := "${"
	if l.language == Python {
		opening = "{"
	}
	start := l.at
	for l.at < len(l.source) {
		rest := l.source[l.at:]
		switch {
		case l.language == Python && strings.HasPrefix(rest, "{{"):
			l.at += len("{{")
		case strings.HasPrefix(rest, opening):
			literal = l.templateText(l.source[start:l.at], q)
			l.at += len(opening)
			return literal, true
		case strings.HasPrefix(rest, q.quote):
			literal = l.templateText(l.source[start:l.at], q)
			l.at += len(q.quote)
			return literal, false
		case q.endsWithLine() && rest[0] == '\n':
			return l.templateText(l.source[start:l.at], q), false
		case rest[0] == '\\':
			l.skipTemplateEscape(q)
		default:
			l.at++
		}
	}
	return l.templateText(l.source[start:], q), false
}

func (q quoting) endsWithLine() bool {
	return q.quote == "'" || q.quote == `"`
}

// skipTemplateEscape moves past the backslash that stands next, and past what it escapes.
func (l *lexer) skipTemplateEscape(q quoting) {
	l.at++
	rest := l.source[l.at:]
	switch {
	case rest == "":
		// The source ends here.
	case l.language == Python && !q.isRaw && strings.HasPrefix(rest, "N{"):
		// This brace opens the name of a character.
		l.at += len("N{")
	case l.language == Python && (rest[0] == '{' || rest[0] == '}'):
		// A backslash does not escape a brace.
	default:
		l.at++
	}
}

// templateText returns what a stretch of a template's own text stands for.
func (l *lexer) templateText(text string, q quoting) string {
	if l.language == Python {
		text = strings.ReplaceAll(text, "{{", "{")
		text = strings.ReplaceAll(text, "}}", "}")
	}
	if q.isRaw {
		return text
	}
	return l.unescape(text)
}

// readExpression reads an expression in a template, and moves past its closing brace.
func (l *lexer) readExpression(q quoting) []token {
	l.depth++
	if l.depth > maxDepth {
		l.budget.Stop(nestsTooDeep)
	}
	outerTokens := l.tokens
	outerOpen := l.open
	l.tokens = nil
	l.open = nil
	// The bracket keeps a line break from ending the expression.
	l.addMark('(')
	for l.goesOn() {
		isOutermost := len(l.open) <= 1
		if isOutermost && l.source[l.at] == '}' {
			l.at++
			break
		}
		if isOutermost && l.language == Python && l.source[l.at] == ':' {
			l.readFormat(q)
			continue
		}
		l.readNext()
	}
	l.closeBrackets()
	expression := l.tokens
	l.tokens = outerTokens
	l.open = outerOpen
	l.depth--
	return expression
}

// readFormat reads the format that follows a colon in an f-string, up to its closing brace.
// Quotes and # are plain text in it, but it may hold further expressions.
func (l *lexer) readFormat(q quoting) {
	l.addMark(':')
	for l.goesOn() {
		c := l.source[l.at]
		switch {
		case c == '}', c == '\n' && q.endsWithLine():
			return
		case c == '{':
			l.at++
			l.tokens = append(l.tokens, l.readExpression(q)...)
		case c == '\\':
			l.skipTemplateEscape(quoting{isRaw: true})
		default:
			l.at++
		}
	}
}

// interpolate fills in a template's {x}, ${x}, #{x} or $x, whichever the language has.
func (s *searcher) interpolate(t token) Value {
	var filled Value
	var text strings.Builder
	s.eachPiece(t, func(literal string, expression []token) {
		value := s.evaluate(expression)
		text.WriteString(literal)
		text.WriteString(value.Text)
		filled.Taint |= value.Taint
	})
	filled.Text = text.String()
	return filled
}

// eachPiece visits each stretch of a template's own text, with the expression that follows it, if any.
func (s *searcher) eachPiece(t token, visit func(literal string, expression []token)) {
	if t.template != nil {
		for _, p := range t.template.pieces {
			if !s.budget.SpendOn(p.literal) {
				return
			}
			visit(p.literal, p.expression)
		}
		return
	}
	for text := t.text; text != ""; {
		if !s.budget.Spend(1) {
			return
		}
		literal, expression, rest := cutPiece(s.language, text)
		visit(literal, newLexer(s.language, expression, s.budget).readAll())
		text = rest
	}
}

// cutPiece cuts a template that the lexer has left whole around its first expression.
func cutPiece(language Language, template string) (literal, expression, rest string) {
	if language == Ruby {
		return cutBraces(template, "#{")
	}
	return cutVariable(template)
}

// cutBraces cuts a template around the first expression that stands between opening and "}".
func cutBraces(template, opening string) (literal, expression, rest string) {
	literal, rest, _ = strings.Cut(template, opening)
	expression, rest, _ = strings.Cut(rest, "}")
	return literal, expression, rest
}

// cutVariable cuts a template around its first $name, or Perl's $ENV{name}.
func cutVariable(template string) (literal, expression, rest string) {
	start := strings.IndexByte(template, '$')
	if start < 0 {
		return template, "", ""
	}
	l := lexer{source: template, at: start}
	variable := l.readWord()
	end := l.at
	if variable == "$ENV" {
		l.skipTo("}")
		end = min(l.at+1, len(template))
	}
	return template[:start], template[start:end], template[end:]
}
