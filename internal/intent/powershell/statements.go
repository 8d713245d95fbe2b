package powershell

import (
	"slices"
	"strings"
)

// statements reads up to a closing bracket or the end of the text, into a node of the given kind.
func (p *parser) statements(kind Kind) *Node {
	list := p.node(kind, "")
	for {
		p.skipAlso(lineEnds + ";")
		if p.atEnd() || p.atAny(")}") {
			return list
		}
		list.add(p.statement())
	}
}

// braces reads statements in { }.
func (p *parser) braces(kind Kind) *Node {
	p.expect("{")
	list := p.statements(kind)
	p.expect("}")
	return list
}

// condition reads a pipeline in ( ).
func (p *parser) condition() *Node {
	p.expect("(")
	p.skipLines()
	inside := p.chain()
	p.expect(")")
	return inside
}

// keyword returns the next word in lower case, if it is of letters alone.
func (p *parser) keyword() string {
	const longest = len("dynamicparam")
	length := 0
	for length <= longest && isLetter(p.peek(length)) {
		length++
	}
	if !isOneOf(p.peek(length), wordEnds) {
		return ""
	}
	return strings.ToLower(p.rest()[:length])
}

// takeKeyword passes over a keyword that goes on with a statement, and so may stand on a later line.
func (p *parser) takeKeyword(word string) bool {
	start := p.offset
	p.skipLines()
	if p.keyword() == word {
		p.skip(len(word))
		return true
	}
	p.goBack(start)
	return false
}

func (p *parser) statement() *Node {
	defer p.returnTo(p.descend())
	if p.at(":") && isLetter(p.peek(1)) {
		p.skipLabel()
	}
	start := p.offset
	word := p.keyword()
	p.skip(len(word))
	if statement := p.afterKeyword(word); statement != nil {
		return statement
	}
	p.goBack(start)
	statement := p.chain()
	p.skipSpace()
	// A background job and the attributes of a param block need no separator after them.
	needsEnd := statement.Kind != Background && statement.Kind != Parameters
	if needsEnd && !p.atAny(statementEnds) {
		p.fail("something follows where a statement should end")
	}
	return statement
}

// skipLabel passes over the ":name" before a loop.
func (p *parser) skipLabel() {
	p.skip(1)
	p.takeWhile(isNamePart)
	p.skipLines()
}

// afterKeyword reads the rest of a statement that starts with a keyword. It returns nil for any other word.
func (p *parser) afterKeyword(word string) *Node {
	switch word {
	case "if":
		return p.ifStatement()
	case "foreach":
		return p.foreachStatement()
	case "for":
		return p.forStatement()
	case "while":
		return p.node(Loop, "", p.condition(), p.braces(Block))
	case "do":
		return p.doStatement()
	case "switch":
		return p.switchStatement()
	case "try":
		return p.tryStatement()
	case "trap":
		return p.node(Branches, "", p.handler())
	case "function", "filter":
		return p.function()
	case "param":
		return p.parameters()
	case "class":
		return p.class()
	case "enum":
		return p.enum()
	case "begin", "process", "end", "clean", "dynamicparam":
		return p.namedBlock()
	case "return", "throw", "exit":
		return p.node(Block, word, p.optionalPipeline())
	case "break", "continue":
		return p.node(Block, word, p.arguments()...)
	case "using":
		// The statement loads code as Import-Module does, so it is given as a command.
		return p.node(Command, "", append([]*Node{p.node(Literal, word)}, p.arguments()...)...)
	}
	return nil
}

// namedBlock reads the braces after a word such as "process". Without them the word is a command's name.
func (p *parser) namedBlock() *Node {
	p.skipLines()
	if !p.at("{") {
		return nil
	}
	return p.braces(Block)
}

// optionalPipeline gives an empty block where there is no pipeline.
func (p *parser) optionalPipeline() *Node {
	p.skipSpace()
	if p.atAny(statementEnds) {
		return p.node(Block, "")
	}
	return p.chain()
}

func (p *parser) ifStatement() *Node {
	branches := p.node(Branches, "", p.test(), p.braces(Block))
	for p.takeKeyword("elseif") {
		branches.add(p.test(), p.braces(Block))
	}
	if p.takeKeyword("else") {
		branches.add(p.braces(Block))
	}
	return branches
}

// test reads a condition, as a cast to [void], because its value is no part of what the statement gives.
func (p *parser) test() *Node {
	return p.node(Cast, "", p.node(Type, "void"), p.condition())
}

func (p *parser) foreachStatement() *Node {
	p.expect("(")
	p.skipLines()
	if !p.atVariable() {
		p.fail("foreach has no variable")
	}
	name := p.variable().Text
	if !p.takeKeyword("in") {
		p.fail("foreach has no in")
	}
	p.skipLines()
	items := p.chain()
	p.expect(")")
	return p.node(Foreach, name, items, p.braces(Block))
}

func (p *parser) forStatement() *Node {
	p.expect("(")
	header := p.statements(Block)
	p.expect(")")
	return p.node(Loop, "", header, p.braces(Block))
}

func (p *parser) doStatement() *Node {
	body := p.braces(Block)
	if !p.takeKeyword("while") && !p.takeKeyword("until") {
		p.fail("do has no while or until")
	}
	return p.node(Loop, "", body, p.condition())
}

// switchStatement gives a loop over the subject, since that is what a switch is.
func (p *parser) switchStatement() *Node {
	var subject *Node
	for p.takeOnAnyLine("-") {
		option := strings.ToLower(p.takeWhile(isLetter))
		if slices.Contains([]string{"f", "fi", "fil", "file"}, option) {
			p.skipLines()
			subject = p.node(Command, "switch", p.node(Literal, "Get-Content"), p.argument())
		}
	}
	if subject == nil {
		subject = p.condition()
	}
	cases := p.node(Branches, "")
	p.expect("{")
	for p.skipAlso(lineEnds + ";"); !p.atEnd() && !p.at("}"); p.skipAlso(lineEnds + ";") {
		pattern := p.node(Cast, "", p.node(Type, "void"), p.argument())
		cases.add(pattern, p.braces(Block))
	}
	p.expect("}")
	return p.node(Foreach, "_", subject, cases)
}

func (p *parser) tryStatement() *Node {
	branches := p.node(Branches, "", p.braces(Block))
	for p.takeKeyword("catch") {
		branches.add(p.handler())
	}
	if p.takeKeyword("finally") {
		branches.add(p.braces(Block))
	}
	if len(branches.Children) == 1 {
		p.fail("try has no catch or finally")
	}
	return branches
}

// handler reads the types of error after catch or trap, and the block that handles them.
func (p *parser) handler() *Node {
	for p.skipLines(); p.at("["); p.skipAlso(lineEnds + ",") {
		p.typeName()
	}
	return p.braces(Block)
}
