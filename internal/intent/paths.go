package intent

import (
	"bytes"
	"io"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
)

const (
	maxPath  = 4096
	maxLinks = 40
	// guardsKey is the kind of file that is a secret to read, and the guard's to change.
	guardsKey = "guards_key"
)

// A Site is where paths are read from.
type Site struct {
	Machine
	// Dir is the working directory, with forward slashes. It may be a [Hole].
	Dir string
	// Away says that the files are another machine's or a container's.
	Away bool
	// Files collects what the call writes.
	Files *map[string]File
}

// Wrote notes a file's new content.
func (s Site) Wrote(name string, file File) {
	if s.Files == nil || s.Away {
		return
	}
	if *s.Files == nil {
		*s.Files = map[string]File{}
	}
	if len(file.Content) > MaxScript {
		file.Content = Hole
	}
	(*s.Files)[s.Abs(name)] = file
}

// NewSite starts at the project, else at the server's working directory.
func NewSite(m Machine) Site {
	dir := m.WorkDir
	if len(m.Roots) > 0 {
		dir = m.Roots[0]
	}
	return Site{Machine: m, Dir: slashed(dir)}
}

func slashed(name string) string { return strings.ReplaceAll(name, `\`, "/") }

func hasDrive(name string) bool {
	return len(name) >= 2 && name[1] == ':' && 'a' <= name[0]|0x20 && name[0]|0x20 <= 'z' && (len(name) == 2 || name[2] == '/')
}

// variables are the spellings of well-known directories, in any shell.
var variables = [][2]string{
	{"$home", "~"}, {"${home}", "~"}, {"%userprofile%", "~"}, {"%homepath%", "~"}, {"$env:userprofile", "~"}, {"$env:home", "~"},
	{"%appdata%", "~/AppData/Roaming"}, {"$env:appdata", "~/AppData/Roaming"},
	{"%localappdata%", "~/AppData/Local"}, {"$env:localappdata", "~/AppData/Local"},
	{"%temp%", "/tmp"}, {"%tmp%", "/tmp"}, {"$env:temp", "/tmp"}, {"$env:tmp", "/tmp"},
	{"%systemroot%", "C:/Windows"}, {"%windir%", "C:/Windows"}, {"$env:systemroot", "C:/Windows"}, {"$env:windir", "C:/Windows"},
	{"%systemdrive%", "C:"}, {"$env:systemdrive", "C:"}, {"%programfiles%", "C:/Program Files"}, {"$env:programfiles", "C:/Program Files"},
	{"$profile", "~/Documents/PowerShell/profile.ps1"}, {"//?/", ""},
}

// join makes a name absolute. It keeps "..", which may follow a link.
func (s Site) join(name string) string {
	name, _, _ = strings.Cut(slashed(name), "\x00") // C stops there
	if len(name) > 5 && strings.EqualFold(name[:5], "file:") {
		if decoded, err := url.PathUnescape(name); err == nil {
			name = decoded
		}
		if name = name[5:]; strings.HasPrefix(name, "//") {
			_, name, _ = strings.Cut(name[2:], "/")
		}
		if name = strings.TrimLeft(name, "/"); !hasDrive(name) {
			name = "/" + name
		}
	}
	if name != "" && strings.ContainsAny(name[:1], "$%/") {
		for _, v := range variables {
			if len(name) >= len(v[0]) && strings.EqualFold(name[:len(v[0])], v[0]) {
				name = v[1] + name[len(v[0]):]
			}
		}
	}
	switch first, rest, _ := strings.Cut(name, "/"); {
	case first == "~":
		return slashed(s.Home) + name[1:]
	case first == "~+":
		return s.Dir + "/" + rest
	case strings.HasPrefix(first, "~") && !strings.HasPrefix(first, "~$"):
		return "/home/" + name[1:]
	case strings.HasPrefix(first, "%") && strings.HasSuffix(first, "%"), strings.HasPrefix(first, "$env:"):
		return Hole + "/" + rest
	case path.IsAbs(name), hasDrive(name), strings.HasPrefix(name, Hole):
		return name
	}
	return s.Dir + "/" + name
}

func clean(name string) string {
	if hasDrive(name) {
		return name[:2] + path.Clean("/"+name[2:])
	}
	if hole := strings.Index(name, Hole); hole == 0 || hole > 0 && strings.Contains(name[hole:], "..") {
		return Hole + "/" + path.Base(name)
	}
	return path.Clean(name)
}

// Abs returns the absolute form of a name, without looking at the disk.
func (s Site) Abs(name string) string { return clean(s.join(name)) }

// follow resolves the links in an absolute path as far as it exists, so that a
// file which is yet to be made has its real place too.
// It starts below a directory of known if it can.
func follow(name string, last bool, known ...string) (resolved string, exists bool) {
	if !filepath.IsAbs(name) {
		return clean(name), false
	}
	volume := filepath.VolumeName(name)
	resolved, rest := volume+"/", name[len(volume):]
	for _, dir := range known {
		if forms := formsOf(dir); strings.HasPrefix(name, forms[0]) && strings.HasPrefix(name[len(forms[0]):], "/") && forms[0] != "" {
			resolved, rest = forms[1], name[len(forms[0]):]
		}
	}
	for links := 0; rest != ""; {
		var part string
		var more bool
		if part, rest, more = strings.Cut(rest, "/"); part == "" || part == "." {
			continue
		}
		next := clean(resolved + "/" + part)
		if next == "/dev" || next == "/proc" { // their links describe our process, not the server's
			return clean(next + "/" + rest), true
		}
		info, err := os.Lstat(next)
		if err != nil {
			return clean(next + "/" + rest), false
		}
		if info.Mode()&(os.ModeSymlink|os.ModeIrregular) == 0 || !more && !last {
			resolved = next
			continue
		}
		target, err := os.Readlink(next)
		if links++; err != nil || links > maxLinks {
			return clean(next + "/" + rest), true
		}
		if rest = slashed(target) + "/" + rest; filepath.IsAbs(target) {
			volume = filepath.VolumeName(target)
			resolved, rest = volume+"/", rest[len(volume):]
		}
	}
	return resolved, true
}

// realDirs remembers where the few directories of a [Machine] really are.
var realDirs sync.Map

// formsOf returns a directory as it was given, and with links followed.
func formsOf(dir string) [2]string {
	forms, known := realDirs.Load(dir)
	if !known {
		linked, _ := follow(slashed(dir), true)
		forms, _ = realDirs.LoadOrStore(dir, [2]string{strings.TrimSuffix(clean(slashed(dir)), "/"), strings.TrimSuffix(linked, "/")})
	}
	return forms.([2]string)
}

// under returns a path relative to a directory, if it is in it under either of its names.
func under(dir, name string, anyCase bool) (relative string, ok bool) {
	if dir == "" {
		return "", false
	}
	anyCase = anyCase || runtime.GOOS == "darwin" || hasDrive(name)
	for _, form := range formsOf(dir) {
		if len(name) >= len(form) && (len(name) == len(form) || name[len(form)] == '/') &&
			(name[:len(form)] == form || anyCase && strings.EqualFold(name[:len(form)], form)) {
			return strings.TrimPrefix(name[len(form):], "/"), true
		}
	}
	return "", false
}

// ReadFile returns a regular file on this disk, unless it is longer than limit.
func (s Site) ReadFile(name string, limit int64) ([]byte, bool) {
	name = s.join(name)
	if info, err := os.Stat(name); s.Away || err != nil || !info.Mode().IsRegular() || info.Size() > limit || info.Size() == 0 {
		return nil, false
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, false
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit))
	return data, err == nil
}

// IsDir reports whether the name is of a directory, by its form or on this disk.
func (s Site) IsDir(name string) bool {
	full := s.Abs(name)
	if where := s.locate(full); strings.HasSuffix(slashed(name), "/") || full == s.Dir || where.whole || where.top {
		return true
	}
	info, err := os.Stat(full)
	return !s.Away && err == nil && info.IsDir()
}

var tempDirs = sync.OnceValue(func() []string {
	return []string{"/tmp", "/var/tmp", "/var/folders", "/temp", "/windows/temp", strings.ToLower(slashed(filepath.Clean(os.TempDir())))}
})

// A location is what a path is, before it matters what is done to it.
type location struct {
	area     Target // project, temp, home, system or unknown
	kind     string // from places.txt
	relative string // to the project or the home
	top      bool   // the area's own directory
	whole    bool
}

func (s Site) locate(name string) location {
	plain := strings.ToLower(name)
	if hasDrive(plain) {
		plain = plain[2:]
	}
	for _, alias := range []string{"/private/etc", "/private/var", "/private/tmp"} {
		if strings.HasPrefix(plain, alias) {
			plain = plain[len("/private"):]
		}
	}
	where, anchor, parts := location{area: System}, "/", strings.Split(strings.TrimPrefix(plain, "/"), "/")
	where.whole = wholes[plain] || plain == "/program files"
	if relative, ok := under(s.Home, name, true); ok && s.Home != "/" {
		where.area, anchor, parts = Home, "~", strings.Split(strings.ToLower(relative), "/")
	} else if parts[0] == "root" {
		where.area, anchor, parts = Home, "~", parts[1:]
	} else if (parts[0] == "home" || parts[0] == "users") && len(parts) > 1 {
		where.area, anchor, parts = Home, "~", parts[2:]
	}
	switch {
	case strings.HasPrefix(name, Hole):
		where.area, anchor = Unknown, ""
	case where.area == Home:
		where.relative = strings.Join(parts, "/")
		where.whole = where.relative == ""
	default:
		for _, dir := range tempDirs() {
			if rest, ok := strings.CutPrefix(plain, dir); ok && (rest == "" || rest[0] == '/') {
				where.area, where.top = Temp, rest == ""
			}
		}
	}
	where.kind = kindOf(anchor, parts)
	if s.Away {
		return where
	}
	for _, root := range s.Roots {
		if relative, ok := under(root, name, false); ok && !where.whole {
			where.area, where.relative, where.top = Project, relative, relative == ""
		} else if where.area == Temp && strings.HasPrefix(slashed(root), name+"/") {
			where.top = true
		}
	}
	for _, dir := range s.Guarding {
		if relative, ok := under(dir, name, true); ok {
			where.kind = kindOf("", strings.Split(strings.ToLower(".mcpguard/"+relative), "/"))
			if where.kind != guardsKey {
				where.kind = "guard"
			}
		}
	}
	if _, ok := under(s.KeyFile, name, true); ok {
		where.kind = guardsKey
	}
	return where
}

// mentionsGuard reports whether a client's config starts mcpguard.
func (s Site) mentionsGuard(name string) bool {
	data, _ := s.ReadFile(name, 8<<20)
	return bytes.Contains(bytes.ReplaceAll(data, []byte{0}, nil), []byte("mcpguard")) // UTF-16 too
}
