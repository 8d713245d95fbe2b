package powershell

import "strings"

// chain reads pipelines that are joined by && and ||, and a & that puts them in the background.
func (p *parser) chain() *Node {
	defer p.returnTo(p.descend())
	chain := p.pipeline()
	later := &Node{Kind: Branches}
	for p.skipSpace(); p.takeAny("&&", "||") != ""; p.skipSpace() {
		p.skipLines()
		later.add(p.pipeline())
	}
	if later.Children != nil {
		chain = p.node(Block, "", chain, later)
	}
	if p.take("&") {
		return p.node(Background, "", chain)
	}
	return chain
}

// pipeline reads commands that are joined by |, or an assignment.
func (p *parser) pipeline() *Node {
	var first *Node
	if p.atExpression() {
		start := p.offset
		first = p.expression(withCommas)
		if operator := p.takeAny("=", "+=", "-=", "*=", "/=", "%=", "??="); operator != "" {
			return p.assignment(first, operator, start)
		}
		if first.Kind == Parameters {
			return first
		}
		first = p.redirected(first)
	} else {
		first = p.command()
	}
	elements := []*Node{first}
	for p.takePipe() {
		p.skipLines()
		if p.atExpression() {
			p.fail("an expression follows a pipe")
		}
		elements = append(elements, p.command())
	}
	if len(elements) == 1 {
		return first
	}
	return p.node(Pipeline, "", elements...)
}

// takePipe passes over a |, which may start the next line.
func (p *parser) takePipe() bool {
	start := p.offset
	if p.takeOnAnyLine("|") && !p.at("|") {
		return true
	}
	p.goBack(start)
	return false
}

func (p *parser) assignment(target *Node, operator string, start int) *Node {
	switch target.Kind {
	case Variable, Member, Index, Cast, List, Block:
	default:
		p.fail("what stands before = cannot be assigned to")
	}
	p.skipLines()
	assignment := p.node(Assignment, operator, target, p.statement())
	assignment.Source = p.text[start:p.offset]
	return assignment
}

// atExpression reports whether a statement starts as an expression, and not as a command.
func (p *parser) atExpression() bool {
	switch p.peek(0) {
	case '"', '\'', '(', '{', '[', '@', ',', '+':
		return true
	case '$':
		return p.atVariable() || p.at("$(")
	case '!':
		return !isLetter(p.peek(1))
	case '-':
		return !isLetter(p.peek(1)) || unaryOperators[p.dashedWord()]
	}
	return p.numberLength() > 0
}

func (p *parser) command() *Node {
	start := p.offset
	command := p.node(Command, "")
	if p.at("&") && !p.at("&&") || p.at(".") && isOneOf(p.peek(1), " \t$\"'({") {
		command.Text = p.takeAny("&", ".")
		p.skipSpace()
	}
	if p.atAny(statementEnds + "|&,<") {
		p.fail("a command is missing")
	}
	command.add(p.argument())

	redirected := &Node{Kind: Redirected, Children: []*Node{command}}
	for _, argument := range p.arguments() {
		if argument.Kind == Redirection {
			redirected.add(argument)
		} else {
			command.add(argument)
		}
	}
	command.Source = strings.TrimSpace(p.text[start:p.offset])
	if len(redirected.Children) == 1 {
		return command
	}
	return redirected
}

// arguments reads the flags, the values and the redirections of a command.
func (p *parser) arguments() []*Node {
	var arguments []*Node
	for p.skipSpace(); !p.atAny(statementEnds + "|&"); p.skipSpace() {
		switch {
		case p.atRedirection():
			arguments = append(arguments, p.redirection())
		case p.at("--%") && isOneOf(p.peek(len("--%")), " \t\r\n"):
			arguments = append(arguments, p.verbatimArguments()...)
		case p.at("-") && (isLetter(p.peek(1)) || isOneOf(p.peek(1), "_?")):
			arguments = append(arguments, p.flag())
		default:
			arguments = append(arguments, p.argumentList())
		}
	}
	return arguments
}

// verbatimArguments reads what follows --%, where only double quotes, a pipe and the end of the line mean anything.
func (p *parser) verbatimArguments() []*Node {
	p.skip(len("--%"))
	var words []*Node
	for p.takeWhile(isBlank); !p.atAny(lineEnds+"|") && !p.at("&&"); p.takeWhile(isBlank) {
		quoted := false
		word := p.takeWhile(func(char byte) bool {
			quoted = quoted != (char == '"')
			endsWord := isBlank(char) || char == '|' || p.at("&&")
			return !isOneOf(char, lineEnds) && (quoted || !endsWord)
		})
		words = append(words, p.node(Literal, strings.ReplaceAll(word, `"`, "")))
	}
	return words
}

func isBlank(char byte) bool {
	return char == ' ' || char == '\t'
}

// flag reads -Name or -Name:value. A word such as -o=a.txt or -I"dir" is a plain argument.
func (p *parser) flag() *Node {
	start := p.offset
	name := p.takeWhile(func(char byte) bool { return isNamePart(char) || char == '-' || char == '?' })
	if p.take(":") {
		p.skipLines()
		return p.node(Flag, name, p.argumentList())
	}
	if p.atAny(wordEnds) {
		return p.node(Flag, name)
	}
	p.goBack(start)
	return p.argumentList()
}

// argumentList reads one argument, or several with commas between them.
func (p *parser) argumentList() *Node {
	items := []*Node{p.argument()}
	for p.skipSpace(); p.take(","); p.skipSpace() {
		p.skipLines()
		items = append(items, p.argument())
	}
	if len(items) == 1 {
		return items[0]
	}
	return p.node(List, "", items...)
}

func (p *parser) argument() *Node {
	start := p.offset
	argument := p.bareArgument()
	argument.Source = p.text[start:p.offset]
	return argument
}

func (p *parser) bareArgument() *Node {
	switch {
	case p.at("@") && isNamePart(p.peek(1)):
		return p.splat()
	case p.atAny(`"'({@`), p.at("$("):
		return p.postfix(p.primary())
	case p.atVariable():
		// In $dir\name the variable only starts a word.
		start := p.offset
		variable := p.variable()
		if p.atAny(wordEnds+"[") || p.at(".") && !isOneOf(p.peek(1), `.\/`) {
			return p.postfix(variable)
		}
		p.goBack(start)
	case p.atAny(wordEnds + "<"):
		p.fail("an argument is missing")
	}
	return p.word()
}

// splat reads @name. A word that goes on, such as @scope/package, is a plain argument.
func (p *parser) splat() *Node {
	start := p.offset
	p.skip(1)
	name := p.takeWhile(isNamePart)
	if p.atAny(wordEnds) {
		return p.node(Splat, name)
	}
	p.goBack(start)
	return p.word()
}

func (p *parser) atRedirection() bool {
	return p.at(">") || p.atAny("123456*") && p.peek(1) == '>'
}

// redirected reads the redirections that follow an expression, if any.
func (p *parser) redirected(expression *Node) *Node {
	parts := []*Node{expression}
	for p.skipSpace(); p.atRedirection(); p.skipSpace() {
		parts = append(parts, p.redirection())
	}
	if len(parts) == 1 {
		return expression
	}
	return p.node(Redirected, "", parts...)
}

func (p *parser) redirection() *Node {
	start := p.offset
	if !p.at(">") {
		p.skip(1)
	}
	joinsStreams := p.takeAny(">&1", ">>", ">") == ">&1"
	redirection := p.node(Redirection, p.text[start:p.offset])
	if !joinsStreams {
		p.skipSpace()
		redirection.add(p.argument())
	}
	return redirection
}
