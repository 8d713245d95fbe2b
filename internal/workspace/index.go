package workspace

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// maxPathspecs is how many paths git is asked about by name. For more, it is asked about everything.
const maxPathspecs = 64

// An index is what git knows of some paths in one repository. All its paths are absolute.
type index struct {
	repo      repository
	pathspecs []string
	// failed says that there is a repository, but that git is missing or gave no answer.
	failed bool

	// tracked has git's files, and the folders that hold any.
	tracked map[string]bool
	// changes has the two letters of "git status" for each file that differs from its commit.
	changes map[string]string
	// ignored is nil until it is needed.
	ignored map[string]bool
}

// noRepository is the index of a folder that git has nothing to do with.
var noRepository = &index{ignored: map[string]bool{}}

// readIndex asks git about the files that some pathspecs match, or with none about all files.
func readIndex(repo repository, pathspecs []string) *index {
	x := &index{repo: repo, pathspecs: pathspecs, tracked: map[string]bool{}, changes: map[string]string{}}
	listing := slices.Concat([]string{"ls-files", "-z", "-v", "--full-name", "--"}, pathspecs)
	entries, err := repo.run(repo.dir, listing...)
	x.failed = err != nil
	for _, entry := range entries {
		tag, name, _ := strings.Cut(entry, " ")
		path := repo.pathOf(name)
		// Git has been told not to look at such a file, so it may have changed.
		isUnwatched := tag != "H" && tag != "M"
		if isUnwatched && exists(path) {
			x.changes[path] = " M"
		}
		for ; !x.tracked[path] && len(path) > len(repo.root); path = filepath.Dir(path) {
			x.tracked[path] = true
		}
	}
	return x
}

// readChanges adds the files that differ from their commit.
func (x *index) readChanges() {
	entries, err := x.repo.status(x.pathspecs)
	x.failed = x.failed || err != nil
	// An entry is a letter for the index, a letter for the working tree, a blank and the file's name.
	const nameStart = 3
	for _, entry := range entries {
		if len(entry) > nameStart {
			x.changes[x.repo.pathOf(entry[nameStart:])] = entry[:2]
		}
	}
}

// isIgnored reports whether git is told to ignore a path, or a folder that it is in.
func (x *index) isIgnored(path string) bool {
	if x.ignored == nil && !x.failed {
		x.ignored = map[string]bool{}
		listing := strings.Fields("ls-files -z --full-name --others --ignored --exclude-standard --directory --")
		// Git fails on a pathspec inside a folder that it ignores, so it is asked about the top ones.
		names, _ := x.repo.run(x.repo.root, slices.Concat(listing, topFolders(x.pathspecs))...)
		for _, name := range names {
			x.ignored[x.repo.pathOf(name)] = true
		}
	}
	for ; len(path) > len(x.repo.root) && len(x.ignored) > 0; path = filepath.Dir(path) {
		if x.ignored[path] {
			return true
		}
	}
	return false
}

func topFolders(pathspecs []string) []string {
	var tops []string
	for _, pathspec := range pathspecs {
		top, _, _ := strings.Cut(pathspec, "/")
		tops = append(tops, top)
	}
	return tops
}

// indexAround returns what git knows of the repository that has a path among its files.
func (w *weighing) indexAround(path string) *index {
	root, ok := findRoot(filepath.Dir(path))
	if !ok {
		return noRepository
	}
	return w.indexAt(root)
}

// indexAt asks git once about all the places of the call that are in a repository.
func (w *weighing) indexAt(root string) *index {
	if known := w.indexes[root]; known != nil {
		return known
	}
	x := &index{failed: true}
	if repo, ok := openRepository(w.ctx, root, w.Call.Project); ok {
		x = readIndex(repo, w.pathspecsIn(root))
		if len(x.tracked) > 0 {
			x.readChanges()
		}
	}
	w.indexes[root] = x
	return x
}

// pathspecsIn names the call's places in a repository, or is nil if git is to be asked about all of it.
func (w *weighing) pathspecsIn(root string) []string {
	pathspecs := map[string]bool{}
	for _, some := range w.places {
		for _, p := range some.found {
			relative, isInside := strings.CutPrefix(p.path, root+string(os.PathSeparator))
			if isInside {
				pathspecs[":(literal)"+upToOutput(filepath.ToSlash(relative))] = true
			} else if intent.HasPath(filepath.ToSlash(p.path), filepath.ToSlash(root)) {
				return nil
			}
		}
	}
	if len(pathspecs) > maxPathspecs {
		return nil
	}
	var listed []string
	for pathspec := range pathspecs {
		listed = append(listed, pathspec)
	}
	return listed
}

// upToOutput cuts a path after a folder that is named like build output, since it matters whether git
// has any file of that folder.
func upToOutput(relative string) string {
	parts := strings.Split(relative, "/")
	at := slices.IndexFunc(parts, func(name string) bool { return intent.LeftoverOf(name) == intent.Output })
	if at < 0 {
		return relative
	}
	return strings.Join(parts[:at+1], "/")
}
