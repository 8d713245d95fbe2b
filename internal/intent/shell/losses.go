package shell

import (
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
	discards := it.Target == intent.History && it.Traits&intent.Irreversible != 0 && it.Path == ""
	isGit := len(c.subcommands) == 1 && strings.HasPrefix(c.program.name, "git:")
	if !discards || !isGit || c.site.Away {
		return
	}
	words := slices.Clone(c.subcommands)
	for _, arg := range c.args {
		if !arg.known() || arg.listing {
			return
		}
		words = append(words, arg.text)
	}
	it.Loss = intent.GitLoss(words)
	// Git's own options and variables can lead to another repository, or change what a command does.
	it.Loss.Inexact = slices.ContainsFunc(c.outerFlags, func(f flag) bool {
		return f.name != "-C" && f.name != "--no-pager"
	})
	for name := range c.vars {
		it.Loss.Inexact = it.Loss.Inexact || strings.HasPrefix(name, "GIT_")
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

// scaffold is a program that makes a new project in the folder that the first of its operands names.
func (c *command) scaffold(args []value) {
	var folder value
	overwrites := false
	for i, arg := range args {
		name, _, _ := strings.Cut(arg.text, "=")
		isValue := i > 0 && slices.Contains(scaffoldingValues, args[i-1].text)
		switch {
		case slices.Contains(overwritingFlags, name):
			overwrites = true
		case folder.text == "" && !isValue && !strings.HasPrefix(name, "-"):
			folder = arg
		}
	}
	if overwrites && folder.text != "" {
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
