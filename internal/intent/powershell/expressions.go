package powershell

import (
	"strings"

	"mcpguard/internal/intent/verbs"
)

// A commaRule says whether a comma makes a list, or ends the expression as it does among a method's arguments.
type commaRule bool

const (
	withCommas    commaRule = true
	withoutCommas commaRule = false
)

var (
	unaryOperators = verbs.NewSet("not bnot join split isplit csplit")
	// comparisons may have an i or a c before them, which says whether letter case counts.
	comparisons = verbs.NewSet(`eq ne gt ge lt le like notlike match notmatch contains notcontains in notin
		replace split`)
	otherOperators = verbs.NewSet("and or xor band bor bxor shl shr is isnot as f join")
	// numberSuffixes give a number's type or its unit.
	numberSuffixes = verbs.NewSet("kb mb gb tb pb l d u ul y uy s us n")
)

// expression reads operands and the operators between them, and any spaces that follow.
func (p *parser) expression(commas commaRule) *Node {
	defer p.returnTo(p.descend())
	parts := []*Node{p.list(commas)}
	for {
		operator := p.operator()
		if operator == "" {
			break
		}
		p.skipLines()
		parts = append(parts, p.node(Operator, operator), p.list(commas))
	}
	if len(parts) == 1 {
		return parts[0]
	}
	return p.node(Operation, "", parts...)
}

// operator passes over an operator that takes two operands, and returns it. The halves of "? :" count as such.
func (p *parser) operator() string {
	p.skipSpace()
	if word := p.dashedWord(); word != "" {
		isComparison := comparisons[word] || isOneOf(word[0], "ic") && comparisons[word[1:]]
		if !isComparison && !otherOperators[word] {
			return ""
		}
		p.skip(1 + len(word))
		return "-" + word
	}
	if p.peek(1) == '=' || p.at("??=") || p.atRedirection() {
		return ""
	}
	return p.takeAny("..", "??", "+", "-", "*", "/", "%", "?", ":")
}

// dashedWord returns the letters after a dash in lower case, without passing over them.
func (p *parser) dashedWord() string {
	if !p.at("-") {
		return ""
	}
	length := 1
	for isLetter(p.peek(length)) {
		length++
	}
	return strings.ToLower(p.rest()[1:length])
}

func (p *parser) list(commas commaRule) *Node {
	items := []*Node{p.unary()}
	for p.skipSpace(); commas == withCommas && p.take(","); p.skipSpace() {
		p.skipLines()
		items = append(items, p.unary())
	}
	if len(items) == 1 {
		return items[0]
	}
	return p.node(List, "", items...)
}

func (p *parser) unary() *Node {
	defer p.returnTo(p.descend())
	if p.at("[") {
		return p.typeOrCast()
	}
	operator := ""
	if word := p.dashedWord(); unaryOperators[word] {
		operator = "-" + word
		p.skip(len(operator))
	} else {
		operator = p.takeAny("++", "--", "+", "-", "!", ",")
	}
	if operator != "" {
		p.skipLines()
		return p.node(Unary, operator, p.unary())
	}
	operand := p.postfix(p.primary())
	p.skipSpace()
	if operator := p.takeAny("++", "--"); operator != "" {
		return p.node(Unary, operator, operand)
	}
	return operand
}

// typeOrCast reads a type, and what it is applied to. An attribute may stand before a param block.
func (p *parser) typeOrCast() *Node {
	name := p.typeName()
	if p.at("::") || p.at(".") {
		return p.postfix(name)
	}
	if p.takeKeyword("param") {
		parameters := p.parameters()
		parameters.add(name)
		return parameters
	}
	p.skipSpace()
	hasOperand := p.atExpression() && !p.at(",") && !p.atRedirection()
	if !hasOperand {
		return name
	}
	operand := p.unary()
	if operand.Kind == Parameters {
		operand.add(name)
		return operand
	}
	return p.node(Cast, "", name, operand)
}

// typeName reads a type such as [List[string]], or an attribute such as [Parameter(Mandatory = $true)].
func (p *parser) typeName() *Node {
	p.skip(1)
	open := 0
	name := p.takeWhile(func(char byte) bool {
		switch char {
		case '[':
			open++
			return true
		case ']':
			open--
			return open >= 0
		}
		return isNamePart(char) || isOneOf(char, ".,+`= ")
	})
	if name == "" || isDigit(name[0]) {
		p.fail("a type has no name")
	}
	typeName := p.node(Type, strings.TrimSpace(name))
	if p.take("(") {
		typeName.add(p.attributeArguments()...)
	}
	p.expect("]")
	return typeName
}

