package code

import "strings"

// interpolate fills in a template's {x}, ${x}, #{x} or $x, whichever the language has.
func (s *searcher) interpolate(template string) Value {
	var filled Value
	var text strings.Builder
	s.eachPiece(template, func(literal string, expression []token) {
		value := s.evaluate(expression)
		text.WriteString(literal)
		text.WriteString(value.Text)
		filled.Taint |= value.Taint
	})
	filled.Text = text.String()
	return filled
}

// eachPiece visits each stretch of a template's own text, with the expression that follows it, if any.
func (s *searcher) eachPiece(template string, visit func(literal string, expression []token)) {
	for template != "" {
		if !s.budget.Spend(1) {
			return
		}
		literal, expression, rest := cutPiece(s.language, template)
		visit(literal, lex(s.language, expression, s.budget))
		template = rest
	}
}

// cutPiece cuts a template around its first expression.
func cutPiece(language Language, template string) (literal, expression, rest string) {
	switch language {
	case Python:
		return cutBraces(template, "{")
	case JS:
		return cutBraces(template, "${")
	case Ruby:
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
