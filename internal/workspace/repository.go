package workspace

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// A repository runs git's reading commands, with all that could start a program turned off.
type repository struct {
	ctx  context.Context
	git  string // the path of the program
	dir  string // where a command's relative paths start
	root string // the folder that has .git
	// settings returns the names of git's settings there. It asks git once, and only if it is called.
	settings func() ([]string, error)
}

// safeOptions keep git from writing to the index, entering submodules, and starting a pager, a
// file monitor or a hook.
var safeOptions = []string{
	"--no-optional-locks",
	"--no-pager",
	"-c", "core.fsmonitor=",
	"-c", "core.hooksPath=" + os.DevNull,
	"-c", "submodule.recurse=false",
	"-c", "status.submoduleSummary=false",
}

// openRepository returns the repository that holds dir, if there is one and git can be run safely in it.
// project has the project's directories.
func openRepository(ctx context.Context, dir string, project []string) (repository, bool) {
	root, ok := findRoot(dir)
	if !ok {
		return repository{}, false
	}
	git, ok := findGit(root, project)
	if !ok {
		return repository{}, false
	}
	repo := repository{ctx: ctx, git: git, dir: dir, root: root}
	repo.settings = sync.OnceValues(func() ([]string, error) {
		return repo.run(root, "config", "-z", "--name-only", "--list")
	})
	return repo, true
}

// findRoot goes up from dir to the first folder that has a .git.
func findRoot(dir string) (root string, ok bool) {
	for !exists(filepath.Join(dir, ".git")) {
		parent := filepath.Dir(dir)
		if parent == dir {
			return "", false
		}
		dir = parent
	}
	return dir, true
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// pathOf returns the absolute path of a file that git names from the root.
func (r repository) pathOf(name string) string {
	return filepath.Join(r.root, name)
}

// findGit returns the git on the PATH, unless it lies in the repository or the project, where the
// agent could have put it.
func findGit(root string, project []string) (path string, ok bool) {
	path, err := exec.LookPath("git")
	if err != nil {
		return "", false
	}
	holdsGit := func(folder string) bool {
		return strings.HasPrefix(path, folder+string(filepath.Separator))
	}
	if holdsGit(root) || slices.ContainsFunc(project, holdsGit) {
		return "", false
	}
	return path, true
}

// status lists the tracked files that have changes, in the short form of "git status". Comparing a file with
// the index runs its filters, so each of those is emptied for this command.
func (r repository) status(pathspecs []string) ([]string, error) {
	settings, err := r.settings()
	if err != nil {
		return nil, err
	}
	var filtersOff []string
	for _, name := range settings {
		if !strings.HasPrefix(name, "filter.") {
			continue
		}
		if strings.ContainsAny(name, "=\n\"") {
			return nil, errors.New("a filter's name cannot be written as an option")
		}
		filtersOff = append(filtersOff, "-c", name+"=")
	}
	status := []string{
		"status", "--porcelain", "-z", "--no-renames", "--untracked-files=no", "--ignore-submodules=all", "--",
	}
	return r.run(r.dir, slices.Concat(filtersOff, status, pathspecs)...)
}

// entersSubmodules reports whether the user's own git may be set to work on submodules too.
func (r repository) entersSubmodules() bool {
	settings, _ := r.settings()
	// One of them is among safeOptions.
	isOther := func(name string) bool { return name != "submodule.recurse" }
	return exists(r.pathOf(".gitmodules")) && len(slices.DeleteFunc(slices.Clone(settings), isOther)) > 1
}

// run runs a git command in dir, and splits its output at each NUL.
func (r repository) run(dir string, args ...string) ([]string, error) {
	// A setting could name another work tree than the one that the call reaches.
	workTree := []string{"--work-tree", r.root}
	cmd := exec.CommandContext(r.ctx, r.git, slices.Concat(safeOptions, workTree, args)...)
	cmd.Dir = dir
	cmd.Env = gitEnvironment()
	out, err := cmd.Output()
	isNUL := func(char rune) bool { return char == 0 }
	return strings.FieldsFunc(string(out), isNUL), err
}

// gitEnvironment returns this process's environment without git's own variables, and with the network off.
func gitEnvironment() []string {
	env := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "GIT_")
	})
	// Some of git's answers are read by their English words.
	env = append(env, "LC_ALL=C")
	// A partial clone would fetch what it lacks, through whatever its remote names.
	return append(env, "GIT_ALLOW_PROTOCOL=none", "GIT_NO_LAZY_FETCH=1", "GIT_TERMINAL_PROMPT=0")
}

// commits lists the commits that these arguments of "git rev-list" select.
func (r repository) commits(selection ...string) ([]string, error) {
	args := slices.Concat([]string{"rev-list"}, selection, []string{"--"})
	out, err := r.run(r.root, args...)
	return strings.Fields(strings.Join(out, "")), err
}

// fullName returns the ref that a name such as HEAD stands for, or "" if there is none.
func (r repository) fullName(name string) string {
	out, err := r.run(r.root, "rev-parse", "--symbolic-full-name", name)
	if err != nil {
		return ""
	}
	return strings.TrimSpace(strings.Join(out, ""))
}

// commitNamed returns the hash of the commit that a word of a call names, or "" if there is none.
func (r repository) commitNamed(word string) string {
	// Git would take a word that starts with a dash for an option.
	if strings.HasPrefix(word, "-") {
		return ""
	}
	out, err := r.run(r.root, "rev-parse", "--verify", "--quiet", word+"^{commit}")
	if err != nil {
		return ""
	}
	return strings.TrimSpace(strings.Join(out, ""))
}
