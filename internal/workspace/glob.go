package workspace

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"mcpguard/internal/intent"
)

// unknownPart is what the engine puts in an intent's path or text for a part that it cannot know.
const unknownPart = "…"

// places are the files, links and folders that an intent's path stands for.
type places struct {
	found []place
	// inexact says that the call may reach more than these.
	inexact bool
	// guessed says that a part of the path is unknown, and that these are all that it could stand for.
	guessed bool
}

type place struct {
	path string
	info fs.FileInfo
}

// findPlaces finds what the path of each intent stands for. Those in a cache or among dependencies get none.
func (w *weighing) findPlaces() {
	for i, it := range w.Call.Intents {
		if !CouldLose(it) || it.Loss.Git != "" || w.isAllRemade(it.Path) {
			continue
		}
		if it.Loss.Kind == intent.MovesAway && !w.isWorthMovingBack(it) {
			continue
		}
		w.places[i] = w.expand(it)
	}
}

// isWorthMovingBack reports whether a move takes its source out of the project, or puts it in place of
// another file. Undoing only the second half of that would lose the source.
func (w *weighing) isWorthMovingBack(move intent.Intent) bool {
	for _, other := range w.Call.Intents {
		if other.Text == move.Text && other.Loss.Kind == intent.Replaces {
			return true
		}
	}
	return move.Operation == intent.Delete
}

// expand returns the path itself if it exists, or else what it matches as a glob.
func (w *weighing) expand(it intent.Intent) places {
	path := filepath.FromSlash(it.Path)
	if info, err := os.Lstat(path); err == nil {
		return places{found: []place{{path: path, info: info}}}
	}
	base := intent.FixedPart(it.Path)
	if base == it.Path {
		return places{}
	}
	// A search may ignore case, and takes hidden files too, so every glob is read that way.
	pattern := strings.ToLower(strings.TrimPrefix(it.Path, base+"/"))
	matches := places{guessed: strings.Contains(pattern, unknownPart)}
	pattern = strings.ReplaceAll(pattern, unknownPart, "*")
	w.match(filepath.FromSlash(base+"/"), strings.Split(pattern, "/"), &matches)
	return matches
}

// match adds what the parts of a glob match in a folder. It enters no link, nor git's own folder.
func (w *weighing) match(dir string, parts []string, matches *places) {
	entries, err := os.ReadDir(dir)
	if w.ctx.Err() != nil || (err != nil && exists(dir)) {
		matches.inexact = true
		return
	}
	isDeep := parts[0] == "**" && len(parts) > 1
	wanted := parts
	if isDeep {
		wanted = parts[1:]
	}
	for _, entry := range entries {
		if entry.Name() == ".git" {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		isMatch, err := doublestar.Match(wanted[0], strings.ToLower(entry.Name()))
		switch {
		case err != nil:
			matches.inexact = true
		case isMatch && len(wanted) == 1:
			if info, err := entry.Info(); err == nil {
				matches.found = append(matches.found, place{path: path, info: info})
			}
			continue
		case isMatch && entry.IsDir():
			w.match(path, wanted[1:], matches)
		case isMatch && entry.Type()&fs.ModeSymlink != 0:
			// A shell goes through a link in the middle of a glob.
			matches.inexact = true
		}
		if isDeep && entry.IsDir() && !isRemadeFolder(entry.Name()) {
			w.match(path, parts, matches)
		}
	}
}
