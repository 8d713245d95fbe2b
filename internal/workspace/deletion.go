package workspace

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/bmatcuk/doublestar/v4"
)

// maxFiles is where counting the files of a deletion stops.
const maxFiles = 100_000

// describeDeletion says how many files deleting these paths or globs would remove, and how many of
// them git could not bring back.
func describeDeletion(ctx context.Context, paths, project []string) []string {
	files, complete := filesUnder(ctx, paths)
	if len(files) == 0 {
		// The files may be on another machine, or the call may create them first.
		return nil
	}
	if !complete {
		return []string{"deletes at least " + quantity(len(files), "file")}
	}
	return []string{"deletes " + quantity(len(files), "file") + describeGitState(ctx, files, paths, project)}
}

// filesUnder returns the set of files that deleting these paths or globs would remove, and whether it
// is sure to have found them all. It follows no link.
func filesUnder(ctx context.Context, paths []string) (files map[string]bool, complete bool) {
	// Half of the time is left for git.
	deadline, hasDeadline := ctx.Deadline()
	deadline = deadline.Add(-time.Until(deadline) / 2)
	isOutOfTime := func() bool { return hasDeadline && time.Now().After(deadline) }

	files = map[string]bool{}
	complete = true
	visit := func(name string, entry fs.DirEntry, err error) error {
		switch {
		case len(files) >= maxFiles || isOutOfTime():
			complete = false
			return fs.SkipAll
		case err != nil:
			complete = false
		case !entry.IsDir():
			files[name] = true
		}
		return nil
	}
	for _, path := range paths {
		matches, isCertain := expand(path)
		if !isCertain {
			complete = false
		}
		for _, match := range matches {
			_ = filepath.WalkDir(match, visit)
		}
	}
	return files, complete
}

// expand returns the path itself if it exists, or else what it matches as a glob.
// A glob with an unknown part may match more when the call runs.
func expand(path string) (matches []string, isCertain bool) {
	if _, err := os.Lstat(path); err == nil {
		return []string{filepath.FromSlash(path)}, true
	}
	matches, _ = doublestar.FilepathGlob(path, doublestar.WithNoFollow(), doublestar.WithNoHidden())
	return matches, !strings.Contains(path, unknownPart)
}

// describeGitState returns the end of a sentence about the files under some paths, such as ", all
// committed to git". It is empty unless git can tell, and the paths are all in the first one's repository.
func describeGitState(ctx context.Context, files map[string]bool, paths, project []string) string {
	firstDir := filepath.Dir(filepath.FromSlash(paths[0]))
	repo, ok := openRepository(ctx, firstDir, project)
	if !ok {
		return ""
	}
	for _, path := range paths {
		if !repo.holds(path) {
			return ""
		}
	}
	tracked, err := repo.run(repo.root, "ls-files", "-z")
	if err != nil {
		return ""
	}
	uncommitted, err := repo.changedFiles(stagedToo)
	if err != nil {
		return ""
	}

	notInGit := len(files) - countAmong(files, repo.root, tracked)
	withChanges := countAmong(files, repo.root, uncommitted)
	if notInGit+withChanges == 0 {
		return ", all committed to git"
	}
	var text string
	if notInGit > 0 {
		text += fmt.Sprintf(", %d of them not in git", notInGit)
	}
	if withChanges > 0 {
		text += fmt.Sprintf(", %d with uncommitted changes", withChanges)
	}
	return text
}

// countAmong counts the names, which are relative to root, that are in the set of files.
func countAmong(files map[string]bool, root string, names []string) int {
	count := 0
	for _, name := range names {
		if files[filepath.Join(root, name)] {
			count++
		}
	}
	return count
}
