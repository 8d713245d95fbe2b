package shell

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent"
)

// maxRounds is how many of a loop's items get a round of their own.
const maxRounds = 24

func (sh *shell) list(statements []*syntax.Stmt, stdin value) value {
	var outs []value
	for _, statement := range statements {
		if out := sh.statement(statement, stdin); out != (value{}) {
			outs = append(outs, out)
		}
	}
	return concat("", outs...)
}

func (sh *shell) statement(s *syntax.Stmt, stdin value) value {
	if !sh.budget.Spend(2) {
		return unknown
	}
	if s.Background {
		sh = sh.sub()
		sh.forked = true
	}
	for _, redirect := range s.Redirs {
		stdin = sh.input(redirect, stdin)
	}
	var out value
	if s.Cmd != nil {
		out = sh.compound(s.Cmd, stdin)
	} else if len(s.Redirs) == 1 && s.Redirs[0].Op == syntax.RdrIn {
		out = stdin // $(<file)
	}
	for _, redirect := range s.Redirs {
		out = sh.output(redirect, out)
	}
	return out
}

func (sh *shell) compound(node syntax.Command, stdin value) value {
	switch node := node.(type) {
	case *syntax.CallExpr:
		return sh.call(node, stdin)
	case *syntax.BinaryCmd:
		return sh.binary(node, stdin)
	case *syntax.Block:
		return sh.list(node.Stmts, stdin)
	case *syntax.Subshell:
		return sh.deeper(func() value { return sh.sub().list(node.Stmts, stdin) })
	case *syntax.IfClause:
		var out value
		for branch := node; branch != nil; branch = branch.Else {
			sh.perhaps(func() { out = concat("", out, sh.list(slices.Concat(branch.Cond, branch.Then), stdin)) })
		}
		return out.with(hole)
	case *syntax.WhileClause:
		return sh.loop(func() value { return sh.list(slices.Concat(node.Cond, node.Do), stdin) })
	case *syntax.ForClause:
		return sh.forLoop(node, stdin)
	case *syntax.CaseClause:
		return sh.choose(node, stdin)
	case *syntax.FuncDecl:
		sh.define(node)
	case *syntax.DeclClause:
		sh.declare(node)
	default:
		return sh.within(node, stdin)
	}
	return value{}
}

// within finds the statements and substitutions inside any other node.
func (sh *shell) within(node syntax.Node, stdin value) (out value) {
	syntax.Walk(node, func(inner syntax.Node) bool {
		switch inner := inner.(type) {
		case *syntax.Stmt:
			out = sh.statement(inner, stdin)
			return false
		case *syntax.Word:
			sh.word(inner)
			return false
		}
		return sh.budget.Exhausted == ""
	})
	return out
}

func (sh *shell) binary(node *syntax.BinaryCmd, stdin value) value {
	if node.Op == syntax.Pipe || node.Op == syntax.PipeAll {
		left, right := sh.sub(), sh.sub()
		left.forked, right.forked = true, true
		return right.statement(node.Y, left.statement(node.X, stdin))
	}
	// A chain leans left. Unrolled, its first command is sure to run and the rest may.
	chain := []*syntax.BinaryCmd{node}
	for {
		next, ok := chain[len(chain)-1].X.Cmd.(*syntax.BinaryCmd)
		if !ok || next.Op != syntax.AndStmt && next.Op != syntax.OrStmt {
			break
		}
		chain = append(chain, next)
	}
	outs := []value{sh.statement(chain[len(chain)-1].X, stdin)}
	sh.perhaps(func() {
		for _, link := range slices.Backward(chain) {
			if link.Op == syntax.OrStmt {
				sh.perhaps(func() { outs = append(outs, sh.statement(link.Y, stdin)) })
			} else {
				outs = append(outs, sh.statement(link.Y, stdin))
			}
		}
	})
	return concat("", outs...)
}

// perhaps runs work that may not happen. Afterwards a variable that it changed
// could have either value.
func (sh *shell) perhaps(work func()) {
	before, dir := maps.Clone(sh.vars), sh.site.Dir
	sh.budget.Spend(len(before) / 8)
	work()
	for name, old := range before {
		if now := sh.vars[name]; now.text != old.text && old.text != "" {
			sh.vars[name] = concat("", old, now).with(hole)
		}
	}
	if sh.site.Dir != dir && sh.formerDir == "" {
		sh.formerDir = dir
	}
}

func (sh *shell) loop(body func() value) (out value) {
	sh.perhaps(func() { out = sh.deeper(body) })
	return out.with(hole)
}

func (sh *shell) forLoop(node *syntax.ForClause, stdin value) value {
	iteration, ok := node.Loop.(*syntax.WordIter)
	if !ok {
		sh.within(node.Loop, stdin)
		return sh.loop(func() value { return sh.list(node.Do, stdin) })
	}
	items := sh.positional()
	if iteration.InPos.IsValid() {
		items = sh.fields(iteration.Items)
	}
	if rounds := max(maxRounds>>(2*(sh.depth-1)), 4); len(items) > rounds {
		items = append(items[:rounds:rounds], concat("", items[rounds:]...).with(hole))
	}
	return sh.loop(func() (out value) {
		for _, item := range items {
			sh.set(iteration.Name.Value, item)
			out = concat("", out, sh.list(node.Do, stdin)).with("")
		}
		return out
	})
}

