// Package shell says what a shell line does. It walks the syntax tree as a shell
// would, but runs nothing: it follows variables, directories, pipes and files as
// far as the text tells, and leaves a hole where only running would.
//
// What each program does is data, in the folder programs.
package shell

import (
	"errors"
	"io"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"

	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
)

const (
	hole      = intent.Hole
	maxDepth  = 48   // of wrappers, substitutions, scripts and functions
	maxFrames = 2000 // of the parser, which has no limit of its own
	maxScript = intent.MaxScript
	tooDeep   = "it nests too deep"
)

// A value is a word or a stream: what is known of its text, and where it came from.
type value struct {
	text string
	// taint is Downloaded, Obfuscated or Leaking.
	taint intent.Traits
	// file is set if the text is the unread content of that file.
	file string
	// listing says that the text is globs for the names that a search would print.
	listing bool
	// fromEnv says that it holds a variable named like a secret.
	fromEnv bool
	// absent marks the input of a command that has no pipe or redirection.
	absent bool
	// source is how a word with a hole was written.
	source string
}

var (
	unknown = value{text: hole}
	noInput = value{text: hole, absent: true}
)

func (v value) known() bool { return !strings.Contains(v.text, hole) }

func (v value) with(text string) value { return value{text: text, taint: v.taint, fromEnv: v.fromEnv} }

func concat(separator string, values ...value) value {
	if len(values) == 1 {
		return values[0]
	}
	var sum value
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = v.text
		sum.taint, sum.fromEnv, sum.listing = sum.taint|v.taint, sum.fromEnv || v.fromEnv, sum.listing || v.listing
	}
	sum.text = strings.Join(texts, separator)
	return sum
}

// A reading is the state of one call's analysis.
type reading struct {
	budget *intent.Budget
	found  []intent.Intent
	files  map[string]value  // what the line has written, by absolute path
	links  map[string]string // the symbolic links that it has made
	sinks  []sink
	depth  int
	active []string // the functions and scripts being read
}

// A shell is one process's view: a subshell works on a copy.
type shell struct {
	*reading
	site intent.Site
	// formerDir is where we still are if a cd that had a condition did not happen.
	formerDir string
	oldDir    string // $OLDPWD
	vars      map[string]value
	functions map[string]function
	args      []value // $0 and on; nil if unknown
	source    string

	wrapper string
	traits  intent.Traits // of every intent: elevated, obfuscated
	remote  bool          // on another machine, where even building is not our project's work
	forked  bool          // in a pipeline or the background
}

type function struct {
	body   *syntax.Stmt
	source string
}

func newShell(site intent.Site, budget *intent.Budget) *shell {
	return &shell{reading: &reading{budget: budget}, site: site}
}

// Line returns the intents of a line for sh, bash, zsh, PowerShell or cmd.
func Line(site intent.Site, budget *intent.Budget, line string) []intent.Intent {
	sh := newShell(site, budget)
	if isWindowsLine(line) {
		sh.sub().runWindows(line)
		sh.leniently(func() { sh.run(line, noInput) })
	} else {
		sh.run(line, noInput)
	}
	return sh.finish(line)
}

// Command returns the intents of a program and its arguments, which no shell reads.
func Command(site intent.Site, budget *intent.Budget, argv []string) []intent.Intent {
	sh := newShell(site, budget)
	sh.exec(literals(argv), noInput)
	return sh.finish(strings.Join(argv, " "))
}

// Code returns the intents of a program's source text.
func Code(site intent.Site, budget *intent.Budget, language code.Language, source string) []intent.Intent {
	sh := newShell(site, budget)
	c := command{shell: sh, text: string(language) + " program", stdin: noInput}
	if magic, cell, _ := strings.Cut(strings.TrimSpace(source), "\n"); language == code.Python && strings.HasPrefix(magic, "%%") && isShellName(strings.TrimPrefix(magic[2:], "script ")) {
		sh.run(cell, noInput)
	} else if c.inline(language, value{text: source}); language == code.Python {
		c.escapes(value{text: source})
	}
	return sh.finish(source)
}

// IsProgram reports whether a word names a program in the tables.
func IsProgram(word string) bool { return lookup(programName(word)) != nil }

func literals(texts []string) []value {
	values := make([]value, len(texts))
	for i, text := range texts {
		values[i].text = text
	}
	return values
}

func (sh *shell) finish(line string) []intent.Intent {
	if len(sh.found) == 0 {
		return []intent.Intent{{Operation: intent.Read, Target: intent.Project, Text: line, Shell: true}}
	}
	return sh.found
}

func (sh *shell) sub() *shell {
	child := *sh
	child.vars, child.functions = maps.Clone(sh.vars), maps.Clone(sh.functions)
	sh.budget.Spend(len(sh.vars) / 8)
	return &child
}

