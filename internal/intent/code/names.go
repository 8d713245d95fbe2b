package code

import (
	"slices"
	"strings"
)

// maxComprehension is the most tokens after a bracket that are searched for a "for".
const maxComprehension = 64

// allNames is the key in a searcher's aliases of the module in "from module import *".
const allNames = "*"

// declare follows assignments, loops and imports. It reports whether the name
// at i was part of one, or of a function's definition, and so is not a call.
func (s *searcher) declare(tokens []token, i int) bool {
	word := nameAt(tokens, i)
	previous := nameAt(tokens, i-1)
	before := kindAt(tokens, i-1)
	switch {
	case previous == "def" || previous == "function" || previous == "sub":
		// A definition only looks like a call.
	case isAssignment(tokens, i):
		s.assign(word, restOfStatement(tokens, i+2, ","))
	case word == "for" && nameAt(tokens, i+2) == "in":
		s.bindLoop(nameAt(tokens, i+1), restOfStatement(tokens, i+3, ":"))
	case word == "as" && before == ')': // with open(…) as file
		start := startOfExpression(tokens, i-1)
		s.variables[nameAt(tokens, i+1)] = s.evaluate(tokens[start:i])
	case word == "import" && s.language == Python:
		s.importInPython(tokens, i)
	case word == "from" && before == nameToken && kindAt(tokens, i+1) == stringToken: // import fs from "fs"
		s.aliases[previous] = strings.TrimPrefix(tokens[i+1].text, "node:")
	default:
		return false
	}
	return true
}

// isAssignment reports whether the name at i is given a value.
func isAssignment(tokens []token, i int) bool {
	if kindAt(tokens, i+1) != '=' {
		return false
	}
	after := kindAt(tokens, i+2)
	isOtherOperator := after == '=' || after == '>' || after == '~' // ==, => and =~
	before := kindAt(tokens, i-1)
	isNamedArgument := before == '(' || before == ','
	return !isOtherOperator && !isNamedArgument
}

// assign gives a variable a value. One that is given a module becomes an alias of it too.
func (s *searcher) assign(variable string, expression []token) {
	s.variables[variable] = s.evaluate(expression)
	if module := loadedModule(expression); module != "" {
		s.aliases[variable] = module
	}
}

// bindLoop gives a loop's variable a value. The first item of a list stands for all of them.
func (s *searcher) bindLoop(variable string, items []token) {
	value := s.evaluate(items)
	if len(value.List) > 0 {
		value.Text = value.List[0]
	}
	s.variables[variable] = value
}

// bindComprehension gives the variable of a comprehension its value before the
// call that uses it is visited, since the call is written first.
func (s *searcher) bindComprehension(tokens []token) {
	end := min(len(tokens), maxComprehension)
	for i := 0; i < end; i += 1 + tokens[i].span {
		if nameAt(tokens, i) == "for" {
			s.declare(tokens, i)
		}
	}
}

// importInPython notes the aliases that the "import" at i makes.
func (s *searcher) importInPython(tokens []token, i int) {
	hasFrom := nameAt(tokens, i-2) == "from"
	module := nameAt(tokens, i-1)
	list := restOfStatement(tokens, i+1, "")
	if kindAt(list, 0) == '(' {
		list = inside(list, 0)
	}
	for _, item := range splitAtCommas(list) {
		if len(item) == 0 {
			continue
		}
		// An item is "name" or "name as alias".
		imported := item[0]
		alias := item[len(item)-1].text
		switch {
		case imported.kind == '*':
			s.aliases[allNames] = module
		case hasFrom:
			s.aliases[alias] = module + "." + imported.text
		default:
			s.aliases[alias] = imported.text
		}
	}
}

// fullName replaces the first part of a dotted name, if it is an alias, with what it stands for.
func (s *searcher) fullName(dotted string) string {
	first, _, _ := strings.Cut(dotted, ".")
	if full, ok := s.aliases[first]; ok {
		return full + dotted[len(first):]
	}
	return dotted
}

// moduleLoaders are the functions that load a module by its name.
var moduleLoaders = []string{"require", "__import__", "import", "importlib.import_module"}

// loadedModule names what an expression that starts like require("fs") or __import__("os") loads.
func loadedModule(tokens []token) string {
	if len(tokens) < 4 {
		return ""
	}
	function := tokens[0]
	argument := tokens[2]
	if argument.kind != stringToken || !slices.Contains(moduleLoaders, function.text) {
		return ""
	}
	module := strings.TrimPrefix(argument.text, "node:")
	return strings.ReplaceAll(module, "/", ".")
}

// reflectedName returns the dotted name of a function that an expression picks by a string.
func reflectedName(tokens []token) string {
	switch len(tokens) {
	case 6: // getattr ( os , "remove" )
		if tokens[0].text == "getattr" && tokens[4].kind == stringToken {
			return tokens[2].text + "." + tokens[4].text
		}
	case 4: // fs [ "rmSync" ]
		if tokens[1].kind == '[' && tokens[2].kind == stringToken {
			return tokens[0].text + "." + tokens[2].text
		}
	}
	return ""
}
