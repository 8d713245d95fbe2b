package powershell

import (
	"strconv"
	"strings"
)

// A template gathers the fixed text and the variables of a string or a word.
type template struct {
	parts []*Node
	text  strings.Builder
}

func (t *template) add(part *Node) {
	t.endText()
	t.parts = append(t.parts, part)
}

func (t *template) endText() {
	if t.text.Len() > 0 {
		t.parts = append(t.parts, &Node{Kind: Literal, Text: t.text.String()})
		t.text.Reset()
	}
}

// finish gives a Literal for a template that has only fixed text.
func (p *parser) finish(t *template) *Node {
	if t.parts == nil {
		return p.node(Literal, t.text.String())
	}
	t.endText()
	return p.node(Template, "", t.parts...)
}

// word reads a bare word, which may have quotes and variables in it.
func (p *parser) word() *Node {
	var t template
	for !p.atAny(wordEnds) && !p.at("`\n") && !p.at("`\r") {
		if p.atAny(`"'`) {
			p.readQuoted(&t)
		} else {
			p.readExpanding(&t)
		}
	}
	return p.finish(&t)
}

func (p *parser) quoted() *Node {
	var t template
	p.readQuoted(&t)
	return p.finish(&t)
}

// readQuoted reads a string in either kind of quote. A doubled quote stands for itself.
func (p *parser) readQuoted(t *template) {
	quote := p.rest()[:1]
	p.skip(1)
	for !p.atEnd() {
		if p.take(quote) {
			if !p.take(quote) {
				return
			}
			t.text.WriteString(quote)
			continue
		}
		p.readInQuotes(t, quote)
	}
	p.fail("a string is not closed")
}

func (p *parser) readInQuotes(t *template, quote string) {
	if quote == `"` {
		p.readExpanding(t)
		return
	}
	t.text.WriteByte(p.peek(0))
	p.skip(1)
}

// hereString reads @" or @', and the lines up to one that starts with "@ or '@.
func (p *parser) hereString() *Node {
	quote := p.rest()[1:2]
	p.skip(len(`@"`))
	p.takeWhile(isBlank)
	if p.takeAny("\r\n", "\n", "\r") == "" {
		p.fail("text follows the start of a here-string")
	}
	var t template
	end := quote + "@"
	for !p.atEnd() {
		startsLine := isOneOf(p.text[p.offset-1], lineEnds)
		if startsLine && p.take(end) || p.atAny(lineEnds) && p.takeAny("\r\n"+end, "\n"+end) != "" {
			return p.finish(&t)
		}
		p.readInQuotes(&t, quote)
	}
	p.fail("a here-string is not closed")
	return p.finish(&t)
}

// readExpanding reads one character, escape, variable or $( ).
func (p *parser) readExpanding(t *template) {
	switch {
	case p.at("$("):
		t.add(p.primary())
	case p.atVariable():
		t.add(p.variable())
	case p.take("`"):
		t.text.WriteString(p.escaped())
	default:
		t.text.WriteByte(p.peek(0))
		p.skip(1)
	}
}

// escaped returns what the characters after a backtick stand for.
func (p *parser) escaped() string {
	const (
		letters  = "0abefnrtv"
		meanings = "\x00\a\b\x1b\f\n\r\t\v"
	)
	if p.take("u{") {
		code, err := strconv.ParseInt(p.takeWhile(isNamePart), 16, 32)
		if err != nil || !p.take("}") {
			p.fail("a Unicode escape is malformed")
		}
		return string(rune(code))
	}
	char := p.rest()[:min(1, len(p.rest()))]
	p.skip(1)
	if at := strings.Index(letters, char); at >= 0 && char != "" {
		return meanings[at : at+1]
	}
	return char
}

func (p *parser) atVariable() bool {
	return p.at("$") && (isNamePart(p.peek(1)) || isOneOf(p.peek(1), "{?$^"))
}

// variable reads $name, $scope:name or ${any name}.
func (p *parser) variable() *Node {
	p.skip(1)
	if p.take("{") {
		return p.bracedVariable()
	}
	if name := p.takeAny("?", "$", "^"); name != "" {
		return p.node(Variable, name)
	}
	start := p.offset
	p.takeWhile(isNamePart)
	for p.at(":") && !p.at("::") {
		p.skip(1)
		if p.takeWhile(isNamePart) == "" {
			p.fail("a variable's name ends in a colon")
		}
	}
	return p.node(Variable, p.text[start:p.offset])
}

func (p *parser) bracedVariable() *Node {
	var name strings.Builder
	for !p.atEnd() && !p.at("}") {
		if p.take("`") {
			name.WriteString(p.escaped())
			continue
		}
		name.WriteByte(p.peek(0))
		p.skip(1)
	}
	if !p.take("}") || name.Len() == 0 {
		p.fail("a variable's name is not closed")
	}
	return p.node(Variable, name.String())
}
