package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

var (
	// gitModeKeys hold a subcommand or an option, such as the "hard" of a reset.
	gitModeKeys = verbs.NewSet("mode action operation")
	// gitFileKeys hold the files that a checkout overwrites.
	gitFileKeys = verbs.NewSet("files paths file")
	// harmlessGitOptions would make any command a read. They are left out, as the server may ignore them.
	harmlessGitOptions = verbs.NewSet("help dry-run")
)

// isGitTool reports whether the tool stands for one git command, as git_reset does.
func (a *analysis) isGitTool() bool {
	return len(a.words) >= 2 && a.words[0] == "git" && !a.runsCommands()
}

// addGitCommand adds the intents of the git command that the call stands for, as the tool's own.
func (a *analysis) addGitCommand() {
	for _, it := range shell.Command(a.site, &a.budget, a.gitCommand()) {
		it.Text = a.name
		it.Shell = false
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
	return command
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
