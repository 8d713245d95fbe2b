package intent

import (
	"net/url"
	"path"
	"strings"
)

const (
	// maxPath is the most bytes of a path or a URL that are read.
	maxPath = 4096

	fileScheme = "file:"
	// driveLength is the length of a Windows drive, such as "C:".
	driveLength = 2
)

// wellKnownDirs are the spellings of well-known places, in any shell.
var wellKnownDirs = []struct{ spelling, meaning string }{
	{"$home", "~"},
	{"${home}", "~"},
	{"%userprofile%", "~"},
	{"%homepath%", "~"},
	{"$env:userprofile", "~"},
	{"$env:home", "~"},
	{"%appdata%", "~/AppData/Roaming"},
	{"$env:appdata", "~/AppData/Roaming"},
	{"%localappdata%", "~/AppData/Local"},
	{"$env:localappdata", "~/AppData/Local"},
	{"%temp%", "/tmp"},
	{"%tmp%", "/tmp"},
	{"$env:temp", "/tmp"},
	{"$env:tmp", "/tmp"},
	{"%systemroot%", "C:/Windows"},
	{"%windir%", "C:/Windows"},
	{"$env:systemroot", "C:/Windows"},
	{"$env:windir", "C:/Windows"},
	{"%systemdrive%", "C:"},
	{"$env:systemdrive", "C:"},
	{"%programfiles%", "C:/Program Files"},
	{"$env:programfiles", "C:/Program Files"},
	{"$profile", "~/Documents/PowerShell/profile.ps1"},
	{"//?/", ""}, // Windows's prefix for long paths
}

// Abs returns the absolute form of a name, without looking at the disk.
func (s Site) Abs(name string) string {
	return clean(s.expand(name))
}

// expand makes a name absolute. It keeps "..", whose meaning depends on the links before it.
func (s Site) expand(name string) string {
	// A program in C reads a name only up to its first NUL.
	name, _, _ = strings.Cut(withSlashes(name), "\x00")
	if len(name) > len(fileScheme) && hasPrefixFold(name, fileScheme) {
		name = pathOfFileURL(name)
	}
	name = expandWellKnown(name)

	first, rest, _ := strings.Cut(name, "/")
	switch {
	case first == "~":
		return withSlashes(s.Home) + name[1:]
	case first == "~+":
		return s.Dir + "/" + rest
	case isUsersHome(first):
		return "/home/" + name[1:]
	case isWindowsVariable(first):
		return Hole + "/" + rest
	case path.IsAbs(name), hasDrive(name), strings.HasPrefix(name, Hole):
		return name
	}
	return s.Dir + "/" + name
}

// pathOfFileURL returns the absolute path in a "file:" URL, whatever host it names.
func pathOfFileURL(fileURL string) string {
	if decoded, err := url.PathUnescape(fileURL); err == nil {
		fileURL = decoded
	}
	name := fileURL[len(fileScheme):]
	if hostAndPath, ok := strings.CutPrefix(name, "//"); ok {
		_, name, _ = strings.Cut(hostAndPath, "/")
	}
	name = strings.TrimLeft(name, "/")
	if hasDrive(name) {
		return name
	}
	return "/" + name
}

// expandWellKnown replaces one of [wellKnownDirs] at the start of a name.
func expandWellKnown(name string) string {
	if name == "" || !strings.ContainsAny(name[:1], "$%/") {
		return name
	}
	for _, dir := range wellKnownDirs {
		if hasPrefixFold(name, dir.spelling) {
			name = dir.meaning + name[len(dir.spelling):]
		}
	}
	return name
}

// isUsersHome reports whether the first part of a path has the form ~user. No user's name starts with $.
func isUsersHome(part string) bool {
	return strings.HasPrefix(part, "~") && !strings.HasPrefix(part, "~$")
}

// isWindowsVariable reports whether a part of a path is cmd's %name% or PowerShell's $env:name.
func isWindowsVariable(part string) bool {
	inPercents := strings.HasPrefix(part, "%") && strings.HasSuffix(part, "%")
	return inPercents || strings.HasPrefix(part, "$env:")
}

// clean is [path.Clean] for a path that may have a drive or a [Hole].
func clean(name string) string {
	if hasDrive(name) {
		return name[:driveLength] + path.Clean("/"+name[driveLength:])
	}
	// If the path starts with a hole, or may go up from one, only its last part is known.
	hole := strings.Index(name, Hole)
	goesUpFromHole := hole > 0 && strings.Contains(name[hole:], "..")
	if hole == 0 || goesUpFromHole {
		return Hole + "/" + path.Base(name)
	}
	return path.Clean(name)
}

// withSlashes turns backslashes into forward slashes on every system.
func withSlashes(name string) string {
	return strings.ReplaceAll(name, `\`, "/")
}

// hasDrive reports whether the first part of a path is a Windows drive.
func hasDrive(name string) bool {
	if len(name) < driveLength || name[1] != ':' || !isASCIILetter(name[0]) {
		return false
	}
	return len(name) == driveLength || name[driveLength] == '/'
}

func isASCIILetter(c byte) bool {
	isLower := 'a' <= c && c <= 'z'
	isUpper := 'A' <= c && c <= 'Z'
	return isLower || isUpper
}

// hasPrefixFold is [strings.HasPrefix] without regard to case.
func hasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}
