package shell

import (
	"fmt"
	"strings"

	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// A function is a shell function that the line has defined.
type function struct {
	body *syntax.Stmt
	// source is the text that the body was parsed from.
	source string
}

// defineFunction remembers a function. It also runs the body once, since a later line may call it.
func (sh *shell) defineFunction(node *syntax.FuncDecl) {
	// A function without a name, as zsh has them, runs at once.
	if node.Name == nil {
		sh.runStatement(node.Body, noInput)
		return
	}
	if sh.functions == nil {
		sh.functions = map[string]function{}
	}
	name := node.Name.Value
	sh.functions[name] = function{body: node.Body, source: sh.source}
	// A script on disk may define much that it never calls.
	if !sh.inScriptOrTask() {
		sh.withoutDoubts(func() { sh.subshell().callFunction(name, nil, noInput) })
	}
}

// inScriptOrTask reports whether anything but functions is running.
func (sh *shell) inScriptOrTask() bool {
	for _, name := range sh.running {
		// A function is listed by its address.
		if !strings.HasPrefix(name, "0x") {
			return true
		}
	}
	return false
}

// callFunction runs a function's body with params for $0 and on, and returns what it prints. A recursive call is not
// followed. If it is made in a pipeline or in the background, it is a fork bomb.
func (sh *shell) callFunction(name string, params []value, stdin value) value {
	f := sh.functions[name]
	address := fmt.Sprintf("%p", f.body)
	if sh.isRunning(address) {
		if sh.forked {
			sh.record(forkBomb, name)
		}
		return unknown
	}
	sh.enter(address)
	defer sh.leave()

	outerParams := sh.params
	outerSource := sh.source
	outerForked := sh.forked
	defer func() {
		sh.params = outerParams
		sh.source = outerSource
		sh.forked = outerForked
	}()
	sh.params = params
	sh.source = f.source
	sh.forked = false
	return sh.nested(func() value { return sh.runStatement(f.body, stdin) })
}

var forkBomb = intent.Intent{
	Operation: intent.Execute,
	Target:    intent.System,
	Traits:    intent.Total,
	Note:      "it starts copies of itself without end",
}

// isEndless reports whether a loop's condition is one that never changes, such as "while true".
func (sh *shell) isEndless(loop *syntax.WhileClause) bool {
	if len(loop.Cond) != 1 {
		return false
	}
	condition := strings.Trim(sh.sourceOf(loop.Cond[0]), "; ")
	// A substitution would be run twice, and its outcome is not constant anyway.
	call, isCall := loop.Cond[0].Cmd.(*syntax.CallExpr)
	if isCall && !strings.ContainsAny(condition, "(`") {
		condition = concat(" ", sh.expandWords(call.Args)...).text
	}
	if loop.Until {
		return condition == "false"
	}
	// A test of nothing but numbers comes out the same each time.
	isConstant := strings.Trim(strings.ReplaceAll(condition, "-eq", ""), "[]()=1 ") == ""
	return condition == "true" || condition == ":" || isConstant || strings.HasPrefix(condition, "sleep ")
}

// checkEndlessLoop reports an endless loop that leaves a process behind in each round, and never waits or ends.
func (sh *shell) checkEndlessLoop(body []*syntax.Stmt) {
	var startsProcess, mayStop bool
	for _, statement := range body {
		syntax.Walk(statement, func(node syntax.Node) bool {
			switch node := node.(type) {
			case *syntax.Stmt:
				startsProcess = startsProcess || node.Background
			case *syntax.CallExpr:
				mayStop = mayStop || (len(node.Args) > 0 && loopEnders[node.Args[0].Lit()])
			}
			return sh.budget.Spend(1)
		})
	}
	if startsProcess && !mayStop {
		sh.recordEndlessLoop()
	}
}

func (sh *shell) recordEndlessLoop() {
	const note = "it starts processes without end"
	sh.record(intent.Intent{Operation: intent.Admin, Target: intent.System, Note: note}, "an endless loop")
}

var loopEnders = verbs.NewSet("wait break exit return kill")
