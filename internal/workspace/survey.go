package workspace

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// A survey is what some places hold.
type survey struct {
	files []file
	// remade are the folders of dependencies, caches and build output, which are not entered.
	remade []string
	// ownCommits counts the commits of repositories among them that no remote has.
	ownCommits int
	// partial says that the walk did not see everything.
	partial bool
}

// A file is a file or a link.
type file struct {
	path  string
	info  fs.FileInfo
	worth worth
	// isGits says that it is in a .git folder, and so is saved but not counted.
	isGits bool
}

// surveyOf walks some places. It follows no link.
func (w *weighing) surveyOf(some []place) survey {
	var s survey
	for _, p := range some {
		w.visit(p, w.settingOf(p.path), &s)
	}
	return s
}

func (w *weighing) visit(p place, around setting, s *survey) {
	if w.ctx.Err() != nil {
		s.partial = true
		return
	}
	if !p.info.IsDir() {
		s.files = append(s.files, file{path: p.path, info: p.info, worth: around.worthOf(p), isGits: around.inGit})
		return
	}
	if !around.inGit {
		around = around.inside(p.path)
	}
	var entries []fs.DirEntry
	if !around.inOutput {
		var err error
		entries, err = os.ReadDir(p.path)
		s.partial = s.partial || err != nil
	}
	if around.inOutput || w.isMarkedAsOutput(p.path, entries, around) {
		s.remade = append(s.remade, p.path)
		return
	}
	if at := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return e.Name() == ".git" }); at >= 0 {
		around.index = w.indexAt(p.path)
		// A submodule or a linked worktree has only a file there, and keeps its commits elsewhere.
		if entries[at].IsDir() {
			s.ownCommits += around.index.countUnpushed()
		}
	}
	for _, entry := range entries {
		// A file that has gone meanwhile cannot be lost.
		if info, err := entry.Info(); err == nil {
			w.visit(place{path: filepath.Join(p.path, entry.Name()), info: info}, around, s)
		}
	}
}

// isMarkedAsOutput reports whether a tool has marked a folder as its own. A build in the midst of the
// sources leaves such a mark too, so the folder must be neither the project nor known to git.
func (w *weighing) isMarkedAsOutput(folder string, entries []fs.DirEntry, around setting) bool {
	has := func(names ...string) bool {
		return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return slices.Contains(names, e.Name()) })
	}
	if !has(outputMarks...) || has(".git", "CMakeLists.txt", "pyproject.toml", "requirements.txt") {
		return false
	}
	return !around.index.tracked[folder] && !slices.Contains(w.roots, folder)
}

// countUnpushed counts a repository's commits that no remote has. If git cannot tell, there may be one.
func (x *index) countUnpushed() int {
	if x.failed {
		return 1
	}
	commits, err := x.repo.commits("--all", "--not", "--remotes")
	if err != nil {
		return 1
	}
	return len(commits)
}

// work returns those of the files that exist nowhere else.
func (s survey) work() survey {
	isReplaceable := func(f file) bool { return !f.worth.isWork() }
	return survey{files: slices.DeleteFunc(slices.Clone(s.files), isReplaceable)}
}

// count returns how many of the files, other than git's own, pass a test.
func (s survey) count(counts func(worth) bool) int {
	n := 0
	for _, f := range s.files {
		if !f.isGits && counts(f.worth) {
			n++
		}
	}
	return n
}

func anyWorth(worth) bool { return true }

func only(wanted worth) func(worth) bool {
	return func(w worth) bool { return w == wanted }
}

// add takes in another survey, but no file twice.
func (s *survey) add(other survey) {
	known := make(map[string]bool, len(s.files))
	for _, f := range s.files {
		known[f.path] = true
	}
	for _, f := range other.files {
		if !known[f.path] {
			s.files = append(s.files, f)
		}
	}
	s.remade = append(s.remade, other.remade...)
	s.ownCommits += other.ownCommits
	s.partial = s.partial || other.partial
}
