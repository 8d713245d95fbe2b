package workspace

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/bmatcuk/doublestar/v4"
	"github.com/rogpeppe/go-internal/diff"
	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

const (
	maxFiles     = 100_000
	maxDiffed    = 256 << 10
	maxDiffLines = 40
)

// filesUnder lists what deleting these paths or globs would remove. It follows no link.
func filesUnder(ctx context.Context, paths []string) (files map[string]bool, whole bool) {
	// Half of the time is left for git.
	deadline, hurried := ctx.Deadline()
	deadline = deadline.Add(-time.Until(deadline) / 2)
	files, whole = map[string]bool{}, true
	for _, path := range paths {
		matches := []string{filepath.FromSlash(path)}
		if _, err := os.Lstat(path); err != nil {
			matches, _ = doublestar.FilepathGlob(path, doublestar.WithNoFollow(), doublestar.WithNoHidden())
			whole = whole && !strings.Contains(path, "…")
		}
		for _, match := range matches {
			_ = filepath.WalkDir(match, func(name string, entry fs.DirEntry, err error) error {
				if len(files) >= maxFiles || hurried && time.Now().After(deadline) {
					whole = false
					return fs.SkipAll
				}
				if whole = whole && err == nil; err == nil && !entry.IsDir() {
					files[name] = true
				}
				return nil
			})
		}
	}
	return files, whole
}

func deletion(ctx context.Context, paths, project []string) []string {
	files, whole := filesUnder(ctx, paths)
	switch {
	case len(files) == 0:
		return nil // they may be on another machine, or be made first
	case !whole:
		return []string{"deletes at least " + count(len(files), "file")}
	}
	text := "deletes " + count(len(files), "file")
	repo, ok := openRepository(ctx, filepath.Dir(filepath.FromSlash(paths[0])), project)
	if !ok || slices.ContainsFunc(paths, func(path string) bool { return !strings.HasPrefix(filepath.FromSlash(path), repo.root) }) {
		return []string{text}
	}
	tracked, err := repo.list("ls-files", "-z")
	changed, statusErr := repo.changed(true)
	if err != nil || statusErr != nil {
		return []string{text}
	}
	among := func(names []string) (n int) {
		for _, name := range names {
			if files[filepath.Join(repo.root, name)] {
				n++
			}
		}
		return n
	}
	outside, dirty := len(files)-among(tracked), among(changed)
	if outside > 0 {
		text += fmt.Sprintf(", %d of them not in git", outside)
	}
	if dirty > 0 {
		text += fmt.Sprintf(", %d with uncommitted changes", dirty)
	}
	if outside+dirty == 0 {
		text += ", all committed to git"
	}
	return []string{text}
}

// overwrite compares a file with the content that a tool would put in its place.
func overwrite(it verdict.Intent, e audit.Entry) Preview {
	info, err := os.Lstat(it.Path)
	if err != nil || !info.Mode().IsRegular() {
		return Preview{}
	}
	var content gjson.Result
	for _, key := range []string{"content", "contents", "file_text", "text", "data"} {
		if value := gjson.GetBytes(e.Arguments, key); value.Type == gjson.String && !content.Exists() {
			content = value
		}
	}
	name := strings.ToLower(e.Tool) + " " + gjson.GetBytes(e.Arguments, "mode").Str + gjson.GetBytes(e.Arguments, "command").Str
	isWrite := it.Text == e.Tool && content.Exists() && !gjson.GetBytes(e.Arguments, "append").Bool() &&
		!slices.ContainsFunc([]string{"append", "insert", "edit_", "patch", "prepend"}, func(word string) bool { return strings.Contains(name, word) })
	if !isWrite && !strings.HasPrefix(it.Text, "> ") && !strings.HasPrefix(it.Text, "cp ") && !isMove(it) {
		return Preview{}
	}
	preview := Preview{Consequences: []string{fmt.Sprintf("overwrites %s (%s)", filepath.Base(it.Path), count(int(info.Size()), "byte"))}}
	if !isWrite || it.Target == "secret" || info.Size() > maxDiffed || len(content.Str) > maxDiffed {
		return preview
	}
	old, err := os.ReadFile(it.Path)
	if err != nil || !utf8.Valid(old) || slices.Contains(old, 0) {
		return preview
	}
	// Masking comes first, since a key spans lines. Lines that stay are not shown.
	lines := strings.Split(string(diff.Diff("", []byte(scan.Mask(string(old))), "", []byte(scan.Mask(content.Str)))), "\n")
	changes := map[byte]int{}
	for _, line := range lines[min(len(lines), 3):] {
		if strings.HasPrefix(line, "+") || strings.HasPrefix(line, "-") {
			// Each side has its own room, so that a long removal cannot hide what is added.
			if changes[line[0]]++; changes[line[0]] <= maxDiffLines/2 {
				preview.Diff = append(preview.Diff, discreet(line))
			}
		}
	}
	preview.Consequences[0] += fmt.Sprintf(": %s removed, %d added", count(changes['-'], "line"), changes['+'])
	return preview
}

var (
	nearSecret = regexp.MustCompile(`(?i)pass|pwd|secret|key|token|salt|credential|auth`)
	longWords  = regexp.MustCompile(`[\w+/=!#%^&*-]{12,}`)
)

// discreet hides more of a line from the disk than masking would: nobody asked to see it.
func discreet(line string) string {
	if line[0] != '-' {
		return line
	}
	if at := nearSecret.FindStringIndex(line); at != nil {
		line = line[:at[1]] + "… " + scan.Masked
	}
	return "-" + longWords.ReplaceAllStringFunc(line[1:], func(word string) string {
		if scan.LooksRandom(word) {
			return scan.Masked
		}
		return word
	})
}

// isMove reports whether a file only changes its place.
func isMove(it verdict.Intent) bool {
	return strings.HasPrefix(it.Text, "mv ") || !strings.Contains(it.Text, " ") && (strings.Contains(it.Text, "move_") && !strings.Contains(it.Text, "remove") || strings.Contains(it.Text, "rename"))
}
