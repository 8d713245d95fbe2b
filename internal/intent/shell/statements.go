package shell

import (
	"maps"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent"
)

// runStatements runs statements in order, and returns what they print.
func (sh *shell) runStatements(statements []*syntax.Stmt, stdin value) value {
	var outs []value
	for _, statement := range statements {
		dirBefore := sh.site.Dir
		out := sh.runStatement(statement, stdin)
		if _, isSimple := statement.Cmd.(*syntax.CallExpr); isSimple && sh.site.Dir != dirBefore {
			sh.noteFailedCd(dirBefore)
		}
		if out != (value{}) {
			outs = append(outs, out)
		}
	}
	return concat("", outs...)
}

// runStatement runs a command with its redirections, and returns what is left of its output.
func (sh *shell) runStatement(s *syntax.Stmt, stdin value) value {
	if !sh.budget.Spend(stepsPerStatement) {
		return unknown
	}
	if s.Background {
		sh = sh.fork()
	}
	for _, redirect := range s.Redirs {
		stdin = sh.redirectInput(redirect, stdin)
	}
	var out value
	if s.Cmd != nil {
		out = sh.runNode(s.Cmd, stdin)
	} else if len(s.Redirs) == 1 && s.Redirs[0].Op == syntax.RdrIn {
		// A redirection on its own, as in $(<file), prints the file.
		out = stdin
	}
	for _, redirect := range s.Redirs {
		out = sh.redirectOutput(redirect, out)
	}
	return out
}

// fork returns a subshell that runs beside others, in a pipeline or in the background.
func (sh *shell) fork() *shell {
	child := sh.subshell()
	child.forked = true
	return child
}

// runNode runs a simple or compound command, and returns what it prints.
func (sh *shell) runNode(node syntax.Command, stdin value) value {
	switch node := node.(type) {
	case *syntax.CallExpr:
		return sh.runCall(node, stdin)
	case *syntax.BinaryCmd:
		if node.Op == syntax.Pipe || node.Op == syntax.PipeAll {
			return sh.runPipe(node, stdin)
		}
		return sh.runChain(node, stdin)
	case *syntax.Block:
		return sh.runStatements(node.Stmts, stdin)
	case *syntax.Subshell:
		return sh.runInSubshell(node.Stmts, stdin)
	case *syntax.IfClause:
		return sh.runIf(node, stdin)
	case *syntax.WhileClause:
		if sh.isEndless(node) {
			sh.checkEndlessLoop(node.Do)
		}
		return sh.runLoop(func() value { return sh.runStatements(slices.Concat(node.Cond, node.Do), stdin) })
	case *syntax.ForClause:
		return sh.runFor(node, stdin)
	case *syntax.CaseClause:
		return sh.runCase(node, stdin)
	case *syntax.FuncDecl:
		sh.defineFunction(node)
		return value{}
	case *syntax.DeclClause:
		sh.declare(node)
		return value{}
	default:
		return sh.runInside(node, stdin)
	}
}

// runInSubshell runs statements one level down, in a copy of the shell.
func (sh *shell) runInSubshell(statements []*syntax.Stmt, stdin value) value {
	return sh.nested(func() value { return sh.subshell().runStatements(statements, stdin) })
}

// runInside runs the statements and substitutions inside a node that has no meaning of its own here, such as a test
// or a sum. It returns what the last statement prints.
func (sh *shell) runInside(node syntax.Node, stdin value) value {
	var out value
	syntax.Walk(node, func(inner syntax.Node) bool {
		switch inner := inner.(type) {
		case *syntax.Stmt:
			out = sh.runStatement(inner, stdin)
			return false
		case *syntax.Word:
			sh.expandWord(inner)
			return false
		}
		return sh.budget.Exhausted == ""
	})
	return out
}

// runCall runs a simple command: assignments, a function or a program.
func (sh *shell) runCall(node *syntax.CallExpr, stdin value) value {
	words := sh.expandWords(node.Args)
	// Assignments in front of a command last only for that command.
	if len(node.Assigns) > 0 && len(words) > 0 {
		sh = sh.subshell()
	}
	for _, assignment := range node.Assigns {
		sh.assign(assignment)
	}
	if len(words) == 0 {
		return value{}
	}
	name := words[0].text
	if _, defined := sh.functions[name]; defined {
		out := sh.callFunction(name, words, stdin)
		// The definition may not have happened, so a program of that name counts too.
		if lookup(name) == nil {
			return out
		}
	}
	return sh.runCommand(words, stdin)
}

func (sh *shell) runPipe(node *syntax.BinaryCmd, stdin value) value {
	left := sh.fork()
	right := sh.fork()
	piped := left.runStatement(node.X, stdin)
	return right.runStatement(node.Y, piped)
}