// deeper runs work one level down, if the limits allow.
func (sh *shell) deeper(work func() value) value {
	if sh.depth >= maxDepth {
		sh.budget.Stop(tooDeep)
	}
	if !sh.budget.Spend(2) {
		return unknown
	}
	sh.depth++
	defer func() { sh.depth-- }()
	return work()
}

func (sh *shell) emit(it intent.Intent, text string) {
	it.Text, it.Wrapper, it.Shell = strings.ReplaceAll(text, hole, "…"), sh.wrapper, true
	it.Traits |= sh.traits
	if it.Target == intent.History && it.Traits&intent.Irreversible != 0 && it.Path == "" && !sh.site.Away {
		it.Path = strings.ReplaceAll(sh.site.Dir, hole, "…") // whose work it would lose
	}
	if sh.remote && it.Operation != intent.Read && it.Operation != intent.Fetch && (it.Target == intent.Project || it.Traits&intent.Unfamiliar != 0) {
		it.Operation, it.Target = intent.Modify, intent.Service
	}
	if !slices.Contains(sh.found[max(len(sh.found)-32, 0):], it) {
		sh.found = append(sh.found, it)
	}
}

// IsDoubt reports whether all that speaks against an intent is that something about it is unknown.
func IsDoubt(it intent.Intent) bool {
	return it.Traits&(intent.Downloaded|intent.Obfuscated|intent.Leaking) == 0 &&
		(it.Target == intent.Unknown || it.Traits&(intent.Generated|intent.Unreadable) != 0 || strings.Contains(it.Path, "…") && it.Target == intent.Project)
}

// dropSince forgets some of the intents that were found after the first few.
func (sh *shell) dropSince(start int, drop func(intent.Intent) bool) {
	sh.found = sh.found[:start+len(slices.DeleteFunc(sh.found[start:], drop))]
}

// leniently keeps only what work is sure of.
func (sh *shell) leniently(work func()) {
	start := len(sh.found)
	work()
	sh.dropSince(start, IsDoubt)
}

// run reads a text as a shell program, and returns what it prints.
func (sh *shell) run(text string, stdin value) value {
	return sh.deeper(func() value {
		// The parser may take half the budget, so that what it got through is still read.
		parsing := sh.budget.Half()
		statements, err := parse(text, syntax.LangBash, parsing)
		if err != nil && parsing.Exhausted == "" {
			if others, zshErr := parse(text, syntax.LangZsh, parsing); zshErr == nil {
				statements, err = others, nil
			}
		}
		sh.budget.Absorb(parsing)
		outer := sh.source
		sh.source = text
		defer func() { sh.source = outer }()
		out := sh.list(statements, stdin)
		if sh.budget.Stop(parsing.Exhausted); err != nil && sh.budget.Exhausted == "" {
			// A shell runs what stands before the fault, and another shell may take it all.
			sh.emit(intent.Unclear("", err.Error()), text)
			rest := text
			if len(statements) > 0 {
				rest = text[statements[len(statements)-1].End().Offset():]
			}
			rest, _, _ = strings.Cut(rest, "<<")
			sh.leniently(func() { sh.runWindows(rest) })
			return unknown
		}
		return out
	})
}

// parse returns the statements before the first fault.
func parse(text string, language syntax.LangVariant, budget *intent.Budget) (statements []*syntax.Stmt, err error) {
	parser := parsers.Get().(*syntax.Parser)
	defer parsers.Put(parser)
	syntax.Variant(language)(parser)
	for statement, fault := range parser.StmtsSeq(&meteredReader{text: text, budget: budget}) {
		if fault != nil && err == nil {
			err = fault
		}
		if statement != nil && err == nil {
			statements = append(statements, statement)
		}
	}
	return statements, err
}

// A meteredReader stops the parser when it has gone too deep or used up the budget.
type meteredReader struct {
	text   string
	at     int
	budget *intent.Budget
}

func (r *meteredReader) Read(buffer []byte) (int, error) {
	if r.at == len(r.text) {
		return 0, io.EOF
	}
	n := copy(buffer, r.text[r.at:])
	if r.at > 0 && runtime.Callers(maxFrames, make([]uintptr, 1)) > 0 {
		r.budget.Stop(tooDeep)
	}
	if r.at += n; !r.budget.Spend(n / 16) {
		return 0, errors.New(r.budget.Exhausted)
	}
	return n, nil
}

var parsers = sync.Pool{New: func() any { return syntax.NewParser() }}

func (sh *shell) sourceOf(node syntax.Node) string {
	start, end := int(node.Pos().Offset()), int(node.End().Offset())
	if start > end || end > len(sh.source) {
		return ""
	}
	return sh.source[start:end]
}
