package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent/powershell"
	"mcpguard/internal/intent/verbs"
)

var (
	// processStarters leave a process behind, and processWaiters keep a loop from piling those up.
	processStarters = verbs.NewSet("start-process start saps start-job sajb start-threadjob")
	processWaiters  = verbs.NewSet("wait-process wait-job stop-process stop-job")
)

// checkEndlessLoop is [shell.checkEndlessLoop] for a loop of PowerShell.
func (ps *psSession) checkEndlessLoop(loop *powershell.Node) {
	hasNoHeader := len(loop.Children[0].Children) == 0 && loop.Children[0].Kind == powershell.Block
	if !hasNoHeader && !slices.ContainsFunc(loop.Children, isAlwaysTrue) {
		return
	}
	var startsProcess, mayStop bool
	loop.Walk(func(node *powershell.Node) {
		ps.budget.Spend(1)
		switch node.Kind {
		case powershell.Background:
			startsProcess = true
		case powershell.Command:
			name := strings.ToLower(node.Children[0].Text)
			startsProcess = startsProcess || processStarters[name]
			mayStop = mayStop || processWaiters[name]
		case powershell.Flag:
			mayStop = mayStop || strings.EqualFold(node.Text, "-Wait")
		case powershell.Block:
			mayStop = mayStop || (node.Text != "" && node.Text != "continue")
		}
	})
	if startsProcess && !mayStop {
		ps.recordEndlessLoop()
	}
}

// isAlwaysTrue reports whether a condition is $true or 1.
func isAlwaysTrue(node *powershell.Node) bool {
	for node.Kind == powershell.Pipeline && len(node.Children) == 1 {
		node = node.Children[0]
	}
	isTrue := node.Kind == powershell.Variable && variableName(node.Text) == "true"
	return isTrue || (node.Kind == powershell.Literal && node.Text == "1")
}
