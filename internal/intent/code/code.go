// Package code searches programs in Python, JavaScript, Perl, Ruby, PHP and awk for
// calls that delete, write, spawn or send. A string literal alone is data.
//
// It reads tokens and follows plain assignments. It is no interpreter, and a
// program that sets out to hide a call can.
//
// Start with [Search].
//
//   - lexer.go makes tokens, and tokens.go finds statements and arguments among them.
//     python.go and javascript.go have the rules that only those languages have.
//   - code.go walks the tokens, and names.go follows assignments and imports.
//   - calls.go looks each call up in calls.txt, and makes an [Action] of it.
//     arguments.go puts Python's keyword arguments in their places.
//   - values.go works out what is known of an expression, and templates.go of a
//     string with expressions in it.
//   - decode.go undoes escapes, hex and base64.
package code

import (
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// maxDepth is how deep expressions, templates and evaluated texts may nest.
const maxDepth = 64

const nestsTooDeep = "it nests too deep"

// A Language is what a program is written in.
type Language string

// The languages.
const (
	Python Language = "python"
	JS     Language = "js"
	Perl   Language = "perl"
	Ruby   Language = "ruby"
	PHP    Language = "php"
	Awk    Language = "awk"
)

// An Action is a call that matters.
type Action struct {
	// Kind is wipe (a recursive delete), delete, write, read, move, copy, spawn, fetch, mail,
	// connect, hijack (of a file descriptor), sql, or eval for code that cannot be read.
	Kind   string
	Args   []Value // at least one
	Method string  // of an HTTP request
}

// A Program is what was found in a source text.
type Program struct {
	Actions []Action
	// Literals are the texts of all its strings.
	Literals []string
	// Removals are methods such as delete_bucket, which matter if their object is a service's.
	Removals []string
	// UsesService says that the program names the library of a cloud or a database.
	UsesService bool
}

// A searcher is the state of one [Search].
type searcher struct {
	found     Program
	language  Language
	budget    *intent.Budget
	variables map[string]Value
	aliases   map[string]string // imported names, to their full ones
	depth     int
}

// Search reads a program. If the budget runs out, it returns what it had found by then.
func Search(language Language, source string, budget *intent.Budget) Program {
	if !budget.SpendOn(source) {
		return Program{}
	}
	s := searcher{
		language:  language,
		budget:    budget,
		variables: map[string]Value{},
		aliases:   map[string]string{},
	}
	s.searchSource(source)
	if language == Python && declaresDisguise(source) {
		budget.Stop("it declares an encoding that can hide code")
	}
	return s.found
}

// searchSource searches a source text. If some of its slashes are in doubt, it searches every reading of them.
func (s *searcher) searchSource(source string) {
	doubts := 0
	for guesses := 0; guesses < 1<<min(doubts, maxDoubts); guesses++ {
		if guesses > 0 && !s.budget.SpendOn(source) {
			return
		}
		l := newLexer(s.language, source, s.budget)
		l.guesses = guesses
		s.search(l.readAll())
		doubts = max(doubts, l.doubts)
	}
	if doubts > maxDoubts {
		s.budget.Stop("too many of its slashes could either divide or start a pattern")
	}
}

// enter goes one level deeper, and stops the budget if that is too deep. Pair it with leave.
func (s *searcher) enter() {
	s.depth++
	if s.depth > maxDepth {
		s.budget.Stop(nestsTooDeep)
	}
}

func (s *searcher) leave() {
	s.depth--
}

func (s *searcher) addAction(kind string, args ...Value) {
	s.found.Actions = append(s.found.Actions, Action{Kind: kind, Args: args})
}

// search visits every token, also those between brackets.
func (s *searcher) search(tokens []token) {
	s.enter()
	defer s.leave()

	// This is where the expression starts that ended at the latest closing bracket.
	// A method of it may be called next.
	receiverStart := 0
	for i, t := range tokens {
		if s.budget.Exhausted != "" {
			return
		}
		switch t.kind {
		case stringToken, templateToken:
			s.visitLiteral(tokens, i)
		case commandToken:
			s.addAction("spawn", s.interpolate(t))
		case '[', '(':
			s.bindComprehension(inside(tokens, i))
		case ')', ']':
			receiverStart = startOfExpression(tokens, i)
			function := reflectedName(tokens[receiverStart : i+1])
			if function != "" && kindAt(tokens, i+1) == '(' {
				s.visitCall(function, nil, inside(tokens, i+1))
			}
		case nameToken:
			s.noteLibrary(t.text)
			if !s.declare(tokens, i) {
				s.visitName(tokens, i, receiverStart)
			}
		}
	}
}

// visitLiteral notes the string at i, and searches the expressions in it.
func (s *searcher) visitLiteral(tokens []token, i int) {
	t := tokens[i]
	s.found.Literals = append(s.found.Literals, t.text)
	if mayNameModule(tokens, i) {
		s.noteLibrary(t.text)
	}
	if t.kind == templateToken {
		s.eachPiece(t, func(_ string, expression []token) {
			s.search(expression)
		})
	}
	if s.language == Awk {
		s.visitAwkRedirection(tokens, i)
	}
}

// mayNameModule reports whether the string at i stands as it does in `from "x"` or `require("x")`.
func mayNameModule(tokens []token, i int) bool {
	before := kindAt(tokens, i-1)
	if before == nameToken {
		return true
	}
	return before == '(' && i > 1 && tokens[i-2].text == "require"
}

// visitAwkRedirection finds the action if the string at i is a command that awk pipes
// to or from, or a file that it prints to.
func (s *searcher) visitAwkRedirection(tokens []token, i int) {
	text := tokens[i].text
	before := kindAt(tokens, i-1)
	pipedTo := before == '|' && kindAt(tokens, i-2) != '|'
	pipedFrom := kindAt(tokens, i+1) == '|' && kindAt(tokens, i+2) == nameToken
	switch {
	case pipedTo || pipedFrom:
		s.addAction("spawn", Value{Text: text})
	case before == '>' && strings.ContainsAny(text, "/."):
		// A > may also compare, so the text has to look like a path.
		s.addAction("write", Value{Text: text})
	}
}

// visitName visits the call of the name at i, if it is called.
func (s *searcher) visitName(tokens []token, i, receiverStart int) {
	function := tokens[i].text
	receiver := []token{{kind: nameToken, text: receiverOf(function)}}
	// In require("fs").rmSync, the receiver is a call, and the function is fs.rmSync.
	if function[0] == '.' && kindAt(tokens, i-1) == ')' {
		receiver = tokens[receiverStart:i]
		function = loadedModule(receiver) + function
	}

	next := kindAt(tokens, i+1)
	if next == '(' {
		s.visitCall(function, receiver, inside(tokens, i+1))
		return
	}
	// Only Perl and Ruby call without brackets.
	if s.language != Perl && s.language != Ruby {
		return
	}
	argumentFollows := next == nameToken || isString(next) || next == '<'
	if argumentFollows || strings.Contains(function, ".") {
		s.visitCall(function, receiver, restOfStatement(tokens, i+1, ""))
	}
}

// serviceLibraries are the libraries of clouds, databases and other services.
var serviceLibraries = verbs.NewSet(`boto3 aws-sdk @aws-sdk Aws google @google-cloud azure @azure kubernetes
	stripe Stripe pymongo mongodb mongoose redis ioredis elasticsearch github @octokit firebase-admin
	@supabase supabase @prisma`)

// maxLibraryName is the most bytes of a name or a string that are searched for a library's name.
const maxLibraryName = 32

// noteLibrary notes whether the first part of a module's name is one of [serviceLibraries].
func (s *searcher) noteLibrary(module string) {
	if s.found.UsesService {
		return
	}
	library := module[:min(len(module), maxLibraryName)]
	if end := strings.IndexAny(library, "./"); end >= 0 {
		library = library[:end]
	}
	s.found.UsesService = serviceLibraries[library]
}
