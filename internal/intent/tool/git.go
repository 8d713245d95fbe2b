package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

var gitModeKeys = verbs.NewSet("mode action operation")

// asGit reads a tool such as git_reset as the git command that it stands for.
func (a *analysis) asGit() bool {
	if len(a.words) < 2 || a.words[0] != "git" || a.runsCommands() {
		return false
	}
	argv := slices.Clone(a.words)
	switch {
	case slices.Contains(argv, "branch") && slices.Contains(argv, "delete"):
		argv = []string{"git", "branch", "-D"}
	case slices.Contains(argv, "branch"):
		argv = []string{"git", "branch"}
	case argv[1] == "cherry":
		argv = []string{"git", "cherry-pick"}
	}
	for _, m := range a.top {
		switch name, value := strings.Join(verbs.Words(m.key), "-"), m.value; {
		case value.Type == gjson.True && name != "help" && name != "dry-run":
			argv = append(argv, "--"+name)
		case gitModeKeys[name] && value.Str != "help" && value.Str != "dry-run":
			argv = append(argv, value.Str, "--"+value.Str)
		case argv[1] == "checkout" && (name == "files" || name == "paths" || name == "file"):
			argv = append(argv, "--", ".")
		}
	}
	for _, it := range shell.Command(a.site, &a.budget, argv) {
		it.Text, it.Shell = a.name, false
		a.add(it)
	}
	return true
}
