package policy

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"mcpguard/internal/platform"
)

// ProjectFile is where a project keeps its rules.
var ProjectFile = filepath.Join(".mcpguard", "policy.yml")

// A Source gives the policy in force. It looks at its files when asked, so a
// change applies to the very next call and nothing runs while idle.
type Source struct {
	notice func(string)

	mu         sync.Mutex
	user, team *file
	projects   map[string]*file // by root
	// merges are kept by their number of layers, as callers ask by turns with a project and without.
	merges map[int]merge
	last   *Policy
}

type merge struct {
	parts []*Policy
	whole *Policy
}

// Open loads the user's file, which may be missing, and those of the project's
// roots. Warnings, and faults that appear later, go to notice.
func Open(userFile string, roots []string, notice func(string)) (*Source, error) {
	dir, err := platform.StateDir()
	if err != nil {
		return nil, err
	}
	s := &Source{notice: notice, team: &file{path: filepath.Join(dir, platform.TeamPolicyFile), load: (*decoder).loadTeam, kept: true}, projects: map[string]*file{}, merges: map[int]merge{}}
	s.user = &file{path: userFile, kept: true, load: func(d *decoder, data []byte) (*Policy, error) {
		if s.team.good != nil && s.team.info != nil {
			d.team = s.team.good.bindingNames()
		}
		return d.loadUser(data)
	}}
	for _, f := range s.files(roots) {
		switch err := f.refresh(notice); {
		case err == nil:
		case f == s.team:
			s.cope(f, err) // only a process that starts can fetch it anew
		default:
			return nil, err
		}
	}
	return s, nil
}

func (s *Source) files(roots []string) []*file {
	files := []*file{s.team, s.user}
	for _, root := range roots {
		if s.projects[root] == nil {
			s.projects[root] = &file{path: filepath.Join(root, ProjectFile), load: (*decoder).loadProject}
		}
		if f := s.projects[root]; f.path != s.user.path {
			files = append(files, f)
		}
	}
	return files
}

// Current returns the policy for calls in a project.
func (s *Source) Current(roots []string) *Policy {
	s.mu.Lock()
	defer s.mu.Unlock()
	parts := []*Policy{nil}
	for _, f := range s.files(roots) {
		if err := f.refresh(s.notice); err != nil {
			s.cope(f, err)
		}
		if f != s.user && f.good != nil && f.good.Version != "" {
			parts = append(parts, f.good)
		}
	}
	if parts[0] = s.user.good; !slices.Equal(parts, s.merges[len(parts)].parts) {
		s.merges[len(parts)] = merge{parts, s.merge(parts[0], parts[1:])}
	}
	s.last = s.merges[len(parts)].whole
	return s.last
}

// cope goes on with a file that does not load, and says how, once.
func (s *Source) cope(f *file, fault error) {
	if fault.Error() == f.problem {
		return
	}
	f.problem = fault.Error()
	effect := "the last good policy stays in force"
	if f.good == nil || f.good.Version == brokenVersion {
		effect, f.good = "calls are held", holdAll(f.problem, f == s.team)
	}
	s.notice(effect + ": " + f.problem)
}

// Last returns what [Source.Current] last did, with no look at the files.
func (s *Source) Last() *Policy {
	s.mu.Lock()
	defer s.mu.Unlock()
	return cmp.Or(s.last, s.user.good)
}

const brokenVersion = "broken"

// holdAll stands in for a project's or a team's file that has never loaded, whose blocks we cannot know.
func holdAll(problem string, isTeams bool) *Policy {
	layer := Project
	if isTeams {
		layer = Team
	}
	problem, _, _ = strings.Cut(problem, "\n")
	return &Policy{Version: brokenVersion, Rules: []*Rule{{
		Name: "broken_policy", Description: "A policy does not load: " + problem + ".",
		Action: Warn, Layer: layer, Conditions: Conditions{Scope: "all"},
	}}}
}

func (s *Source) merge(user *Policy, others []*Policy) *Policy {
	merged := *user
	for _, layer := range others {
		merged.Version, merged.Texts = versionOf(merged.Version, []byte(layer.Version)), slices.Concat(merged.Texts, layer.Texts)
		merged.LLMPolicies, merged.Shadows = slices.Concat(merged.LLMPolicies, layer.LLMPolicies), slices.Concat(merged.Shadows, layer.Shadows)
		for _, rule := range layer.Rules {
			if rule.Layer == Project && user.find(rule.Name) >= 0 {
				s.notice(ProjectFile + ": " + ignored(rule))
			} else {
				merged.Rules = append(slices.Clip(merged.Rules), rule)
			}
		}
	}
	return &merged
}

func (p *Policy) bindingNames() []string {
	names := []string{}
	for _, rule := range p.Rules {
		if rule.binds() {
			names = append(names, rule.Name)
		}
	}
	return names
}
