package workspace

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A repository runs git's reading commands, with all that could start a program turned off.
type repository struct {
	ctx     context.Context
	git     string   // the path of the program
	dir     string   // where a command's relative paths start
	root    string   // the folder that has .git
	options []string // that go before each command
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
	existingDir, root, ok := findRoot(dir)
	if !ok {
		return repository{}, false
	}
	git, ok := findGit(root, project)
	if !ok {
		return repository{}, false
	}
	repo := repository{ctx: ctx, git: git, dir: existingDir, root: root, options: safeOptions}
	filtersOff, ok := repo.optionsAgainstFilters()
	if !ok {
		return repository{}, false
	}
	repo.options = slices.Concat(safeOptions, filtersOff)
	return repo, true
}

// findRoot goes up from dir. It returns the first path that exists, and the first that has a .git.
func findRoot(dir string) (existingDir, root string, ok bool) {
	for {
		if exists(dir) && existingDir == "" {
			existingDir = dir
		}
		if exists(filepath.Join(dir, ".git")) {
			return existingDir, dir, true
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			return "", "", false
		}
		dir = parent
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// holds reports whether an absolute path is the root or lies under it.
func (r repository) holds(path string) bool {
	relative, err := filepath.Rel(r.root, filepath.FromSlash(path))
	return err == nil && filepath.IsLocal(relative)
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

// optionsAgainstFilters returns the options that empty each filter setting, since comparing a file with
// the index runs its filters. It fails if a setting's name cannot be written as an option.
func (r repository) optionsAgainstFilters() (options []string, ok bool) {
	keys, err := r.run(r.root, "config", "-z", "--name-only", "--list")
	if err != nil {
		return nil, false
	}
	for _, key := range keys {
		if !strings.HasPrefix(key, "filter.") {
			continue
		}
		if strings.ContainsAny(key, "=\n\"") {
			return nil, false
		}
		options = append(options, "-c", key+"=")
	}
	return options, true
}

// run runs a git command in dir, and splits its output at each NUL.
func (r repository) run(dir string, args ...string) ([]string, error) {
	cmd := exec.CommandContext(r.ctx, r.git, slices.Concat(r.options, args)...)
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
	// A partial clone would fetch what it lacks, through whatever its remote names.
	return append(env, "GIT_ALLOW_PROTOCOL=none", "GIT_NO_LAZY_FETCH=1", "GIT_TERMINAL_PROMPT=0")
}

// A changeScope says which of the uncommitted changes count.
type changeScope int

const (
	unstagedOnly changeScope = iota
	stagedToo
)

// changedFiles lists the tracked files that have changes, under some paths or, with none, in the whole
// repository. The names are relative to the root.
func (r repository) changedFiles(scope changeScope, paths ...string) ([]string, error) {
	args := []string{
		"status", "--porcelain", "-z", "--no-renames", "--untracked-files=no", "--ignore-submodules=all", "--",
	}
	entries, err := r.run(r.dir, append(args, paths...)...)
	if err != nil {
		return nil, err
	}
	// An entry is a letter for the index, a letter for the working tree, a blank and the file's name.
	const nameStart = 3
	var files []string
	for _, entry := range entries {
		if len(entry) <= nameStart {
			continue
		}
		hasUnstagedChange := entry[1] != ' '
		if hasUnstagedChange || scope == stagedToo {
			files = append(files, entry[nameStart:])
		}
	}
	return files, nil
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