// runChain runs commands that are joined by && and ||. The first is sure to run, and the rest may.
func (sh *shell) runChain(node *syntax.BinaryCmd, stdin value) value {
	// The parser nests a chain to the left, so this collects its links from the last to the first.
	links := []*syntax.BinaryCmd{node}
	first := node.X
	for {
		link, ok := first.Cmd.(*syntax.BinaryCmd)
		if !ok || !isAndOr(link) {
			break
		}
		links = append(links, link)
		first = link.X
	}

	outs := []value{sh.runStatement(first, stdin)}
	sh.conditionally(func() {
		for _, link := range slices.Backward(links) {
			if link.Op == syntax.OrStmt {
				// What follows || may be skipped even if the rest of the chain runs.
				sh.conditionally(func() { outs = append(outs, sh.runStatement(link.Y, stdin)) })
			} else {
				outs = append(outs, sh.runStatement(link.Y, stdin))
			}
		}
	})
	return concat("", outs...)
}

func isAndOr(node *syntax.BinaryCmd) bool {
	return node.Op == syntax.AndStmt || node.Op == syntax.OrStmt
}

// conditionally runs work that may not happen. Afterwards a variable that it changed could have either value, and so
// is unknown. One that was empty or not set before keeps its new value.
func (sh *shell) conditionally(work func()) {
	varsBefore := maps.Clone(sh.vars)
	dirBefore := sh.site.Dir
	sh.budget.Spend(len(varsBefore) / itemsPerStep)

	work()

	for name, before := range varsBefore {
		after := sh.vars[name]
		if after.text != before.text && before.text != "" {
			sh.vars[name] = concat("", before, after).withText(hole)
		}
	}
	if sh.site.Dir != dirBefore && sh.fallbackDir == "" {
		sh.fallbackDir = dirBefore
	}
}

// runIf runs every branch, since any of them may be taken.
func (sh *shell) runIf(node *syntax.IfClause, stdin value) value {
	var out value
	for branch := node; branch != nil; branch = branch.Else {
		sh.conditionally(func() {
			printed := sh.runStatements(slices.Concat(branch.Cond, branch.Then), stdin)
			out = concat("", out, printed)
		})
	}
	return out.withText(hole)
}

// runLoop runs a loop's body once. A shell may run it any number of times, so only the taint of its output is known.
func (sh *shell) runLoop(body func() value) value {
	var out value
	wasLooping := sh.looping
	sh.looping = true
	sh.conditionally(func() { out = sh.nested(body) })
	sh.looping = wasLooping
	return out.withText(hole)
}

// runFor runs a for loop's body with each of its items, or once if the loop counts in the style of C.
func (sh *shell) runFor(node *syntax.ForClause, stdin value) value {
	iteration, overWords := node.Loop.(*syntax.WordIter)
	if !overWords {
		sh.runInside(node.Loop, stdin)
		if counting, ok := node.Loop.(*syntax.CStyleLoop); ok && counting.Cond == nil {
			sh.checkEndlessLoop(node.Do)
		}
		return sh.runLoop(func() value { return sh.runStatements(node.Do, stdin) })
	}
	items := sh.loopItems(iteration)
	return sh.runLoop(func() value {
		var out value
		for _, item := range items {
			sh.setVariable(iteration.Name.Value, item)
			printed := sh.runStatements(node.Do, stdin)
			out = concat("", out, printed).withText("")
		}
		return out
	})
}

// These bound how many of a loop's items get a round of their own.
const (
	maxRounds = 24
	minRounds = 4
)

// loopItems returns the value of a for loop's variable in each round. Items over the limit share one last round, in
// which the variable is unknown.
func (sh *shell) loopItems(iteration *syntax.WordIter) []value {
	items := sh.positionalParams()
	if iteration.InPos.IsValid() {
		items = sh.expandWords(iteration.Items)
	}
	// Nested loops multiply their rounds, so each level of nesting leaves a quarter as many.
	levels := max(sh.depth-1, 0)
	rounds := max(maxRounds>>(2*levels), minRounds)
	if len(items) <= rounds {
		return items
	}
	others := concat("", items[rounds:]...).withText(hole)
	return append(slices.Clip(items[:rounds]), others)
}

// runCase runs the branch that a known word selects. From the first branch that cannot be decided, it runs them all.
func (sh *shell) runCase(node *syntax.CaseClause, stdin value) value {
	subject := sh.expandWord(node.Word)
	decidable := subject.known() && !subject.listing && !intent.HasGlob(subject.text)
	var out value
	for _, branch := range node.Items {
		matches := false
		for _, word := range branch.Patterns {
			pattern := sh.expandWord(word)
			fallsThrough := branch.Op != syntax.Break
			decidable = decidable && !fallsThrough && sh.isSimplePattern(word, pattern)
			matches = matches || intent.Wildcard(pattern.text, subject.text)
		}
		if !decidable {
			sh.conditionally(func() {
				printed := sh.runStatements(branch.Stmts, stdin)
				out = concat("", out, printed).withText(hole)
			})
		} else if matches {
			return sh.runStatements(branch.Stmts, stdin)
		}
	}
	return out
}

// isSimplePattern reports whether a pattern is known, and was written without brackets, quoting or expansions.
func (sh *shell) isSimplePattern(word *syntax.Word, pattern value) bool {
	return pattern.known() && !strings.ContainsAny(sh.sourceOf(word), `[(\"'$`)
}
