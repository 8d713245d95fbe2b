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
	// given are the directories of the --root flags, or those of a hook. Unless it is nil, nothing else counts.
	given []string
	// named are what the environment and the server's arguments name. Most are no directories.
	named []string

	// The last question and its answer are kept, since each call asks again.
	lastURIs, lastRoots []string
}

// NewProject takes the --root flags and the server's command, which may be empty.
func NewProject(given, command []string) *Project {
	p := &Project{named: []string{os.Getenv("CLAUDE_PROJECT_DIR")}}
	for _, dir := range given {
		p.given = append(p.given, platform.Expand(dir))
	}
	if len(command) == 0 {
		return p
	}
	serverArguments := command[serverIndex(command)+1:]
	for _, argument := range serverArguments {
		_, value, hasValue := strings.Cut(argument, "=")
		if hasValue && strings.HasPrefix(argument, "-") {
			argument = value
		}
		p.named = append(p.named, argument)
	}
	return p
}

// ProjectIn is the project of a client that names its directories, the main one first. If that
// cannot be a project, as when the client was started in the home directory, the git repository that
// the call runs in takes its place. A mere working directory never does, since the agent chooses that.
func ProjectIn(dirs []string, workDir string) *Project {
	roots := []string{}
	if len(dirs) == 0 || len(plausible(dirs[:1])) == 0 {
		dirs = append([]string{repositoryAround(workDir)}, dirs...)
	}
	for _, dir := range dirs {
		for _, root := range plausible([]string{dir}) {
			if !slices.Contains(roots, root) {
				roots = append(roots, root)
			}
		}
	}
	return &Project{given: roots}
}

// repositoryAround returns the nearest directory at or above dir that has a .git, or nothing.
func repositoryAround(dir string) string {
	for filepath.IsAbs(dir) && dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, ".git")); err == nil {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	return ""
}

// Roots returns the project, given the file URIs that the client calls its roots. It is
// empty, but not nil, if there is no project. It is not safe for concurrent use.
func (p *Project) Roots(uris []string) []string {
	if p.given != nil {
		return p.given
	}
	if p.lastRoots != nil && slices.Equal(uris, p.lastURIs) {
		return p.lastRoots
	}
	candidates := slices.Clone(p.named)
	for _, uri := range uris {
		candidates = append(candidates, pathOf(uri))
	}
	roots := plausible(candidates)
	if len(roots) == 0 {
		roots = plausible([]string{"."})
	}
	p.lastURIs = uris
	p.lastRoots = roots
	return roots
}

// pathOf returns the path of a file URI, and nothing for any other.
func pathOf(uri string) string {
	parsed, err := url.Parse(uri)
	if err != nil || parsed.Scheme != "file" {
		return ""
	}
	// On Windows, the URI has a slash in front of the drive.
	if onDrive := strings.TrimPrefix(parsed.Path, "/"); filepath.VolumeName(onDrive) != "" {
		return onDrive
	}
	return parsed.Path
}

// plausible keeps the directories that can be a project.
func plausible(candidates []string) []string {
	roots := []string{}
	for _, name := range candidates {
		if name == "" {
			continue
		}
		dir := platform.Expand(name)
		info, err := os.Stat(dir)
		if err == nil && info.IsDir() && !tooWide(dir) {
			roots = append(roots, dir)
		}
	}
	slices.Sort(roots)
	return slices.Compact(roots)
}

// Clients start servers in such places, and nobody means them by "my project".
var (
	// Nothing in a system tree is a project.
	systemTrees = []string{
		"/bin", "/boot", "/dev", "/etc", "/lib", "/proc", "/sbin", "/sys", "/usr/bin", "/usr/lib", "/usr/sbin",
		"/private/etc", "/system", "/library", "/applications", "/windows", "/program files", "/program files (x86)",
	}
	// A system directory is no project, but one may lie inside it.
	systemDirs = []string{
		"/home", "/users", "/usr", "/usr/local", "/usr/share", "/var", "/var/lib", "/var/log", "/opt", "/srv",
		"/mnt", "/media", "/volumes", "/run", "/private", "/private/var", "/root",
	}
)

// tooWide reports whether a directory is the system's, or is or holds the user's home.
func tooWide(dir string) bool {
	dir = comparablePath(dir)
	home := comparablePath(platform.Home())
	inSystemTree := slices.ContainsFunc(systemTrees, func(tree string) bool { return isWithin(dir, tree) })
	return isWithin(home, dir) || slices.Contains(systemDirs, dir) || inSystemTree
}

func isWithin(path, dir string) bool { return strings.HasPrefix(path+"/", dir+"/") }

// comparablePath follows links, and spells a path as the lists above do: in lower case, with
// forward slashes, and without a drive or a slash at its end.
func comparablePath(path string) string {
	if linked, err := filepath.EvalSymlinks(path); err == nil {
		path = linked
	}
	path = path[len(filepath.VolumeName(path)):]
	path = strings.ToLower(filepath.ToSlash(path))
	return strings.TrimSuffix(path, "/")
}
