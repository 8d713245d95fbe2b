package policy

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"mcpguard/internal/intent"
)

const (
	maxFileSize = 1 << 20
	// An editor may leave a file empty or missing for a moment, and a file system's
	// clock is too coarse to tell two quick saves apart.
	settleTime = time.Second
)

// ProjectFile is where a project keeps its rules.
var ProjectFile = filepath.Join(".mcpguard", "policy.yml")

// A Source gives the policy in force. It looks at its files when asked, so a
// change applies to the very next call and nothing runs while idle.
type Source struct {
	notice func(string)

	mu       sync.Mutex
	user     *file
	projects map[string]*file // by root
	parts    []*Policy
	merged   *Policy
}

// A file is one layer on disk.
type file struct {
	path string
	load func(*decoder, []byte, intent.Machine) (*Policy, error)
	kept bool    // it stays in force if it disappears
	good *Policy // the last that loaded

	info    fs.FileInfo // nil if missing
	settled bool        // info will show any further change
	data    []byte
	blank   time.Time // when it was first seen empty or missing
	problem string
}

// Open loads the user's file, which may be missing, and those of the machine's
// roots. Warnings, and faults that appear later, go to notice.
func Open(userFile string, machine intent.Machine, notice func(string)) (*Source, error) {
	s := &Source{notice: notice, user: &file{path: userFile, load: (*decoder).loadUser, kept: true}, projects: map[string]*file{}}
	for _, f := range s.files(machine) {
		if err := f.refresh(machine, notice); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *Source) files(machine intent.Machine) []*file {
	files := []*file{s.user}
	for _, root := range machine.Roots {
		if s.projects[root] == nil {
			s.projects[root] = &file{path: filepath.Join(root, ProjectFile), load: (*decoder).loadProject}
		}
		if f := s.projects[root]; f.path != s.user.path {
			files = append(files, f)
		}
	}
	return files
}

// Current returns the policy for calls on that machine's project.
func (s *Source) Current(machine intent.Machine) *Policy {
	s.mu.Lock()
	defer s.mu.Unlock()
	var parts []*Policy
	for _, f := range s.files(machine) {
		if err := f.refresh(machine, s.notice); err != nil && err.Error() != f.problem {
			f.problem = err.Error()
			effect := "the last good policy stays in force"
			if f.good == nil || f.good.Version == brokenVersion {
				effect, f.good = "calls in this project are held", holdAll(f.problem)
			}
			s.notice(effect + ": " + f.problem)
		}
		if f.good != nil && f.good.Version != "" {
			parts = append(parts, f.good)
		}
	}
	if !slices.Equal(parts, s.parts) {
		s.parts, s.merged = parts, s.merge(parts[0], parts[1:])
	}
	return s.merged
}

const brokenVersion = "broken"

// holdAll stands in for a project's file that has never loaded, whose blocks we cannot know.
func holdAll(problem string) *Policy {
	problem, _, _ = strings.Cut(problem, "\n")
	return &Policy{Version: brokenVersion, Rules: []*Rule{{
		Name: "broken_project_policy", Description: "The project's policy does not load: " + problem + ".",
		Action: Warn, Layer: Project, Conditions: Conditions{Scope: "all"},
	}}}
}

func (s *Source) merge(user *Policy, projects []*Policy) *Policy {
	merged := &Policy{Settings: user.Settings, Rules: slices.Clone(user.Rules), Version: user.Version}
	for _, project := range projects {
		merged.Version = versionOf(merged.Version, []byte(project.Version))
		for _, rule := range project.Rules {
			if user.find(rule.Name) >= 0 {
				s.notice(ProjectFile + ": " + ignored(rule))
			} else {
				merged.Rules = append(merged.Rules, rule)
			}
		}
	}
	return merged
}

func (f *file) refresh(machine intent.Machine, notice func(string)) error {
	info, err := os.Stat(f.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		return unreadable(err)
	}
	if f.settled && sameFile(info, f.info) {
		return nil
	}
	f.settled = false
	data, err := read(f.path, info)
	if err != nil || f.beingSaved(data, info) {
		return err
	}
	if info == nil && f.kept && len(f.data) > 0 {
		return fmt.Errorf("%s is gone\nhint: put it back, or save an empty file there to drop its rules", f.path)
	}
	f.info, f.settled = info, info == nil || atRest(info)
	if bytes.Equal(data, f.data) && f.good != nil {
		return nil
	}
	f.data = data
	d := decoder{file: f.path}
	loaded, err := f.load(&d, data, machine)
	if err != nil {
		return err
	}
	for _, warning := range d.warnings {
		notice(warning)
	}
	f.good, f.problem = loaded, ""
	return nil
}

// beingSaved reports whether the file has only just become empty or gone missing.
func (f *file) beingSaved(data []byte, info fs.FileInfo) bool {
	if len(data) > 0 || len(f.data) == 0 || atRest(info) {
		f.blank = time.Time{}
		return false
	}
	if f.blank.IsZero() {
		f.blank = time.Now()
	}
	return time.Since(f.blank) < settleTime
}

func atRest(info fs.FileInfo) bool {
	return info != nil && time.Since(info.ModTime()).Abs() > settleTime
}

func sameFile(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func read(path string, info fs.FileInfo) ([]byte, error) {
	switch {
	case info == nil:
		return nil, nil
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file\nhint: a policy is one YAML file", path)
	case info.Size() > maxFileSize:
		return nil, fmt.Errorf("%s is larger than 1 MiB\nhint: check that it is the right file", path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, unreadable(err)
	}
	return data, nil
}

func unreadable(err error) error {
	return fmt.Errorf("cannot read the policy: %w\nhint: check its permissions", err)
}
