package code

import (
	_ "embed"
	"slices"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

//go:embed calls.txt
var callsText string

// anyLanguage marks the lines of calls.txt that hold for all languages.
const anyLanguage Language = "*"

// A callPattern is one name of calls.txt, in the language of its line.
type callPattern struct {
	language Language
	name     string
}

// callKinds holds the kind that calls.txt gives to each name.
var callKinds = sync.OnceValue(func() map[callPattern]string {
	kinds := map[callPattern]string{}
	for _, row := range intent.Rows(callsText) {
		language := Language(row[0])
		kind := row[1]
		for _, name := range row[2:] {
			kinds[callPattern{language: language, name: name}] = kind
		}
	}
	return kinds
})

// actionKinds are the kinds of calls.txt that do something. The others only say what a call's result is.
var actionKinds = verbs.NewSet(`wipe delete write read open move copy spawn eval fetch request send mail connect
	hijack sql copytree path_open path_write path_move`)

// pathMethods gives the usual kind for each kind of calls.txt whose first argument is its receiver.
var pathMethods = map[string]string{"path_open": "open", "path_write": "write", "path_move": "move"}

// kindOf looks a function up in calls.txt. It returns nothing for one that is not there.
func (s *searcher) kindOf(function string) string {
	for _, name := range s.patternsFor(s.fullName(function)) {
		for _, language := range []Language{s.language, anyLanguage} {
			if kind, ok := callKinds()[callPattern{language: language, name: name}]; ok {
				return kind
			}
		}
	}
	return ""
}

// patternsFor lists the ways in which calls.txt could name a function, in the order that they are tried.
func (s *searcher) patternsFor(function string) []string {
	method := methodOf(function)
	if method != function {
		owner := methodOf(receiverOf(function))
		return []string{owner + "." + method, "." + method, "*." + method}
	}
	if module := s.aliases[allNames]; module != "" {
		return []string{function, "*." + function, module + "." + function}
	}
	return []string{function, "*." + function}
}

// visitCall adds the action of a call, if it has one.
func (s *searcher) visitCall(function string, receiver, arguments []token) {
	kind := s.kindOf(function)
	method := methodOf(function)
	hasReceiver := method != function
	if kind == "" && hasReceiver && isRemoval(method) {
		s.found.Removals = append(s.found.Removals, method)
	}
	if !actionKinds[kind] {
		return
	}
	// Many other objects have methods of these names, so the receiver has to be known as a path.
	usualKind, onPath := pathMethods[kind]
	if onPath && !s.evaluateReceiver(receiver).isPath {
		return
	}

	args, otherArgs := s.evaluateArguments(kind, arguments)
	if len(args) == 0 || isPathMethod(method, arguments) || onPath {
		// The call acts on its receiver, as in Path("a").unlink().
		args = append([]Value{s.evaluateReceiver(receiver)}, args...)
	}

	if onPath {
		kind = usualKind
	}

	switch kind {
	case "copytree":
		s.addTreeCopy(args)
	case "delete":
		if mentions(arguments, "recursive") {
			kind = "wipe"
		}
		s.addAction(kind, args...)
	case "open":
		s.addOpen(args)
	case "request":
		// The HTTP method comes first. The unknown value stands in for a URL that is missing.
		s.addRequest(args[0].Text, slices.Concat(args[1:], []Value{unknown}, otherArgs))
	case "fetch":
		s.addRequest(httpMethodIn(arguments), slices.Concat(args, otherArgs))
	case "send":
		// The function is named for its HTTP method, as requests.post is.
		s.addRequest(method, slices.Concat(args, otherArgs))
	case "eval":
		s.addEval(args)
	default:
		s.addAction(kind, args...)
	}
}

// addTreeCopy adds a copy of what one folder holds into another, which may be there already.
func (s *searcher) addTreeCopy(args []Value) {
	if len(args) < 2 {
		return
	}
	source := args[0]
	destination := args[1]
	// Unlike cp, it makes no folder of the source's name inside the destination.
	source.Text += "/."
	s.addAction("copy", source, destination)
	// A copy counts only if its source is known, but the destination is written to in any case.
	if strings.HasPrefix(source.Text, intent.Hole) {
		s.addAction("write", destination)
	}
}

var removalVerbs = verbs.NewSet("delete destroy terminate purge flushall flushdb")

// isRemoval reports whether a method's name says that it removes something.
func isRemoval(method string) bool {
	words := verbs.Words(method)
	if len(words) == 0 {
		return false
	}
	if removalVerbs[words[0]] {
		return true
	}
	// A table in memory has drop and drop_duplicates too.
	return words[0] == "drop" && len(words) > 1 && words[1] != "duplicates"
}

// isPathMethod reports whether a call with arguments is of a path object's own
// method, such as write_text("…") or unlink(missing_ok=True).
func isPathMethod(method string, arguments []token) bool {
	if strings.HasSuffix(method, "_text") || strings.HasSuffix(method, "_bytes") {
		return true
	}
	return mentions(arguments, "missing_ok")
}

// evaluateReceiver returns the value of what a method is called on. It is unknown if there is nothing.
func (s *searcher) evaluateReceiver(receiver []token) Value {
	isEmptyName := len(receiver) == 1 && receiver[0].text == ""
	if len(receiver) == 0 || isEmptyName {
		return unknown
	}
	return s.evaluate(receiver)
}

// httpMethodIn finds the method of a request among its arguments. One with a body is a POST unless it says otherwise.
func httpMethodIn(arguments []token) string {
	if method := firstMention(arguments, "POST", "PUT", "PATCH", "DELETE"); method != "" {
		return method
	}
	if mentions(arguments, "data", "body") {
		return "POST"
	}
	return ""
}

func (s *searcher) addRequest(httpMethod string, args []Value) {
	s.found.Actions = append(s.found.Actions, Action{Kind: "fetch", Args: args, Method: httpMethod})
}

// addEval searches the text that is evaluated. The eval is an action itself
// only if that text is tainted or wholly unknown.
func (s *searcher) addEval(args []Value) {
	source := args[0]
	s.searchSource(source.Text)
	if source.Taint != 0 || source.Text == intent.Hole {
		s.addAction("eval", args...)
	}
}

// maxOpenMode is the length of the longest mode of open, such as "wb+". A longer text is some other argument.
const maxOpenMode = 3

// addOpen adds what a call of open does: it reads, writes, or runs a command through a pipe.
func (s *searcher) addOpen(args []Value) {
	file := args[0]
	mode := ""
	if len(args) > 1 {
		mode = args[1].Text
	}
	if s.language == Perl {
		// Perl puts the mode before the file: open(F, ">", "name") or open(F, ">name").
		file = args[len(args)-1]
		file.Text = strings.TrimLeft(file.Text, "<>+ ")
		mode = strings.Repeat("w", strings.Count(mode, ">"))
	}
	switch {
	case strings.HasPrefix(file.Text, "|") || strings.HasSuffix(file.Text, "|"):
		s.addAction("spawn", Value{Text: strings.Trim(file.Text, "|"), Taint: file.Taint})
	case len(mode) <= maxOpenMode && strings.ContainsAny(mode, "wax+"):
		s.addAction("write", file)
	default:
		s.addAction("read", file)
	}
}
