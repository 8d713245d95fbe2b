package powershell

import (
	"errors"
	"strings"
	"unicode"

	"mcpguard/internal/intent"
)

const (
	// maxDepth is how deep the parser's own calls may nest, which also bounds the depth of the tree.
	maxDepth = 200
	// bytesPerStep is how much text one step of the budget pays for, besides a step for each node.
	bytesPerStep = 32
)

// A parser holds a place in a text. After an error it stands at the end, so that every loop stops.
type parser struct {
	text   string
	offset int
	depth  int
	budget *intent.Budget
	err    error
}

// Parse returns a script as a [Block]. It fails on a syntax error, and if the script is too deep or too long.
func Parse(text string, budget *intent.Budget) (*Node, error) {
	if !budget.Spend(len(text) / bytesPerStep) {
		return nil, errors.New(budget.Exhausted)
	}
	p := &parser{text: strings.Map(plainForm, strings.TrimPrefix(text, "\ufeff")), budget: budget}
	script := p.statements(Block)
	if !p.atEnd() {
		p.fail("a bracket is closed that was not opened")
	}
	if p.err != nil {
		return nil, p.err
	}
	return script, nil
}

// plainForm returns the ASCII character that PowerShell takes a typographic quote, dash or space for.
func plainForm(r rune) rune {
	switch r {
	case '‘', '’', '‚', '‛':
		return '\''
	case '“', '”', '„':
		return '"'
	case '–', '—', '―':
		return '-'
	case '\n', '\r', '\t':
		return r
	}
	if unicode.IsSpace(r) {
		return ' '
	}
	return r
}

func (p *parser) fail(why string) {
	if p.err == nil {
		p.err = errors.New("as PowerShell, " + why)
	}
	p.offset = len(p.text)
}

// node makes a node, and pays for it.
func (p *parser) node(kind Kind, text string, children ...*Node) *Node {
	if !p.budget.Spend(1) {
		p.fail(p.budget.Exhausted)
	}
	return &Node{Kind: kind, Text: text, Children: children}
}

// descend goes one level down. The caller defers returnTo with the result.
func (p *parser) descend() (depthBefore int) {
	p.depth++
	if p.depth > maxDepth {
		p.fail("it nests too deep")
	}
	return p.depth - 1
}

func (p *parser) returnTo(depth int) {
	p.depth = depth
}

func (p *parser) atEnd() bool {
	return p.offset >= len(p.text)
}

func (p *parser) rest() string {
	return p.text[p.offset:]
}

// peek returns the character so many places ahead. The end of the text reads as the end of a line.
func (p *parser) peek(ahead int) byte {
	if p.offset+ahead >= len(p.text) {
		return '\n'
	}
	return p.text[p.offset+ahead]
}

func (p *parser) skip(count int) {
	p.offset = min(p.offset+count, len(p.text))
}

func (p *parser) at(prefix string) bool {
	return strings.HasPrefix(p.rest(), prefix)
}

func (p *parser) atAny(chars string) bool {
	return isOneOf(p.peek(0), chars)
}

// take passes over a prefix if it is next, and reports whether it was.
func (p *parser) take(prefix string) bool {
	found := p.at(prefix)
	if found {
		p.skip(len(prefix))
	}
	return found
}

// takeAny passes over the first of the prefixes that is next, and returns it.
func (p *parser) takeAny(prefixes ...string) string {
	for _, prefix := range prefixes {
		if p.take(prefix) {
			return prefix
		}
	}
	return ""
}

// takeWhile passes over the characters that are wanted, and returns them.
func (p *parser) takeWhile(wanted func(byte) bool) string {
	start := p.offset
	for !p.atEnd() && wanted(p.peek(0)) {
		p.offset++
	}
	return p.text[start:p.offset]
}

// expect passes over any line ends, and then over a bracket that has to be there.
func (p *parser) expect(bracket string) {
	p.skipLines()
	if !p.take(bracket) {
		p.fail("a " + bracket + " is missing")
	}
}

// takeOnAnyLine is take, for a prefix that may stand on a later line. Without it, the parser stays on this line.
func (p *parser) takeOnAnyLine(prefix string) bool {
	start := p.offset
	p.skipLines()
	if p.take(prefix) {
		return true
	}
	p.goBack(start)
	return false
}

// goBack returns to an earlier place, unless there has been an error. What is read twice is paid for twice.
func (p *parser) goBack(offset int) {
	if !p.budget.Spend((p.offset - offset) / bytesPerStep) {
		p.fail(p.budget.Exhausted)
	}
	if p.err == nil {
		p.offset = offset
	}
}

// skipSpace passes over spaces, comments and continued lines.
func (p *parser) skipSpace() {
	for !p.atEnd() {
		switch {
		case p.atAny(" \t"):
			p.offset++
		case p.takeAny("`\r\n", "`\n", "`\r", "` ", "`\t") != "":
		case p.take("<#"):
			length := strings.Index(p.rest(), "#>")
			if length < 0 {
				p.fail("a comment is not closed")
			}
			p.skip(length + len("#>"))
		case p.at("#"):
			p.takeWhile(func(char byte) bool { return !isOneOf(char, lineEnds) })
		default:
			return
		}
	}
}

// skipLines passes over line ends too.
func (p *parser) skipLines() {
	p.skipAlso(lineEnds)
}

// skipAlso passes over spaces and comments, and over these separators among them.
func (p *parser) skipAlso(separators string) {
	p.skipSpace()
	for !p.atEnd() && p.atAny(separators) {
		p.offset++
		p.skipSpace()
	}
}

const (
	lineEnds = "\r\n"
	// statementEnds are the characters that no statement goes on past.
	statementEnds = lineEnds + ";)}"
	// wordEnds are the characters that end a bare word. A > is not among them: "echo a>b" writes no file.
	wordEnds = statementEnds + " \t&(,{|"
)

func isOneOf(char byte, chars string) bool {
	return strings.IndexByte(chars, char) >= 0
}

func isDigit(char byte) bool {
	return '0' <= char && char <= '9'
}

func isLetter(char byte) bool {
	return 'a' <= char && char <= 'z' || 'A' <= char && char <= 'Z'
}

// isNamePart takes every character outside ASCII for a letter.
func isNamePart(char byte) bool {
	return isLetter(char) || isDigit(char) || char == '_' || char > unicode.MaxASCII
}
