package powershell

func (p *parser) function() *Node {
	p.skipLines()
	name := p.takeWhile(func(char byte) bool { return !isOneOf(char, wordEnds) })
	if name == "" {
		p.fail("a function has no name")
	}
	p.skipLines()
	if !p.at("(") {
		return p.node(Function, name, p.braces(ScriptBlock))
	}
	parameters := p.parameters()
	body := p.braces(ScriptBlock)
	body.Children = append([]*Node{parameters}, body.Children...)
	return p.node(Function, name, body)
}

// parameters reads a list such as ([string]$Name = 'a', $Other).
func (p *parser) parameters() *Node {
	list := p.node(Parameters, "")
	p.expect("(")
	if p.takeOnAnyLine(")") {
		return list
	}
	list.add(p.parameter())
	for p.takeOnAnyLine(",") {
		list.add(p.parameter())
	}
	p.expect(")")
	return list
}

// parameter gives a Variable whose children are its attributes, which may hold code, and last its default.
func (p *parser) parameter() *Node {
	var attributes []*Node
	for p.skipLines(); p.at("["); p.skipLines() {
		attributes = append(attributes, p.typeName())
	}
	if !p.atVariable() {
		p.fail("a parameter has no name")
	}
	parameter := p.variable()
	parameter.add(attributes...)
	if p.takeOnAnyLine("=") {
		p.skipLines()
		parameter.add(p.expression(withoutCommas))
	}
	return parameter
}

// class gives the methods and the defaults of a class as branches, since any of them may come to run.
func (p *parser) class() *Node {
	p.skipHeading()
	members := p.node(Branches, "")
	for p.skipAlso(lineEnds + ";"); !p.atEnd() && !p.at("}"); p.skipAlso(lineEnds + ";") {
		switch {
		case p.at("["):
			members.add(p.typeName())
		case p.at("$"):
			members.add(p.parameter())
		case p.at("("):
			members.add(p.node(Block, "", p.callArguments()...))
		case p.at("{"):
			members.add(p.braces(Block))
		case p.take(":"):
		case p.takeWhile(isNamePart) == "":
			p.fail("a class has something that is no member")
		}
	}
	p.expect("}")
	return members
}

// enum passes over the names and numbers of an enumeration, in which nothing runs.
func (p *parser) enum() *Node {
	p.skipHeading()
	for p.skipLines(); !p.atEnd() && !p.at("}"); p.skipLines() {
		if p.takeWhile(func(char byte) bool { return isNamePart(char) || isOneOf(char, "=;+-") }) == "" {
			p.fail("an enum has something that is no member")
		}
	}
	p.expect("}")
	return p.node(Block, "")
}

// skipHeading passes over the name and the bases of a class or an enum, and its opening brace.
func (p *parser) skipHeading() {
	p.takeWhile(func(char byte) bool { return isNamePart(char) || isOneOf(char, " \t:,.[]") })
	p.expect("{")
}
