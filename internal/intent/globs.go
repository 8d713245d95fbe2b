package intent

import (
	"path"
	"slices"
	"strings"
)

// HasGlob reports whether a name has a wildcard in it.
func HasGlob(name string) bool {
	return strings.ContainsAny(name, "*?[")
}

// Wildcard matches a name against a pattern in which * is any text and ? any byte.
func Wildcard(pattern, name string) bool {
	var inPattern, inName int
	// At a mismatch, the latest star takes one more byte and matching starts again after it.
	afterStar := -1 // in the pattern
	starEnd := 0    // in the name
	for inName < len(name) || inPattern < len(pattern) {
		patternGoesOn := inPattern < len(pattern)
		switch {
		case patternGoesOn && pattern[inPattern] == '*':
			inPattern++
			if inPattern == len(pattern) {
				return true
			}
			afterStar = inPattern
			starEnd = inName
		case patternGoesOn && inName < len(name) && matchesByte(pattern[inPattern], name[inName]):
			inPattern++
			inName++
		case afterStar >= 0 && starEnd < len(name):
			starEnd++
			inPattern = afterStar
			inName = starEnd
		default:
			return false
		}
	}
	return true
}

func matchesByte(pattern, c byte) bool {
	return pattern == c || pattern == '?'
}

// globCouldName reports whether a shell glob would take in the file, without regard to case.
func globCouldName(glob, file string) bool {
	globParts := strings.Split(strings.ToLower(glob), "/")
	fileParts := strings.Split(strings.ToLower(file), "/")
	return slices.EqualFunc(globParts, fileParts, globMatchesPart)
}

// globMatchesPart matches one part of a path. As in a shell, no wildcard matches a leading dot.
func globMatchesPart(pattern, name string) bool {
	if strings.HasPrefix(name, ".") && !strings.HasPrefix(pattern, ".") {
		return false
	}
	matched, _ := path.Match(pattern, name)
	return matched
}

// trimCatchAll returns the directory for a glob that takes all that is in it, such as
// dir/* or dir/*/*. Any other name is returned as it is.
func trimCatchAll(name string) string {
	for {
		dir, last := path.Split(name)
		if dir == "" || !isCatchAll(last) {
			return name
		}
		name = clean(dir)
		// Only a top directory keeps its slash when it is cleaned, and nothing is above it.
		if name == dir {
			return name
		}
	}
}

// isCatchAll reports whether a glob, such as * or .[!.]*, has a star and spells out no part of a name.
func isCatchAll(glob string) bool {
	return strings.Contains(glob, "*") && strings.Trim(glob, "*.?[!^]") == ""
}

// TakesAll reports whether a path is a glob for all that is in a folder.
func TakesAll(name string) bool {
	return trimCatchAll(name) != name
}
