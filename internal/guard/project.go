package guard

import (
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mcpguard/internal/platform"
)

// A Project works out which directories an agent is meant to work in.
type Project struct {
	given []string // by --root, which settles it
	named []string // by the environment and the server's arguments

	uris, roots []string // the last question and its answer
}

// NewProject takes the --root flags and the server's command, which may be empty.
func NewProject(given, command []string) *Project {
	p := &Project{}
	for _, dir := range given {
		p.given = append(p.given, platform.Expand(dir))
	}
	p.named = []string{os.Getenv("CLAUDE_PROJECT_DIR")}
	if len(command) > 0 {
		for _, arg := range command[serverIndex(command)+1:] {
			if _, value, ok := strings.Cut(arg, "="); ok && strings.HasPrefix(arg, "-") {
				arg = value
			}
			p.named = append(p.named, arg)
		}
	}
	return p
}

// ProjectIn is the project of a client that names its directories.
func ProjectIn(dirs []string) *Project { return &Project{named: dirs} }

// Roots returns the project, given the file URIs that the client calls its roots.
// It is empty, not nil, if there is no project. Calls must not overlap.
func (p *Project) Roots(uris []string) []string {
	if p.given != nil {
		return p.given
	}
	if p.roots == nil || !slices.Equal(uris, p.uris) {
		candidates := slices.Clone(p.named)
		for _, uri := range uris {
			candidates = append(candidates, pathOf(uri))
		}
		if p.uris, p.roots = uris, plausible(candidates); len(p.roots) == 0 {
			p.roots = plausible([]string{"."})
		}
	}
	return p.roots
}

func pathOf(uri string) string {
	parsed, err := url.Parse(uri)
	if err != nil || parsed.Scheme != "file" {
		return ""
	}
	if drive := strings.TrimPrefix(parsed.Path, "/"); filepath.VolumeName(drive) != "" {
		return drive
	}
	return parsed.Path
}

// plausible keeps the directories that can be a project.
func plausible(candidates []string) []string {
	roots := []string{}
	for _, name := range candidates {
		dir := platform.Expand(name)
		if info, err := os.Stat(dir); name != "" && err == nil && info.IsDir() && !tooWide(dir) {
			roots = append(roots, dir)
		}
	}
	slices.Sort(roots)
	return slices.Compact(roots)
}

var (
	// Clients start servers in such places, and nobody means them by "my project".
	systemTrees = []string{"/bin", "/boot", "/dev", "/etc", "/lib", "/proc", "/sbin", "/sys", "/usr/bin", "/usr/lib", "/usr/sbin",
		"/private/etc", "/system", "/library", "/applications", "/windows", "/program files", "/program files (x86)"}
	systemDirs = []string{"/home", "/users", "/usr", "/usr/local", "/usr/share", "/var", "/var/lib", "/var/log", "/opt", "/srv",
		"/mnt", "/media", "/volumes", "/run", "/private", "/private/var", "/root"}
)

func tooWide(dir string) bool {
	home := platform.Home()
	for _, path := range []*string{&dir, &home} {
		if linked, err := filepath.EvalSymlinks(*path); err == nil {
			*path = linked
		}
		*path = strings.TrimSuffix(strings.ToLower(filepath.ToSlash((*path)[len(filepath.VolumeName(*path)):])), "/")
	}
	inside := func(tree string) bool { return strings.HasPrefix(dir+"/", tree+"/") }
	return strings.HasPrefix(home+"/", dir+"/") || slices.Contains(systemDirs, dir) || slices.ContainsFunc(systemTrees, inside)
}
