package workspace

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"mcpguard/internal/verdict"

	"mvdan.cc/sh/v3/shell"
)

// A repository runs git's reading commands, with all that could start a program turned off.
type repository struct {
	ctx            context.Context
	git, dir, root string
	settings       []string
}

func openRepository(ctx context.Context, dir string, project []string) (r repository, ok bool) {
	r = repository{ctx: ctx, root: dir, settings: []string{"--no-optional-locks", "--no-pager",
		"-c", "core.fsmonitor=", "-c", "core.hooksPath=" + os.DevNull, "-c", "submodule.recurse=false", "-c", "status.submoduleSummary=false"}}
	for {
		if _, err := os.Stat(r.root); err == nil && r.dir == "" {
			r.dir = r.root
		}
		if _, err := os.Stat(filepath.Join(r.root, ".git")); err == nil {
			break
		}
		if filepath.Dir(r.root) == r.root {
			return r, false
		}
		r.root = filepath.Dir(r.root)
	}
	var err error
	r.git, err = exec.LookPath("git")
	holdsGit := func(folder string) bool { return strings.HasPrefix(r.git, folder+string(filepath.Separator)) }
	if err != nil || holdsGit(r.root) || slices.ContainsFunc(project, holdsGit) {
		return r, false
	}
	// Comparing a file with the index runs its filters.
	keys, err := r.list("config", "-z", "--name-only", "--list")
	for _, key := range keys {
		if strings.HasPrefix(key, "filter.") {
			if r.settings = append(r.settings, "-c", key+"="); strings.ContainsAny(key, "=\n\"") {
				return r, false
			}
		}
	}
	return r, err == nil
}

// list runs a command from the root, and splits its output at NUL.
func (r repository) list(args ...string) ([]string, error) { return r.listIn(r.root, args...) }

func (r repository) listIn(dir string, args ...string) ([]string, error) {
	cmd := exec.CommandContext(r.ctx, r.git, slices.Concat(r.settings, args)...)
	cmd.Dir = dir
	// A partial clone would fetch what it lacks, through whatever its remote names.
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "GIT_") }),
		"GIT_ALLOW_PROTOCOL=none", "GIT_NO_LAZY_FETCH=1", "GIT_TERMINAL_PROMPT=0")
	out, err := cmd.Output()
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == 0 }), err
}

// changed lists the tracked files with changes that are not staged, or not committed.
func (r repository) changed(alsoStaged bool, paths ...string) (files []string, err error) {
	entries, err := r.listIn(r.dir, append([]string{"status", "--porcelain", "-z", "--no-renames", "--untracked-files=no", "--ignore-submodules=all", "--"}, paths...)...)
	for _, entry := range entries {
		if len(entry) > 3 && (alsoStaged || entry[1] != ' ') {
			files = append(files, entry[3:])
		}
	}
	return files, err
}

func isGit(it verdict.Intent, tool string) bool {
	return it.Target == "history" && (strings.HasPrefix(it.Text, "git ") || it.Text == tool && strings.HasPrefix(tool, "git"))
}

// A gitCommand is what follows git's own options.
type gitCommand struct {
	name            string
	flags, operands []string
}

func parseGit(text string) (c gitCommand, err error) {
	// Expansions are done by now, and Fields runs no substitution.
	words, err := shell.Fields(text, func(string) string { return "" })
	if err != nil || len(words) < 2 || strings.Contains(text, "…") || strings.Contains(text, "--git-dir") || strings.Contains(text, "--work-tree") {
		return c, errors.New("the command cannot be followed")
	}
	for i := 1; i < len(words); i++ {
		switch word := words[i]; {
		case c.name == "" && (word == "-C" || word == "-c"):
			i++
		case word == "--":
			c.operands = words[i+1:]
			return c, nil
		case strings.HasPrefix(word, "-"):
			c.flags = append(c.flags, word)
		case c.name == "":
			c.name = word
		default:
			c.operands = append(c.operands, word)
		}
	}
	return c, nil
}

func (c gitCommand) has(letters string, long ...string) bool {
	return slices.ContainsFunc(c.flags, func(flag string) bool {
		return slices.Contains(long, flag) || !strings.HasPrefix(flag, "--") && strings.ContainsAny(flag, letters)
	})
}

// lostWork says what a git command would discard. It is silent where it is not sure.
func lostWork(ctx context.Context, it verdict.Intent, project []string) []string {
	command, err := parseGit(it.Text)
	if !strings.Contains(it.Text, " ") && strings.HasSuffix(it.Text, "reset") { // a tool, which was held for its hard mode
		command, err = gitCommand{name: "reset"}, nil
	}
	if err != nil {
		return nil
	}
	repo, ok := openRepository(ctx, filepath.FromSlash(it.Path), project)
	if !ok {
		return nil
	}
	var lost []string
	tell := func(before, noun, after string) func([]string, error) {
		return func(items []string, err error) {
			if err == nil && len(items) > 0 {
				lost = append(lost, before+count(len(items), noun)+after)
			}
		}
	}
	discards := tell("discards uncommitted changes in ", "file", "")
	switch name := command.name; {
	case name == "reset", (name == "checkout" || name == "switch") && command.has("f", "--force", "--discard-changes"):
		if discards(repo.changed(true)); name == "reset" && len(command.operands) == 1 && !strings.HasPrefix(command.operands[0], "-") {
			tell("takes ", "commit", " off this branch")(repo.lines("rev-list", command.operands[0]+"..HEAD", "--"))
		}
	case name == "checkout", name == "restore":
		discards(repo.changed(command.has("Ss", "--staged") || strings.Contains(it.Text, "HEAD"), command.operands...))
	case name == "clean" && !command.has("eXi"):
		tell("deletes ", "file", " not in git")(repo.untracked(command))
	case name == "stash" && slices.Equal(command.operands, []string{"clear"}):
		tell("drops ", "stashed change", "")(repo.lines("rev-list", "--walk-reflogs", "refs/stash", "--"))
	case name == "branch" && command.has("dD", "--delete") && len(command.operands) == 1:
		branch := command.operands[0]
		tell("drops ", "commit", " that no other branch has")(repo.lines("rev-list", "refs/heads/"+branch, "--not", "--exclude="+branch, "--branches", "--remotes", "--tags", "--"))
	}
	return lost
}

func (r repository) lines(args ...string) ([]string, error) {
	out, err := r.list(args...)
	return strings.Fields(strings.Join(out, "")), err
}

func (r repository) untracked(clean gitCommand) ([]string, error) {
	args := []string{"ls-files", "-z", "--others"}
	if !clean.has("x") {
		args = append(args, "--exclude-standard")
	}
	if !clean.has("d") && clean.operands == nil {
		args = append(args, "--directory")
	}
	files, err := r.listIn(r.dir, slices.Concat(args, []string{"--"}, clean.operands)...)
	return slices.DeleteFunc(files, func(name string) bool { return strings.HasSuffix(name, "/") }), err
}
