package code

import (
	"path"
	"strings"

	"mcpguard/internal/intent"
)

// A Value is what is known of an expression. Its text may hold holes.
type Value struct {
	Text string
	List []string // if it is a list
	// Taint is Downloaded, Obfuscated or Leaking, by where it came from.
	Taint intent.Traits
	// isPath says that it is one of Python's path objects.
	isPath bool
}

// unknown is the value of an expression of which nothing is known.
var unknown = Value{Text: intent.Hole}

// constants are names that need no assignment.
var constants = map[string]Value{
	"__file__":         {Text: "./script"},
	"__filename":       {Text: "./script"},
	"__dirname":        {Text: "."},
	"__dir__":          {Text: "."},
	"sys.executable":   {Text: "python"},
	"process.execPath": {Text: "node"},
	"Dir.home":         {Text: "~"},
	"Dir.pwd":          {Text: "."},
	"process.env.HOME": {Text: "~"},
	"os.sep":           {Text: "/"},
	"document.cookie":  {Text: intent.Hole, Taint: intent.Leaking},
	"os.environ":       {Text: intent.Hole, Taint: intent.Leaking},
	"process.env":      {Text: intent.Hole, Taint: intent.Leaking},
}

// concat joins two values. It may reuse the first one's list.
func concat(a, b Value) Value {
	return Value{
		Text:   a.Text + b.Text,
		List:   append(a.List, b.List...),
		Taint:  a.Taint | b.Taint,
		isPath: a.isPath || b.isPath,
	}
}

// listOf makes a list, which has the taint of all its items.
func listOf(items []Value) Value {
	list := Value{Text: intent.Hole, List: []string{}}
	for _, item := range items {
		list.List = append(list.List, item.Text)
		list.Taint |= item.Taint
	}
	return list
}

// evaluateList evaluates a list's items or a call's arguments, without the names of those that have one.
func (s *searcher) evaluateList(tokens []token) (values []Value) {
	for _, item := range splitAtCommas(tokens) {
		if kindAt(item, 0) == nameToken && kindAt(item, 1) == '=' {
			item = item[2:]
		}
		values = append(values, s.evaluate(item))
	}
	return values
}

// evaluate follows concatenation, variables and the usual path functions.
//
// It reads an expression as terms that are joined end to end. The latest term is
// kept apart from the others, because a method, an index or a % may yet change it.
func (s *searcher) evaluate(tokens []token) Value {
	s.enter()
	defer s.leave()

	var earlier, term Value
	for i := 0; i < len(tokens); i += 1 + tokens[i].span {
		if !s.budget.SpendOn(term.Text) {
			break
		}
		t := tokens[i]
		isName := t.kind == nameToken
		next := kindAt(tokens, i+1)
		switch {
		case isName && next == '(':
			// A name that starts with a dot is a method of the latest term.
			if !strings.HasPrefix(t.text, ".") {
				earlier = concat(earlier, term)
				term = s.variable(receiverOf(t.text))
			}
			i++
			term = s.callResult(t.text, term, inside(tokens, i))
		case isName && isString(next):
			// A call without brackets takes all that is left as its arguments.
			earlier = concat(earlier, term)
			return concat(earlier, s.callResult(t.text, unknown, tokens[i+1:]))
		case isName && isEnvironmentLookup(tokens, i):
			i++
			key := inside(tokens, i)[0]
			term = environmentVariable(key.text)
		case isName && t.text[0] == '.':
			term = attribute(term, t.text[1:])
		case isName && t.text == "new", isName && t.text == "await":
			// Neither changes what is known of the value.
		case t.kind == '[' && term.Text == "":
			term = listOf(s.evaluateList(inside(tokens, i)))
		case t.kind == '[':
			// An index picks some part of the term, which keeps only the taint.
			term = Value{Text: intent.Hole, Taint: term.Taint}
		case t.kind == '%' && strings.Contains(term.Text, "%s"):
			filler := s.evaluate(tokens[i+1:])
			return concat(earlier, fillFormat(term, filler))
		default:
			earlier = concat(earlier, term)
			term = s.operand(tokens, i)
		}
	}
	return concat(earlier, term)
}

