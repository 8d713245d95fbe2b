package policy

import (
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/gitfiles"
)

// orAnythingBelow, at the end of a pattern, makes it match what is inside a directory too.
const orAnythingBelow = "{,/**}"

// globEscaper makes the name of a real directory stand for itself in a pattern.
var globEscaper = strings.NewReplacer("*", `\*`, "?", `\?`, "[", `\[`, "]", `\]`, "{", `\{`, "}", `\}`)

// covers reports whether the glob names the intent's file or a directory above
// it. To allow a file, it must match where the file really is, letter for letter.
func (g PathGlob) covers(it *intent.Intent, machine intent.Machine, toAllow bool) bool {
	if it.Path == "" {
		return false
	}
	for _, pattern := range g.absolutePatterns(machine) {
		pattern = strings.TrimSuffix(pattern, "/") + orAnythingBelow
		if doublestar.MatchUnvalidated(pattern, it.Path) {
			return true
		}
		if toAllow {
			continue
		}
		if matchesFolded(pattern, it.Path) || matchesFolded(pattern, it.Link) {
			return true
		}
	}
	return false
}

// noProject stands under projects for a call that has none.
const noProject = "none"

// project returns the main folder of a call's project, with links followed, or [noProject]. All folders
// and work trees of one repository are one project.
func (s *Subject) project() string {
	if len(s.Roots) == 0 {
		return noProject
	}
	if s.mainFolder == "" {
		folder := gitfiles.Find(intent.NewSite(s.Machine), filepath.ToSlash(s.Roots[0])).MainDir
		if resolved, err := filepath.EvalSymlinks(folder); err == nil {
			folder = resolved
		}
		s.mainFolder = filepath.ToSlash(folder)
	}
	return s.mainFolder
}

// fitsProject tests the projects. A glob may name a folder above the project, except in a standing
// answer, since a repository inside another is a project of its own.
func (r *Rule) fitsProject(s *Subject) bool {
	return anyOf(r.Projects, func(g PathGlob) bool {
		project := s.project()
		if project == noProject || g == noProject {
			return project == string(g)
		}
		if r.Width == "" {
			return g.covers(&intent.Intent{Path: project}, s.Machine, r.Action == Safe)
		}
		isProject := func(pattern string) bool { return doublestar.MatchUnvalidated(pattern, project) }
		return slices.ContainsFunc(g.absolutePatterns(s.Machine), isProject)
	})
}

func matchesFolded(pattern, name string) bool {
	return name != "" && doublestar.MatchUnvalidated(foldPath(pattern), foldPath(name))
}

// foldPath removes the differences that some disks ignore: letter case, and how an accent is composed.
func foldPath(name string) string {
	return norm.NFC.String(strings.ToLower(name))
}

// absolutePatterns spells the glob as patterns for absolute paths on a machine.
func (g PathGlob) absolutePatterns(machine intent.Machine) []string {
	glob := string(g)
	switch {
	case glob == "~" || strings.HasPrefix(glob, "~/"):
		return patternsUnder([]string{machine.Home}, "."+glob[1:])
	case path.IsAbs(glob) || hasDriveLetter(glob):
		return patternsUnder([]string{""}, glob)
	case strings.HasPrefix(glob, "**"):
		return []string{glob}
	case isBareName(glob):
		return []string{"**/" + glob}
	case len(machine.Roots) == 0:
		return patternsUnder([]string{machine.WorkDir}, glob)
	default:
		return patternsUnder(machine.Roots, glob)
	}
}

func hasDriveLetter(glob string) bool {
	return len(glob) > 1 && glob[1] == ':'
}

// isBareName reports whether a glob names no directory to start from, as in *.lock, and so matches anywhere.
func isBareName(glob string) bool {
	return glob != "." && !strings.Contains(strings.TrimSuffix(glob, "/"), "/")
}

// patternsUnder puts a glob under each base directory, both as that is spelt and with links followed.
func patternsUnder(bases []string, glob string) []string {
	fixedPart, rest := doublestar.SplitPattern(glob)
	var patterns []string
	for _, base := range bases {
		dir := filepath.Join(base, fixedPart)
		patterns = append(patterns, joinPattern(dir, rest))
		if resolved, err := filepath.EvalSymlinks(dir); err == nil && resolved != dir {
			patterns = append(patterns, joinPattern(resolved, rest))
		}
	}
	return patterns
}

func joinPattern(dir, glob string) string {
	return path.Join(globEscaper.Replace(filepath.ToSlash(dir)), glob)
}
