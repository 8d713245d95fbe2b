package shell

import (
	"maps"
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// An analysis is the state that all the shells of one call share.
type analysis struct {
	budget *intent.Budget
	found  []intent.Intent
	// files holds what the line has written, by absolute path.
	files map[string]value
	// links holds the target of each link that the line has made, by absolute path.
	links map[string]string
	// moved holds the files that the line has moved on this disk, in order.
	moved []movedFile
	// lookups holds the commands of the line that may have looked for processes, with their words expanded.
	lookups []string
	// outputPipes holds each >(…) of the line.
	outputPipes []outputPipe
	// depth is how many levels of [shell.nested] are open.
	depth int
	// running names what is being run, so that recursion ends: a function by the address of its body, a script by its
	// path, and a task by its name.
	running []string
	// switchedTo holds the branch that the line has gone to, by work tree.
	switchedTo map[string]string
	// addedRemotes holds the address of each remote that the line has added, by name.
	addedRemotes map[string]string
	// chosen holds the clusters and workspaces that the line has switched to.
	chosen []string
}

// A shell is the state of one process. A subshell works on a copy.
type shell struct {
	*analysis
	site intent.Site
	// fallbackDir is where the shell still is if a cd that depended on a condition did not happen.
	fallbackDir string
	// previousDir is $OLDPWD.
	previousDir string
	vars        map[string]value
	functions   map[string]function
	// params holds $0, $1 and so on. It is nil if they are unknown.
	params []value
	// source is the text that the statements being run were parsed from.
	source string

	// wrapper is the Wrapper of every intent, such as "sudo ".
	wrapper string
	// via stands before the Command of every intent. It is the wrapper without its incidental options.
	via string
	// traits are added to every intent, such as Elevated under sudo.
	traits intent.Traits
	// remote says that the shell is on another machine, where even building is not the project's own work.
	remote bool
	// forked says that the shell is part of a pipeline or in the background.
	forked bool
	// roams says that the working directory is only a guess.
	roams bool
	// looping says that the shell is in a loop.
	looping bool
}

func newShell(site intent.Site, budget *intent.Budget) *shell {
	return &shell{analysis: &analysis{budget: budget}, site: site}
}

// subshell returns a copy whose changes to variables, functions and the directory do not reach sh.
func (sh *shell) subshell() *shell {
	child := *sh
	child.vars = maps.Clone(sh.vars)
	child.functions = maps.Clone(sh.functions)
	sh.budget.Spend(len(sh.vars) / itemsPerStep)
	return &child
}

// nested runs work one level down. If the limits do not allow that, the result is unknown.
func (sh *shell) nested(work func() value) value {
	if sh.depth >= maxDepth {
		sh.budget.Stop(tooDeep)
	}
	if !sh.budget.Spend(stepsPerLevel) {
		return unknown
	}
	sh.depth++
	defer func() { sh.depth-- }()
	return work()
}

// isRunning reports whether a function, a script or a task has been entered and not yet left.
func (a *analysis) isRunning(name string) bool {
	return slices.Contains(a.running, name)
}

// enter notes that a function, a script or a task starts. The caller defers leave.
func (a *analysis) enter(name string) {
	a.running = append(a.running, name)
}

// leave notes that what was entered last has ended.
func (a *analysis) leave() {
	a.running = a.running[:len(a.running)-1]
}

// repeatWindow is how many of the latest intents a new one is compared with, to leave out repeats.
const repeatWindow = 32

// record adds an intent to those found, with the text that it comes from and the circumstances of the shell.
func (sh *shell) record(it intent.Intent, text string) {
	it.Text = strings.ReplaceAll(text, hole, shownHole)
	it.Wrapper = sh.wrapper
	it.Command = sh.via + it.Command
	it.Shell = true
	it.Traits |= sh.traits
	it.Loss.Inexact = it.Loss.Inexact || (sh.roams && it.Loss.Kind != intent.NoLoss)

	// The path says which directory's work would be lost.
	losesWork := it.Target == intent.History && it.Traits&intent.Irreversible != 0
	if (losesWork || it.Loss.Git != "") && it.Path == "" && !sh.site.Away {
		it.Path = strings.ReplaceAll(sh.site.Dir, hole, shownHole)
	}

	// What would be everyday work here changes a service when it is done on another machine.
	onlyReads := it.Operation == intent.Read || it.Operation == intent.Fetch
	everyday := it.Target == intent.Project || it.Traits&intent.Unfamiliar != 0
	if sh.remote && everyday && !onlyReads {
		it.Operation = intent.Modify
		it.Target = intent.Service
	}

	latest := sh.found[max(len(sh.found)-repeatWindow, 0):]
	sh.addUnlessAmong(latest, it)
}

// addUnlessAmong adds an intent that repeats none of the latest. A loss that comes again may meet what
// the commands in between have done.
func (sh *shell) addUnlessAmong(latest []intent.Intent, it intent.Intent) {
	canLose := it.Loss.Kind != intent.NoLoss
	repeated := it
	repeated.Loss.AnyOrder = canLose
	for i := range latest {
		if latest[i] == it || (canLose && latest[i] == repeated) {
			latest[i] = repeated
			return
		}
	}
	it.Loss.AnyOrder = canLose && (sh.forked || sh.looping)
	sh.found = append(sh.found, it)
}

// dropSince forgets the intents that drop selects, among those from the index start on.
func (sh *shell) dropSince(start int, drop func(intent.Intent) bool) {
	kept := slices.DeleteFunc(sh.found[start:], drop)
	sh.found = sh.found[:start+len(kept)]
}

// withoutDoubts runs work and forgets the doubts ([IsOnlyUncertain]) that it finds. It is for text that may
// never be run, or may not be a command at all.
func (sh *shell) withoutDoubts(work func()) {
	start := len(sh.found)
	work()
	sh.dropSince(start, IsOnlyUncertain)
}

// intents returns all that was found. A line that does nothing counts as a read of the project.
func (sh *shell) intents(line string) []intent.Intent {
	if len(sh.found) == 0 {
		return []intent.Intent{{Operation: intent.Read, Target: intent.Project, Text: line, Shell: true}}
	}
	return sh.found
}

// siteAt returns the shell's site with another working directory.
func (sh *shell) siteAt(dir string) intent.Site {
	site := sh.site
	site.Dir = dir
	return site
}