// operand is the value of the token at i by itself, or of all that is in its brackets.
func (s *searcher) operand(tokens []token, i int) Value {
	t := tokens[i]
	switch t.kind {
	case stringToken, numberToken:
		return Value{Text: t.text}
	case templateToken:
		return s.interpolate(t)
	case nameToken:
		return s.variable(t.text)
	case '(':
		return s.evaluate(inside(tokens, i))
	case '{':
		content := s.evaluate(inside(tokens, i))
		return Value{Text: intent.Hole, Taint: content.Taint}
	case '/': // Python joins paths with it.
		return Value{Text: "/"}
	case '+', '.': // These join strings.
		return Value{}
	}
	return unknown
}

// fillFormat is the value of format % filler. Each %s gets the whole filler.
func fillFormat(format, filler Value) Value {
	return Value{
		Text:  strings.ReplaceAll(format.Text, "%s", filler.Text),
		Taint: format.Taint | filler.Taint,
	}
}

// isEnvironmentLookup reports whether the name at i is the environment's, and one token in brackets follows it.
func isEnvironmentLookup(tokens []token, i int) bool {
	switch tokens[i].text {
	case "os.environ", "process.env", "ENV", "$ENV":
		return i+1 < len(tokens) && tokens[i+1].span == 2
	}
	return false
}

// environmentVariable is the value of an environment variable. Only the home is known.
func environmentVariable(key string) Value {
	if key == "HOME" || key == "USERPROFILE" {
		return Value{Text: "~"}
	}
	return unknown
}

// variable is the value of a dotted name: a constant, a variable, or a variable's attribute.
func (s *searcher) variable(dotted string) Value {
	if value, ok := constants[dotted]; ok {
		return value
	}
	first, rest, _ := strings.Cut(dotted, ".")
	value, ok := s.variables[first]
	if !ok {
		return unknown
	}
	return attribute(value, rest)
}

// attribute is the value of owner.dotted, or the owner itself if dotted is empty.
func attribute(owner Value, dotted string) Value {
	switch {
	case dotted == "":
		return owner
	case dotted == "name" && strings.HasPrefix(owner.Text, "/tmp/"):
		// A temporary file's name is its whole path.
		return owner
	case dotted == "parent":
		return Value{Text: owner.Text + "/..", isPath: owner.isPath}
	}
	return Value{Text: intent.Hole, Taint: owner.Taint}
}

// makesPathObject reports whether a function returns one of Python's path objects.
func makesPathObject(function string) bool {
	switch methodOf(function) {
	case "Path", "PosixPath", "WindowsPath":
		return true
	}
	// These are Path.home and Path.cwd.
	return methodOf(receiverOf(function)) == "Path"
}

// keepsPathObject reports whether a method of a path object returns such objects too.
func keepsPathObject(function string) bool {
	switch methodOf(function) {
	case "joinpath", "resolve", "absolute", "expanduser", "glob", "rglob", "iterdir":
		return true
	}
	return false
}

// callResult is the value of a call, by the kind that calls.txt gives to its function.
func (s *searcher) callResult(function string, receiver Value, arguments []token) Value {
	kind := s.kindOf(function)
	args, otherArgs := s.evaluateArguments(kind, arguments)
	argList := listOf(args)
	first := receiver
	if len(args) > 0 {
		first = args[0]
	}
	receiverIsKnown := receiver.Text != intent.Hole

	result := Value{Text: intent.Hole, Taint: argList.Taint | receiver.Taint}
	for _, arg := range otherArgs {
		result.Taint |= arg.Taint
	}
	result.isPath = makesPathObject(s.fullName(function)) || receiver.isPath && keepsPathObject(function)
	switch kind {
	case "join":
		parts := argList.List
		if receiverIsKnown {
			parts = append([]string{receiver.Text}, parts...)
		}
		result.Text = strings.Join(parts, "/")
	case "same":
		result.Text = first.Text
		if receiverIsKnown {
			result.Text = receiver.Text
		}
	case "inside":
		result.Text = first.Text + "/*"
	case "parent":
		result.Text = path.Dir(first.Text)
	case "temp":
		result.Text = "/tmp/" + intent.Hole
	case "tempdir":
		result.Text = "/tmp"
	case "home":
		result.Text = "~"
	case "here":
		result.Text = "."
	case "env":
		// One variable does not have the taint of the whole environment.
		return environmentVariable(first.Text)
	case "decode":
		result.Text = Decode(first.Text)
		result.Taint |= intent.Obfuscated
	case "fetch", "request", "send", "connect":
		result.Taint |= intent.Downloaded
		// A Request object stands for its URL when it is opened later.
		if strings.HasSuffix(function, "Request") {
			result.Text = first.Text
		}
	}
	return result
}
