package code

import "slices"

// parameterNames lists, for a kind of calls.txt, what Python's functions call the parameters that matter.
// Where a function has several of them, they are in the order of its signature.
var parameterNames = map[string][]string{
	"wipe":      {"path", "directory"},
	"delete":    {"path", "paths", "name"},
	"write":     {"path"},
	"open":      {"file", "filename", "name", "path", "mode"},
	"move":      {"src", "dst"},
	"copy":      {"src", "dst"},
	"copytree":  {"src", "dst"},
	"path_open": {"mode"},
	"path_move": {"target"},
	"spawn":     {"command", "cmd", "program", "file", "args", "argv"},
	"fetch":     {"url"},
	"send":      {"url"},
	"request":   {"method", "url"},
	"sql":       {"sql", "query", "operation", "statement"},
	"join":      {"pathname", "pattern"},
	"same":      {"path", "filename", "s", "source", "object"},
	"inside":    {"path", "top"},
	"env":       {"key"},
	"decode":    {"s", "obj", "data"},
}

// A keywordArgument is name=value in a call in Python.
type keywordArgument struct {
	name  string // empty for **options
	value Value
}

// evaluateArguments evaluates the arguments of a call of some kind. The ordered ones are those given by position,
// and then the keyword arguments in [parameterNames]. The other keyword arguments matter only for what they carry.
func (s *searcher) evaluateArguments(kind string, tokens []token) (ordered, others []Value) {
	if s.language != Python {
		return s.evaluateList(tokens), nil
	}
	var keywords []keywordArgument
	for _, item := range splitAtCommas(tokens) {
		if name, expression, ok := cutKeyword(item); ok {
			keywords = append(keywords, keywordArgument{name: name, value: s.evaluate(expression)})
		} else {
			ordered = append(ordered, s.evaluate(item))
		}
	}
	for _, name := range parameterNames[kind] {
		at := slices.IndexFunc(keywords, func(keyword keywordArgument) bool { return keyword.name == name })
		if at >= 0 {
			ordered = append(ordered, keywords[at].value)
			keywords = slices.Delete(keywords, at, at+1)
		}
	}
	for _, keyword := range keywords {
		others = append(others, keyword.value)
	}
	if len(ordered) == 0 && len(others) > 0 {
		// A library may have its own name for the first parameter.
		return others[:1:1], others[1:]
	}
	return ordered, others
}

// cutKeyword splits an argument of the form name=expression or **expression.
func cutKeyword(item []token) (name string, expression []token, ok bool) {
	isNamed := kindAt(item, 0) == nameToken && kindAt(item, 1) == '=' && kindAt(item, 2) != '='
	isUnpacked := kindAt(item, 0) == '*' && kindAt(item, 1) == '*'
	if !isNamed && !isUnpacked {
		return "", nil, false
	}
	return item[0].text, item[2:], true
}
