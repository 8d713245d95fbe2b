package workspace

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/shell"

	"mcpguard/internal/verdict"
)

// isGit reports whether an intent changes work in version control, through a git command or a git tool.
func isGit(intent verdict.Intent, tool string) bool {
	if intent.Target != "history" {
		return false
	}
	isGitTool := intent.Text == tool && strings.HasPrefix(tool, "git")
	return isGitTool || strings.HasPrefix(intent.Text, "git ")
}

// A gitCommand is a command line of git, without the options -C and -c before its subcommand.
type gitCommand struct {
	name     string // the subcommand
	flags    []string
	operands []string
}

// gitCommandOf returns the git command that an intent stands for, if that can be told.
func gitCommandOf(intent verdict.Intent) (gitCommand, bool) {
	// A tool such as git_reset is only held for its hard mode.
	if isToolName(intent.Text) && strings.HasSuffix(intent.Text, "reset") {
		return gitCommand{name: "reset"}, true
	}
	// The engine has done the expansions already, and Fields runs no substitution.
	words, err := shell.Fields(intent.Text, func(string) string { return "" })
	if err != nil || len(words) < 2 {
		return gitCommand{}, false
	}
	usesOtherRepository := strings.Contains(intent.Text, "--git-dir") || strings.Contains(intent.Text, "--work-tree")
	if usesOtherRepository || strings.Contains(intent.Text, unknownPart) {
		return gitCommand{}, false
	}
	return parseGitArguments(words[1:]), true
}

// parseGitArguments sorts the words that follow "git".
func parseGitArguments(args []string) gitCommand {
	var command gitCommand
	for i := 0; i < len(args); i++ {
		arg := args[i]
		takesValue := arg == "-C" || arg == "-c"
		switch {
		case command.name == "" && takesValue:
			i++
		case arg == "--":
			command.operands = args[i+1:]
			return command
		case strings.HasPrefix(arg, "-"):
			command.flags = append(command.flags, arg)
		case command.name == "":
			command.name = arg
		default:
			command.operands = append(command.operands, arg)
		}
	}
	return command
}

// hasFlag reports whether the command has any of these letters as a short flag, or any of the long flags.
func (c gitCommand) hasFlag(letters string, long ...string) bool {
	return slices.ContainsFunc(c.flags, func(flag string) bool {
		if slices.Contains(long, flag) {
			return true
		}
		return !strings.HasPrefix(flag, "--") && strings.ContainsAny(flag, letters)
	})
}

// isForcedSwitch reports whether the command changes branch and throws local changes away.
func (c gitCommand) isForcedSwitch() bool {
	switches := c.name == "checkout" || c.name == "switch"
	return switches && c.hasFlag("f", "--force", "--discard-changes")
}

func (c gitCommand) deletesOneBranch() bool {
	return c.name == "branch" && c.hasFlag("dD", "--delete") && len(c.operands) == 1
}

// describeLostWork says what a git command would discard. It is silent where it is not sure.
func describeLostWork(ctx context.Context, intent verdict.Intent, project []string) []string {
	command, ok := gitCommandOf(intent)
	if !ok {
		return nil
	}
	repo, ok := openRepository(ctx, filepath.FromSlash(intent.Path), project)
	if !ok {
		return nil
	}
	switch {
	case command.name == "reset":
		discarded := describeDiscardedChanges(repo, stagedToo)
		return append(discarded, describeResetCommits(repo, command)...)
	case command.isForcedSwitch():
		return describeDiscardedChanges(repo, stagedToo)
	case command.name == "checkout", command.name == "restore":
		// Files that are restored from the index keep their staged changes.
		scope := unstagedOnly
		if command.hasFlag("Ss", "--staged") || strings.Contains(intent.Text, "HEAD") {
			scope = stagedToo
		}
		return describeDiscardedChanges(repo, scope, command.operands...)
	case command.name == "clean":
		return describeClean(repo, command)
	case command.name == "stash" && slices.Equal(command.operands, []string{"clear"}):
		return describeDroppedStashes(repo)
	case command.deletesOneBranch():
		return describeDroppedBranch(repo, command.operands[0])
	}
	return nil
}

func describeDiscardedChanges(repo repository, scope changeScope, paths ...string) []string {
	files, err := repo.changedFiles(scope, paths...)
	if err != nil || len(files) == 0 {
		return nil
	}
	return []string{"discards uncommitted changes in " + quantity(len(files), "file")}
}

// describeResetCommits counts the commits that a reset to another commit takes off the branch.
func describeResetCommits(repo repository, reset gitCommand) []string {
	// After "--" an operand can start with a dash, and rev-list would take that for an option.
	if len(reset.operands) != 1 || strings.HasPrefix(reset.operands[0], "-") {
		return nil
	}
	commits, err := repo.commits(reset.operands[0] + "..HEAD")
	if err != nil || len(commits) == 0 {
		return nil
	}
	return []string{"takes " + quantity(len(commits), "commit") + " off this branch"}
}

// describeClean counts the files that "git clean" would delete.
func describeClean(repo repository, clean gitCommand) []string {
	// These flags choose the files in ways that the listing below does not follow.
	if clean.hasFlag("eXi") {
		return nil
	}
	args := []string{"ls-files", "-z", "--others"}
	if !clean.hasFlag("x") {
		args = append(args, "--exclude-standard")
	}
	// Without -d or a path, untracked folders stay. This lists each as one name that ends in a slash.
	if !clean.hasFlag("d") && clean.operands == nil {
		args = append(args, "--directory")
	}
	args = append(args, "--")
	args = append(args, clean.operands...)
	names, err := repo.run(repo.dir, args...)
	if err != nil {
		return nil
	}
	files := slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "/") })
	if len(files) == 0 {
		return nil
	}
	return []string{"deletes " + quantity(len(files), "file") + " not in git"}
}

func describeDroppedStashes(repo repository) []string {
	stashes, err := repo.commits("--walk-reflogs", "refs/stash")
	if err != nil || len(stashes) == 0 {
		return nil
	}
	return []string{"drops " + quantity(len(stashes), "stashed change")}
}

// describeDroppedBranch counts the commits of a branch that no other branch, remote or tag has.
func describeDroppedBranch(repo repository, branch string) []string {
	commits, err := repo.commits("refs/heads/"+branch,
		"--not", "--exclude="+branch, "--branches", "--remotes", "--tags")
	if err != nil || len(commits) == 0 {
		return nil
	}
	return []string{"drops " + quantity(len(commits), "commit") + " that no other branch has"}
}
