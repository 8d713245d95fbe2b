package intent

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
)

// maxLinks is the most links that are followed in one path, so that a loop of links ends.
const maxLinks = 40

// followLinks resolves the links in an absolute path as far as it exists, so that a
// file which is yet to be made has its real place too. A link that is the last part
// of the path is followed only if followLast is set.
//
// To look at the disk less, it starts below one of knownDirs if the path is in one.
func followLinks(name string, followLast bool, knownDirs []string) (resolved string, exists bool) {
	if !filepath.IsAbs(name) {
		return clean(name), false
	}
	resolved, rest := startOfWalk(name, knownDirs)
	links := 0
	for rest != "" {
		part, after, hasMore := strings.Cut(rest, "/")
		rest = after
		if part == "" || part == "." {
			continue
		}
		next := clean(resolved + "/" + part)
		// The links under these two describe our process, not the server's.
		if next == "/dev" || next == "/proc" {
			return clean(next + "/" + rest), true
		}
		info, err := os.Lstat(next)
		if err != nil {
			return clean(next + "/" + rest), false
		}
		// Go reports a Windows junction as an irregular file.
		isLink := info.Mode()&(os.ModeSymlink|os.ModeIrregular) != 0
		mayFollow := hasMore || followLast
		if !isLink || !mayFollow {
			resolved = next
			continue
		}

		links++
		target, err := os.Readlink(next)
		if err != nil || links > maxLinks {
			return clean(next + "/" + rest), true
		}
		rest = withSlashes(target) + "/" + rest
		if filepath.IsAbs(target) {
			volume := filepath.VolumeName(target)
			resolved = volume + "/"
			rest = rest[len(volume):]
		}
	}
	return resolved, true
}

// startOfWalk splits an absolute path into a start that is already resolved, and the rest.
// The start is the last of knownDirs that holds the path, or else the top of its volume.
func startOfWalk(name string, knownDirs []string) (resolved, rest string) {
	volume := filepath.VolumeName(name)
	resolved = volume + "/"
	rest = name[len(volume):]
	for _, dir := range knownDirs {
		names := namesOfDir(dir)
		below, ok := strings.CutPrefix(name, names.given)
		if ok && names.given != "" && strings.HasPrefix(below, "/") {
			resolved = names.resolved
			rest = below
		}
	}
	return resolved, rest
}

// dirNames are the two names of a directory. Neither ends in a slash, so those of "/" are empty.
type dirNames struct {
	given    string
	resolved string // with links followed
}

// dirNamesCache holds the [dirNames] of the few directories that a [Machine] names.
var dirNamesCache sync.Map

// namesOfDir returns the names of a directory. It looks at the disk only the first time.
func namesOfDir(dir string) dirNames {
	if cached, ok := dirNamesCache.Load(dir); ok {
		return cached.(dirNames)
	}
	given := withSlashes(dir)
	resolved, _ := followLinks(given, true, nil)
	stored, _ := dirNamesCache.LoadOrStore(dir, dirNames{
		given:    strings.TrimSuffix(clean(given), "/"),
		resolved: strings.TrimSuffix(resolved, "/"),
	})
	return stored.(dirNames)
}

// relativeTo returns a path relative to a directory, if it is in it under either of the
// directory's names. On macOS and on a Windows drive, case is always ignored.
func relativeTo(dir, name string, ignoreCase bool) (relative string, ok bool) {
	if dir == "" {
		return "", false
	}
	ignoreCase = ignoreCase || runtime.GOOS == "darwin" || hasDrive(name)
	names := namesOfDir(dir)
	if relative, ok := cutDir(name, names.given, ignoreCase); ok {
		return relative, true
	}
	return cutDir(name, names.resolved, ignoreCase)
}

// cutDir takes a directory off the start of a path. The directory must end where a part of the path does.
func cutDir(name, dir string, ignoreCase bool) (relative string, ok bool) {
	if len(name) < len(dir) {
		return "", false
	}
	start := name[:len(dir)]
	rest := name[len(dir):]
	if rest != "" && rest[0] != '/' {
		return "", false
	}
	matches := start == dir
	if !matches && ignoreCase {
		matches = strings.EqualFold(start, dir)
	}
	if !matches {
		return "", false
	}
	return strings.TrimPrefix(rest, "/"), true
}