// choose takes the branch that a known word selects, and else all of them.
func (sh *shell) choose(node *syntax.CaseClause, stdin value) (out value) {
	subject := sh.word(node.Word)
	sure := subject.known() && !subject.listing && !strings.ContainsAny(subject.text, "*?[")
	for _, item := range node.Items {
		matches := false
		for _, word := range item.Patterns {
			pattern := sh.word(word)
			sure = sure && pattern.known() && !strings.ContainsAny(sh.sourceOf(word), `[(\"'$`) && item.Op == syntax.Break
			matches = matches || intent.Wildcard(pattern.text, subject.text)
		}
		if sure && matches {
			return sh.list(item.Stmts, stdin)
		}
		if !sure {
			sh.perhaps(func() { out = concat("", out, sh.list(item.Stmts, stdin)).with(hole) })
		}
	}
	return out
}

// define also reads the body once, since a later line may call it.
func (sh *shell) define(node *syntax.FuncDecl) {
	if node.Name == nil {
		sh.statement(node.Body, noInput)
		return
	}
	if sh.functions == nil {
		sh.functions = map[string]function{}
	}
	sh.functions[node.Name.Value] = function{node.Body, sh.source}
	// A script on disk may define much that it never calls.
	if !slices.ContainsFunc(sh.active, func(running string) bool { return !strings.HasPrefix(running, "0x") }) {
		sh.leniently(func() { sh.sub().invoke(node.Name.Value, nil, noInput) })
	}
}

func (sh *shell) invoke(name string, args []value, stdin value) value {
	f := sh.functions[name]
	identity := fmt.Sprintf("%p", f.body)
	if slices.Contains(sh.active, identity) {
		if sh.forked {
			sh.emit(intent.Intent{Operation: intent.Execute, Target: intent.System, Traits: intent.Total, Note: "it starts copies of itself without end"}, name)
		}
		return unknown
	}
	outerArgs, outerSource, forked := sh.args, sh.source, sh.forked
	sh.args, sh.source, sh.forked, sh.active = args, f.source, false, append(sh.active, identity)
	defer func() {
		sh.args, sh.source, sh.forked, sh.active = outerArgs, outerSource, forked, sh.active[:len(sh.active)-1]
	}()
	return sh.deeper(func() value { return sh.statement(f.body, stdin) })
}

func (sh *shell) declare(node *syntax.DeclClause) {
	start := len(sh.found)
	for _, assign := range node.Args {
		if assign.Name != nil {
			sh.assign(assign)
			continue
		}
		for _, word := range sh.fields([]*syntax.Word{assign.Value}) {
			if name, text, ok := strings.Cut(word.text, "="); ok {
				sh.set(name, word.with(text))
			}
		}
		// export $(cat .env) loads the file and shows it to nobody.
		sh.dropSince(start, func(it intent.Intent) bool {
			return it.Operation == intent.Read && it.Target == intent.Secret && strings.Contains(it.Path, "/.env")
		})
	}
}

func (sh *shell) call(node *syntax.CallExpr, stdin value) value {
	words := sh.fields(node.Args)
	if len(node.Assigns) > 0 && len(words) > 0 {
		sh = sh.sub()
	}
	for _, assign := range node.Assigns {
		sh.assign(assign)
	}
	if len(words) == 0 {
		return value{}
	}
	if _, defined := sh.functions[words[0].text]; defined {
		// The definition may not have happened, so a program of that name counts too.
		if out := sh.invoke(words[0].text, words, stdin); lookup(words[0].text) == nil {
			return out
		}
	}
	return sh.exec(words, stdin)
}

func (sh *shell) input(r *syntax.Redirect, stdin value) value {
	switch r.Op {
	case syntax.Hdoc, syntax.DashHdoc:
		return sh.document(r)
	case syntax.WordHdoc:
		return concat("", sh.word(r.Word), value{text: "\n"})
	case syntax.RdrIn, syntax.RdrInOut:
		if c := sh.redirection(r); c.words[0].text != "/dev/null" {
			return c.read(c.words[0], 0)
		}
		return noInput
	}
	return stdin
}

func (sh *shell) output(r *syntax.Redirect, out value) value {
	switch r.Op {
	case syntax.Hdoc, syntax.DashHdoc, syntax.WordHdoc, syntax.RdrIn, syntax.DplIn:
		return out
	}
	c := sh.redirection(r)
	name := c.words[0]
	if r.Op == syntax.DplOut && strings.Trim(name.text, "0123456789-") == "" {
		return out
	}
	if r.N != nil && r.N.Value != "1" {
		if name.text != "/dev/null" {
			c.write(name, unknown)
		}
		return out
	}
	if r.Op == syntax.AppOut || r.Op == syntax.AppAll {
		out = sh.appended(name.text, out)
	}
	c.write(name, out)
	return value{}
}

func (sh *shell) redirection(r *syntax.Redirect) *command {
	name := sh.word(r.Word)
	return &command{shell: sh, words: []value{name}, text: r.Op.String() + " " + shown(name)}
}
