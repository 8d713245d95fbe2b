package workspace

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/platform/display"
)

// weighClean asks git itself what it would delete, since its flags choose the files in many ways.
func (w *weighing) weighClean(i int, repo repository, c gitCommand) Finding {
	if !c.hasOnly("-f --force -d -x -X -e --exclude") {
		return Finding{}
	}
	args := []string{"-c", "core.quotePath=true", "clean", "--dry-run"}
	for _, flag := range c.flags {
		if slices.Contains([]string{"-f", "--force", "-d", "-x", "-X"}, flag) {
			args = append(args, flag)
		}
	}
	for _, pattern := range c.values {
		args = append(args, "--exclude="+pattern)
	}
	out, err := repo.run(repo.dir, slices.Concat(args, []string{"--"}, c.operands)...)
	if err != nil {
		return Finding{}
	}
	var paths []string
	for line := range strings.Lines(strings.Join(out, "")) {
		name, isRemoved := strings.CutPrefix(strings.TrimSuffix(line, "\n"), "Would remove ")
		if plain, err := strconv.Unquote(name); err == nil && name[0] == '"' {
			name = plain
		}
		if isRemoved {
			paths = append(paths, filepath.Join(repo.dir, name))
		}
	}
	w.harmless[i] = true
	return w.weighRemoved(i, paths)
}

// weighWorktree weighs "git worktree remove", which deletes the worktree's folder.
func (w *weighing) weighWorktree(i int, repo repository, c gitCommand) Finding {
	if len(c.operands) != 2 || c.operands[0] != "remove" || !c.hasOnly("-f --force") {
		return Finding{}
	}
	folder := c.operands[1]
	if !filepath.IsAbs(folder) {
		folder = filepath.Join(repo.dir, folder)
	}
	folder, err := filepath.EvalSymlinks(folder)
	if err != nil || !exists(filepath.Join(folder, ".git")) {
		return Finding{}
	}
	return w.weighRemoved(i, []string{folder})
}

// weighRemoved weighs the paths that a git command deletes whole.
func (w *weighing) weighRemoved(i int, paths []string) Finding {
	var some places
	for _, path := range paths {
		info, err := os.Lstat(path)
		if err != nil {
			return Finding{}
		}
		some.found = append(some.found, place{path: path, info: info})
	}
	s := w.surveyFor(i, some)
	found := findingOf(s)
	found.Covered = w.cover(some.found, s)
	if lost := s.count(worth.isWork); lost > 0 {
		w.tell("deletes " + display.Counted(lost, "file") + " not in git")
		w.tellOfWork(s)
	}
	return found
}
