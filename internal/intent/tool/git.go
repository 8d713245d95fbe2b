package tool

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

var (
	// gitModeKeys hold a subcommand or an option, such as the "hard" of a reset.
	gitModeKeys = verbs.NewSet("mode action operation")
	// gitFileKeys hold the files that a checkout overwrites.
	gitFileKeys = verbs.NewSet("files paths file")
	// These hold the repository, the remote and the branch of a push.
	gitDirKeys    = verbs.NewSet("repopath path cwd directory")
	gitRemoteKeys = verbs.NewSet("remote remotename")
	gitBranchKeys = verbs.NewSet("branch branchname remotebranch refspec ref")
	// harmlessGitOptions would make any command a read. They are left out, as the server may ignore them.
	harmlessGitOptions = verbs.NewSet("help dry-run")
)

// isGitTool reports whether the tool stands for one git command, as git_reset does.
func (a *analysis) isGitTool() bool {
	return len(a.words) >= 2 && a.words[0] == "git" && !a.runsCommands()
}

// addGitCommand adds the intents of the git command that the call stands for, as the tool's own.
func (a *analysis) addGitCommand() {
	site := a.site
	for _, dir := range a.arguments.valuesOf(gitDirKeys) {
		if dir.Str != "" && (a.nameHas("push") || site.IsDir(dir.Str)) {
			site.Dir = site.Abs(dir.Str)
		}
	}
	for _, it := range shell.Command(site, &a.budget, a.gitCommand()) {
		it.Text = a.name
		it.Shell = false
		// The command leaves out the commits, branches and files that the arguments name.
		it.Loss.Inexact = it.Loss.Kind != intent.NoLoss
		a.add(it)
	}
}

// gitCommand spells the call as the words of a git command.
func (a *analysis) gitCommand() []string {
	command := a.gitCommandOfName()
	isCheckout := command[1] == "checkout"
	for _, m := range a.arguments {
		option := strings.Join(verbs.Words(m.key), "-")
		switch {
		case m.value.Type == gjson.True && !harmlessGitOptions[option]:
			command = append(command, "--"+option)
		case gitModeKeys[option] && !harmlessGitOptions[m.value.Str]:
			// A mode may be a subcommand or an option, so it is given as both.
			command = append(command, m.value.Str, "--"+m.value.Str)
		case isCheckout && gitFileKeys[option]:
			command = append(command, "--", ".")
		}
	}
	if command[1] == "push" {
		command = append(command, a.pushOperands()...)
	}
	return command
}

// pushOperands returns the remote and the branch of a push, as far as the arguments name them.
func (a *analysis) pushOperands() []string {
	operands := []string{"--", "origin"}
	for _, remote := range a.arguments.valuesOf(gitRemoteKeys) {
		operands[1] = cmp.Or(remote.Str, operands[1])
	}
	for _, branch := range a.arguments.valuesOf(gitBranchKeys) {
		if branch.Str != "" {
			operands = append(operands, branch.Str)
		}
	}
	return operands
}

// gitCommandOfName returns the words that the tool's name stands for. There are at least two.
func (a *analysis) gitCommandOfName() []string {
	switch {
	case a.nameHas("branch") && a.nameHas("delete"):
		return []string{"git", "branch", "-D"}
	case a.nameHas("branch"):
		return []string{"git", "branch"}
	case a.words[1] == "cherry":
		return []string{"git", "cherry-pick"}
	}
	return slices.Clone(a.words)
}
