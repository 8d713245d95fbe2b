package intent

import (
	"io"
	"os"
	"strings"
)

// A Site is where paths are read from: a machine and a working directory on it.
type Site struct {
	Machine
	// Dir is the working directory, with forward slashes. It may be a [Hole].
	Dir string
	// Away says that the files are another machine's or a container's.
	Away bool
	// Mounts are those of a container's folders that are this machine's after all.
	Mounts []Mount
	// Files collects what the call writes. It is a pointer, so that copies of a Site share
	// the map even though the map is made only at the first write.
	Files *map[string]File
}

// NewSite starts at the project, else at the server's working directory.
func NewSite(m Machine) Site {
	dir := m.WorkDir
	if len(m.Roots) > 0 {
		dir = m.Roots[0]
	}
	return Site{Machine: m, Dir: withSlashes(dir)}
}

// Wrote notes a file's new content in [Site.Files].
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

// ReadFile returns a regular file on this disk, unless it is empty or longer than limit.
func (s Site) ReadFile(name string, limit int64) ([]byte, bool) {
	if s.Away {
		return nil, false
	}
	name = s.expand(name)
	info, err := os.Stat(name)
	if err != nil {
		return nil, false
	}
	if !info.Mode().IsRegular() || info.Size() == 0 || info.Size() > limit {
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
	absolute := s.Abs(name)
	if strings.HasSuffix(withSlashes(name), "/") || absolute == s.Dir {
		return true
	}
	where := s.locate(absolute)
	if where.vital || where.top {
		return true
	}
	if s.Away {
		return false
	}
	info, err := os.Stat(absolute)
	return err == nil && info.IsDir()
}
