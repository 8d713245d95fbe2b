package shell

import (
	"os"
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// This file adds to intents what a look at the disk needs in order to tell what they would lose.

// A movedFile is one that the line has moved, with both its absolute names.
type movedFile struct {
	from, to string
}

// deleteMoved reports the files that the line has moved to a place which it now deletes. The disk
// still has them under their first names.
func (c *command) deleteMoved(name string) {
	deleted := c.site.Abs(name)
	folder := intent.FixedPart(deleted)
	takesAll := folder == deleted || intent.TakesAll(deleted)
	// Later moves come first, so that a file is followed back through each of its names.
	var origins []string
	for _, moved := range slices.Backward(c.moved) {
		holdsIt := func(origin string) bool { return intent.HasPath(origin, moved.to) }
		isDeleted := (takesAll && holdsIt(folder)) || intent.Wildcard(deleted, moved.to)
		switch {
		case isDeleted || slices.ContainsFunc(origins, holdsIt):
			origins = append(origins, moved.from)
		case intent.HasPath(moved.to, deleted):
			origins = append(origins, moved.from+deleted[len(moved.to):])
		}
	}
	for _, origin := range origins {
		if !c.spendOnPath() {
			return
		}
		it := c.site.File(intent.Delete, origin, intent.Broad)
		if it.Target == intent.Project && !intent.IsArtefact(baseName(origin)) {
			it.Traits |= intent.Irreversible
		}
		c.report(it)
	}
}

// addGitLoss gives the words of a git command that discards work to its intent.
func (c *command) addGitLoss(it *intent.Intent) {
	changesHistory := it.Target == intent.History && it.Operation != intent.Read && it.Path == ""
	if !changesHistory || c.site.Away || c.program == nil || !strings.HasPrefix(c.program.name+":", "git:") {
		return
	}
	switch {
	case it.Traits&intent.Irreversible != 0 || c.mayDiscard():
		it.Loss = c.gitLoss()
	case c.hasFlag("--abort", "--skip") || (c.hasFlag("-R", "--reverse") && c.hasOperand("apply")):
		it.Loss = intent.GitLoss([]string{"reset"})
		it.Loss.Kind = intent.Abandons
	default:
		return
	}
	// Git's own options and variables can lead to another repository, or change what a command does.
	it.Loss.Inexact = it.Loss.Inexact || slices.ContainsFunc(c.outerFlags, func(f flag) bool {
		return f.name != "-C" && f.name != "--no-pager"
	})
	for name := range c.vars {
		it.Loss.Inexact = it.Loss.Inexact || strings.HasPrefix(name, "GIT_")
	}
}

// mayDiscard reports whether a git command that usually loses nothing can do so. A worktree may hold ignored
// files, and a branch that is made anew may have had commits of its own.
func (c *command) mayDiscard() bool {
	switch c.program.name {
	case "git:worktree":
		return c.hasOperand("remove")
	case "git:checkout":
		return c.hasFlag("-B")
	case "git:switch":
		return c.hasFlag("-C", "--force-create")
	}
	return false
}

// hasOperand reports whether a word is the command's first operand.
func (c *command) hasOperand(word string) bool {
	return len(c.operands) > 0 && c.operands[0].text == word
}

// gitLoss spells the command out. One with a word that is known only at run time may discard any change.
func (c *command) gitLoss() intent.Loss {
	words := slices.Clone(c.subcommands)
	isKnown := true
	for _, arg := range c.args {
		isKnown = isKnown && arg.known() && !arg.listing
		words = append(words, arg.text)
	}
	if isKnown && len(c.subcommands) == 1 {
		return intent.GitLoss(words)
	}
	if len(c.subcommands) != 1 || !slices.Contains([]string{"checkout", "restore", "reset"}, words[0]) {
		return intent.Loss{}
	}
	loss := intent.GitLoss([]string{"reset"})
	loss.Inexact = true
	return loss
}

// roamingFlags have a wrapper run its command in other folders, such as each package of a workspace.
var roamingFlags = strings.Fields("-r --recursive -w --workspace --workspaces -F --filter -C -D --chdir --directory")

// noteRoaming tells the shell of a wrapped command if it does not know where it is.
func (c *command) noteRoaming(inner *shell) {
	isRoaming := func(f flag) bool { return slices.Contains(roamingFlags, f.name) }
	inner.roams = inner.roams || slices.ContainsFunc(slices.Concat(c.outerFlags, c.flags), isRoaming)
	if c.program.name == "git:submodule:foreach" {
		inner.site.Dir += "/" + hole
	}
}

// noteFailedCd follows the line in its old directory too, after a cd to one that is not there and that
// nothing in the line can have made.
func (sh *shell) noteFailedCd(dirBefore string) {
	changesSomething := func(it intent.Intent) bool { return it.Operation != intent.Read }
	if sh.site.Away || sh.fallbackDir != "" || slices.ContainsFunc(sh.found, changesSomething) {
		return
	}
	_, errNow := os.Stat(sh.site.Dir)
	_, errBefore := os.Stat(dirBefore)
	if errNow != nil && errBefore == nil && intent.FixedPart(sh.site.Dir) == sh.site.Dir {
		sh.fallbackDir = dirBefore
	}
}

// empty is a program that is told to clear a folder before it writes there.
func (c *command) empty(folder value) {
	c.accessFile(intent.Delete, folder.withText(strings.TrimSuffix(folder.text, "/")+"/*"), intent.Broad)
}

// overwritingFlags tell a scaffolder to go on in a folder that is not empty, which many do by emptying it.
var overwritingFlags = []string{"--overwrite", "--force", "-f"}

// scaffoldingValues are the usual flags of a scaffolder that take a value.
var scaffoldingValues = []string{"-t", "--template", "-e", "--example", "-p", "--preset"}

func isScaffolder(name string) bool {
	return strings.HasPrefix(name, "create-")
}

// scaffold is a program that makes a new project in a folder, which any of its operands may name.
func (c *command) scaffold(args []value) {
	var folders []value
	overwrites := false
	for i, arg := range args {
		name, _, _ := strings.Cut(arg.text, "=")
		isValue := i > 0 && slices.Contains(scaffoldingValues, args[i-1].text)
		switch {
		case slices.Contains(overwritingFlags, name):
			overwrites = true
		case !isValue && !strings.HasPrefix(name, "-"):
			folders = append(folders, arg)
		}
	}
	if !overwrites {
		return
	}
	for _, folder := range folders {
		c.empty(folder)
	}
}

// scaffoldNamed is "npm create" and its kin. The first operand picks the scaffolder, which gets what follows.
func (c *command) scaffoldNamed(operands []value) {
	if len(operands) == 0 {
		return
	}
	if at := indexOfText(c.args, operands[0].text); at >= 0 {
		c.scaffold(c.args[at+1:])
	}
}
