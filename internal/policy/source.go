package policy

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/state"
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
	parts      []*Policy
	merged     *Policy
}

// Open loads the user's file, which may be missing, and those of the machine's
// roots. Warnings, and faults that appear later, go to notice.
func Open(userFile string, machine intent.Machine, notice func(string)) (*Source, error) {
	dir, err := state.Dir()
	if err != nil {
		return nil, err
	}
	s := &Source{notice: notice, team: &file{path: filepath.Join(dir, state.TeamPolicyFile), load: (*decoder).loadTeam, kept: true}, projects: map[string]*file{}}
	s.user = &file{path: userFile, kept: true, load: func(d *decoder, data []byte, machine intent.Machine) (*Policy, error) {
		if s.team.good != nil && s.team.info != nil {
			d.team = s.team.good.bindingNames()
		}
		return d.loadUser(data, machine)
	}}
	for _, f := range s.files(machine) {
		// A damaged copy of the team's policy holds every call, until the running process has fetched it anew.
		if err := f.refresh(machine, notice); err != nil && f != s.team {
			return nil, err
		}
	}
	return s, nil
}

func (s *Source) files(machine intent.Machine) []*file {
	files := []*file{s.team, s.user}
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
	parts := []*Policy{nil}
	for _, f := range s.files(machine) {
		if err := f.refresh(machine, s.notice); err != nil && err.Error() != f.problem {
			f.problem = err.Error()
			effect := "the last good policy stays in force"
			if f.good == nil || f.good.Version == brokenVersion {
				effect, f.good = "calls are held", holdAll(f.problem, f == s.team)
			}
			s.notice(effect + ": " + f.problem)
		}
		if f != s.user && f.good != nil && f.good.Version != "" {
			parts = append(parts, f.good)
		}
	}
	if parts[0] = s.user.good; !slices.Equal(parts, s.parts) {
		s.parts, s.merged = parts, s.merge(parts[0], parts[1:])
	}
	return s.merged
}

// Last returns what [Source.Current] last did, with no look at the files.
func (s *Source) Last() *Policy {
	s.mu.Lock()
	defer s.mu.Unlock()
	return cmp.Or(s.merged, s.user.good)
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
