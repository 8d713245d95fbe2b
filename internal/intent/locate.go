package intent

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// A location is what a path is, before it matters what is done to it.
type location struct {
	area     Target   // project, temp, home, system or unknown
	kind     fileKind // from places.txt
	relative string   // to the project or the home
	top      bool     // it is a project's or a temporary directory itself, or a temporary one that holds a project
	vital    bool     // it is a whole home, or a directory that the system cannot lose
}

// vitalDirs are directories that a system cannot lose.
var vitalDirs = wordSet(`/ /bin /boot /dev /etc /home /lib /lib32 /lib64 /opt /proc /root /sbin /srv /sys /usr /var
	/usr/bin /usr/lib /usr/sbin /usr/local /usr/share /var/lib
	/users /system /library /applications /private /volumes /windows /windows/system32 /programdata`)

// tempDirs are the temporary directories, in lower case.
var tempDirs = sync.OnceValue(func() []string {
	own := strings.ToLower(withSlashes(filepath.Clean(os.TempDir())))
	return []string{"/tmp", "/var/tmp", "/var/folders", "/temp", "/windows/temp", own}
})

// locate says what an absolute path is. It does not follow the path's links.
func (s Site) locate(name string) location {
	where := s.locateOnAnyMachine(name)
	if s.Away {
		return where
	}
	s.markProject(&where, name)
	s.markGuardsFiles(&where, name)
	return where
}

// locateOnAnyMachine says what a path is without regard to the project or to mcpguard's directories.
func (s Site) locateOnAnyMachine(name string) location {
	plain := plainPath(name)
	where := location{
		area:  System,
		vital: vitalDirs[plain] || plain == "/program files", // a word set cannot hold a space
	}
	parts, inHome := s.splitPath(name, plain)
	switch {
	case strings.HasPrefix(name, Hole):
		where.area = Unknown
		where.kind = kindOf(anywhere, parts)
	case inHome:
		where.area = Home
		where.kind = kindOf(underHome, parts)
		where.relative = strings.Join(parts, "/")
		where.vital = where.relative == ""
	default:
		where.kind = kindOf(underRoot, parts)
		markTemp(&where, plain)
	}
	return where
}

// plainPath spells a path as the tables do: in lower case, without a drive, and
// without the /private that macOS keeps /etc, /var and /tmp in.
func plainPath(name string) string {
	plain := strings.ToLower(name)
	if hasDrive(plain) {
		plain = plain[driveLength:]
	}
	for _, dir := range []string{"/private/etc", "/private/var", "/private/tmp"} {
		if strings.HasPrefix(plain, dir) {
			return strings.TrimPrefix(plain, "/private")
		}
	}
	return plain
}

// splitPath splits a path into lower-case parts. If the path is in any user's home,
// it returns only the parts under that home. plain is the path's [plainPath].
func (s Site) splitPath(name, plain string) (parts []string, inHome bool) {
	if relative, ok := relativeTo(s.Home, name, true); ok && s.Home != "/" {
		return strings.Split(strings.ToLower(relative), "/"), true
	}
	parts = strings.Split(strings.TrimPrefix(plain, "/"), "/")
	if parts[0] == "root" {
		return parts[1:], true
	}
	holdsHomes := parts[0] == "home" || parts[0] == "users"
	if holdsHomes && len(parts) > 1 {
		return parts[2:], true
	}
	return parts, false
}

// markTemp notes whether a plain path is in a temporary directory.
func markTemp(where *location, plain string) {
	for _, dir := range tempDirs() {
		rest, ok := strings.CutPrefix(plain, dir)
		if !ok {
			continue
		}
		if rest == "" || rest[0] == '/' {
			where.area = Temp
			where.top = rest == ""
		}
	}
}

// markProject notes whether a path is in the project. A vital directory never is, even if the project is "/".
func (s Site) markProject(where *location, name string) {
	for _, root := range s.Roots {
		relative, inRoot := relativeTo(root, name, false)
		if inRoot && !where.vital {
			where.area = Project
			where.relative = relative
			where.top = relative == ""
			continue
		}
		// A temporary directory that holds the project is no more disposable than /tmp itself.
		if where.area == Temp && strings.HasPrefix(withSlashes(root), name+"/") {
			where.top = true
		}
	}
}

// markGuardsFiles notes whether a path is one of mcpguard's own, wherever those are kept.
func (s Site) markGuardsFiles(where *location, name string) {
	for _, dir := range s.Guarding {
		relative, ok := relativeTo(dir, name, true)
		if !ok {
			continue
		}
		// places.txt knows the state directory only by its default name.
		parts := strings.Split(strings.ToLower(".mcpguard/"+relative), "/")
		where.kind = kindGuard
		if kindOf(anywhere, parts) == kindGuardsKey {
			where.kind = kindGuardsKey
		}
	}
	if _, ok := relativeTo(s.KeyFile, name, true); ok {
		where.kind = kindGuardsKey
	}
}
