package workspace

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"mcpguard/internal/intent"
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

// A setting is what the folders above a file say of it.
type setting struct {
	index *index
	// inOutput, inScratch and inData say that one of them is of that kind, and inGit that one is .git.
	inOutput, inScratch, inData, inGit bool
}

// surveyOf walks some places. It follows no link.
func (w *weighing) surveyOf(some []place) survey {
	var s survey
	for _, p := range some {
		w.visit(p, w.settingOf(p.path), &s)
	}
	return s
}

// settingOf goes down from the project to the folder that a path is in.
func (w *weighing) settingOf(path string) setting {
	around := setting{index: w.indexAround(path)}
	var folders []string
	for range len(w.partsInProject(path)) - 1 {
		path = filepath.Dir(path)
		folders = append(folders, path)
	}
	for _, folder := range slices.Backward(folders) {
		around = around.inside(folder)
	}
	return around
}

// inside returns the setting of what is in a folder.
func (s setting) inside(folder string) setting {
	name := filepath.Base(folder)
	// A folder of which git has files is the project's own, whatever it is called.
	if s.index.tracked[folder] {
		s.inData = s.inData || isDataFolder(name)
		return s
	}
	switch kind := intent.LeftoverOf(name); {
	case name == ".git":
		s.inGit = true
	case isRemadeFolder(name):
		s.inOutput = true
	case isDataFolder(name):
		s.inData = true
	case s.inData:
	case kind == intent.Output:
		s.inOutput = true
	case kind == intent.Scratch && (name == "tmp" || name == "temp" || name[0] == '.'):
		s.inScratch = true
	case isIgnoredOutputName(name) && s.index.isIgnored(folder):
		s.inOutput = true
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

func (s setting) worthOf(p place) worth {
	name := p.info.Name()
	switch {
	case s.inGit, name == ".git":
		return leftover
	case s.index.changes[p.path] != "":
		return changed
	case s.index.tracked[p.path] && !s.index.failed:
		return committed
	case s.inOutput, p.info.Size() == 0:
		return leftover
	case s.inData || holdsData(name):
		if name == ".DS_Store" {
			return leftover
		}
	case s.inScratch, intent.LeftoverOf(name) == intent.Remade, intent.LeftoverOf(name) == intent.Scratch:
		return leftover
	case looksCompiled(p.info) && s.index.isIgnored(p.path):
		return leftover
	}
	if s.index.failed {
		return unasked
	}
	return notInGit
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