func (p *parser) attributeArguments() []*Node {
	var arguments []*Node
	for p.skipLines(); !p.atEnd() && !p.at(")"); p.skipAlso(lineEnds + ",") {
		isNamed := isLetter(p.peek(0))
		if isNamed {
			p.takeWhile(isNamePart)
		}
		if !isNamed || p.takeOnAnyLine("=") {
			p.skipLines()
			arguments = append(arguments, p.expression(withoutCommas))
		}
	}
	p.expect(")")
	return arguments
}

// primary reads a value that has no operator: a string, a variable, a number or something in brackets.
func (p *parser) primary() *Node {
	defer p.returnTo(p.descend())
	switch {
	case p.atAny(`"'`):
		return p.quoted()
	case p.at(`@"`), p.at("@'"):
		return p.hereString()
	case p.take("$("):
		return p.restOfBrackets(Block)
	case p.take("@("):
		return p.restOfBrackets(List)
	case p.take("@{"):
		return p.restOfTable()
	case p.at("("):
		return p.node(Block, "", p.condition())
	case p.at("{"):
		return p.braces(ScriptBlock)
	case p.atVariable():
		return p.variable()
	}
	number := p.rest()[:p.numberLength()]
	if number == "" {
		p.fail("a value is missing")
	}
	p.skip(len(number))
	return p.node(Literal, number)
}

func (p *parser) restOfBrackets(kind Kind) *Node {
	inside := p.statements(kind)
	p.expect(")")
	return inside
}

func (p *parser) restOfTable() *Node {
	table := p.node(Table, "")
	for p.skipAlso(lineEnds + ";"); !p.atEnd() && !p.at("}"); p.skipAlso(lineEnds + ";") {
		key := p.nameOrValue()
		p.expect("=")
		p.skipLines()
		table.add(key, p.statement())
	}
	p.expect("}")
	return table
}

// nameOrValue reads the key of a table or the name of a member, which needs no quotes.
func (p *parser) nameOrValue() *Node {
	if name := p.takeWhile(isNamePart); name != "" {
		return p.node(Literal, name)
	}
	return p.primary()
}

// numberLength returns the length of the number that is next, or 0. A word such as 7z is no number.
func (p *parser) numberLength() int {
	length := 0
	for isDigit(p.peek(length)) || p.peek(length) == '.' && isDigit(p.peek(length+1)) {
		length++
	}
	digits := length
	for digits > 0 && isNamePart(p.peek(length)) {
		length++
	}
	suffix := strings.ToLower(p.rest()[digits:length])
	isExponentOrHex := suffix != "" && isOneOf(suffix[0], "exb") && strings.Trim(suffix[1:], "0123456789abcdef") == ""
	if suffix != "" && !numberSuffixes[suffix] && !isExponentOrHex {
		return 0
	}
	if isOneOf(p.peek(length), `\`) {
		return 0
	}
	return length
}

// postfix reads the members, calls and indexes that follow a value with no space before them.
func (p *parser) postfix(object *Node) *Node {
	defer p.returnTo(p.depth)
	for !p.atEnd() {
		// Each link of a chain makes the tree one level deeper.
		p.descend()
		switch {
		case p.takeAny("[", "?[") != "":
			p.skipLines()
			object = p.node(Index, "", object, p.expression(withCommas))
			p.expect("]")
		case p.at(".") && isOneOf(p.peek(1), `.\/`):
			return object
		case p.takeAny("::", ".", "?.") != "":
			object = p.member(object)
		default:
			return object
		}
	}
	return object
}

func (p *parser) member(object *Node) *Node {
	p.skipLines()
	start := p.offset
	member := p.node(Member, "", object, p.nameOrValue())
	switch {
	case p.at("("):
		member.Kind = Call
		member.add(p.callArguments()...)
	case p.at("{"):
		member.Kind = Call
		member.add(p.primary())
	}
	member.Source = p.text[start:p.offset]
	return member
}

func (p *parser) callArguments() []*Node {
	p.expect("(")
	if p.takeOnAnyLine(")") {
		return nil
	}
	var arguments []*Node
	for more := true; more; more = p.takeOnAnyLine(",") {
		p.skipLines()
		arguments = append(arguments, p.expression(withoutCommas))
	}
	p.expect(")")
	return arguments
}
