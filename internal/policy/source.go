package policy

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"mcpguard/internal/platform"
)

// ProjectFile is where a project keeps its rules.
var ProjectFile = filepath.Join(".mcpguard", "policy.yml")

// brokenVersion is the version of a layer that [holdAll] made.
const brokenVersion = "broken"

// BrokenPolicyRule holds every call while a project's or a team's file has never loaded.
const BrokenPolicyRule = "broken_policy"

// A Source gives the policy in force. It looks at its files when asked, so a
// change applies to the very next call and nothing runs while idle.
type Source struct {
	notice   func(string)
	lastGood LastGood

	mu       sync.Mutex
	user     *watchedFile
	team     *watchedFile
	projects map[string]*watchedFile // by root
	// merges are kept by their number of layers, as callers ask by turns with a project and without.
	merges map[int]cachedMerge
	last   *Policy
}

// A cachedMerge is a merged policy, which is good for as long as its layers stay the same.
type cachedMerge struct {
	layers []*Policy
	merged *Policy
}

// A LastGood returns the text that a layer's file had when it was last in force, or [ErrNeverLoaded].
type LastGood func(layer Layer, path string) ([]byte, error)

// ErrNeverLoaded says that no version of a file is known to have been in force.
var ErrNeverLoaded = errors.New("no earlier version is known")

// A Fallback lets a [Source] start although a file does not load. The zero value does not.
type Fallback struct {
	// LastGood is asked only about a file that does not load.
	LastGood LastGood
	// UserFileIsRequired makes it a fault for the user's file to be missing.
	UserFileIsRequired bool
}

// A Fault is a file that does not load, and whose last good version is in force in its place.
type Fault struct {
	Path string
	// Problem names the line if there is one, and may end in a hint.
	Problem string
}

// Open loads the user's file, which may be missing, the team's, and those of the
// project's roots. Warnings, and faults that appear later, go to notice.
func Open(userFile string, roots []string, notice func(string)) (*Source, error) {
	return Fallback{}.Open(userFile, roots, notice)
}

// Open is [Open], but goes on with the last good version of the user's or a project's file that does
// not load. That gives no notice, and [Source.Faults] tells of it.
func (f Fallback) Open(userFile string, roots []string, notice func(string)) (*Source, error) {
	stateDir, err := platform.StateDir()
	if err != nil {
		return nil, err
	}
	s := &Source{
		notice:   notice,
		lastGood: f.LastGood,
		projects: map[string]*watchedFile{},
		merges:   map[int]cachedMerge{},
	}
	teamFile := filepath.Join(stateDir, platform.TeamPolicyFile)
	s.team = &watchedFile{path: teamFile, layer: Team, load: (*decoder).loadTeam, keepIfGone: true}
	s.user = &watchedFile{
		path:       userFile,
		layer:      User,
		load:       s.loadUser,
		keepIfGone: true,
		required:   f.UserFileIsRequired,
	}

	for _, file := range s.filesFor(roots) {
		err := file.refresh(notice)
		if err == nil {
			continue
		}
		if file != s.team {
			if err := s.fallBack(file, err); err != nil {
				return nil, err
			}
			file.reportedProblem = err.Error()
			continue
		}
		// A broken team's file must not stop the start, since only a process that starts can fetch it anew.
		s.carryOnAfter(file, err)
	}
	return s, nil
}

// fallBack puts the last good version in force for a file that has not loaded in this process. If it
// cannot, it returns the fault. It tries no older version, which may lack rules that the user relies on.
func (s *Source) fallBack(file *watchedFile, fault error) error {
	if s.lastGood == nil || file == s.team {
		return fault
	}
	saved, err := s.lastGood(file.layer, file.path)
	if errors.Is(err, ErrNeverLoaded) {
		return fault
	}
	if err == nil {
		err = file.restore(saved)
	}
	if err != nil {
		cause, _, _ := strings.Cut(err.Error(), "\n")
		return fmt.Errorf("the policy does not load, and its last good version cannot be used (%s): %w", cause, fault)
	}
	return nil
}

// Faults lists a project's files whose last good version is in force, with no look at them.
func (s *Source) Faults(roots []string) []Fault {
	s.mu.Lock()
	defer s.mu.Unlock()
	var faults []Fault
	for _, file := range s.filesFor(roots) {
		if file.reportedProblem != "" && file.hasLoaded() {
			faults = append(faults, Fault{Path: file.path, Problem: file.reportedProblem})
		}
	}
	return faults
}

// loadUser loads the user's file with knowledge of the team's rules, if there is a team.
func (s *Source) loadUser(d *decoder, data []byte) (*Policy, error) {
	inTeam := s.team.lastGood != nil && s.team.info != nil
	if inTeam {
		d.teamRules = s.team.lastGood.bindingNames()
	}
	return d.loadUser(data)
}

// filesFor lists the files that bear on a project, and starts to watch those that are new.
// The team's comes first, because the user's is checked against it.
func (s *Source) filesFor(roots []string) []*watchedFile {
	files := []*watchedFile{s.team, s.user}
	for _, root := range roots {
		project := s.projects[root]
		if project == nil {
			project = &watchedFile{path: filepath.Join(root, ProjectFile), layer: Project, load: (*decoder).loadProject}
			s.projects[root] = project
		}
		// With the home directory as a root, the project's file is the user's own.
		if project.path != s.user.path {
			files = append(files, project)
		}
	}
	return files
}

// Current returns the policy for calls in a project.
func (s *Source) Current(roots []string) *Policy {
	s.mu.Lock()
	defer s.mu.Unlock()
	files := s.filesFor(roots)
	for _, file := range files {
		if err := file.refresh(s.notice); err != nil {
			s.carryOnAfter(file, err)
		}
	}
	layers := []*Policy{s.user.lastGood}
	for _, file := range files {
		if file != s.user && file.hasContent() {
			layers = append(layers, file.lastGood)
		}
	}
	cached := s.merges[len(layers)]
	if !slices.Equal(layers, cached.layers) {
		cached = cachedMerge{layers: layers, merged: s.merge(layers[0], layers[1:])}
		s.merges[len(layers)] = cached
	}
	s.last = cached.merged
	return s.last
}

// Last returns what [Source.Current] last did, with no look at the files.
func (s *Source) Last() *Policy {
	s.mu.Lock()
	defer s.mu.Unlock()
	return cmp.Or(s.last, s.user.lastGood)
}

// carryOnAfter goes on with a file that does not load, and says how, once for each fault.
func (s *Source) carryOnAfter(file *watchedFile, fault error) {
	problem := fault.Error()
	if problem == file.reportedProblem {
		return
	}
	file.reportedProblem = problem
	if !file.hasLoaded() {
		if err := s.fallBack(file, fault); err != nil {
			problem = err.Error()
		}
	}
	if file.hasLoaded() {
		s.notice("the last good policy stays in force: " + problem)
		return
	}
	file.lastGood = holdAll(file.layer, problem)
	s.notice("calls are held: " + problem)
}

// holdAll stands in for a project's or a team's file that has never loaded. We cannot
// know what that file blocks, so every call is held.
func holdAll(layer Layer, problem string) *Policy {
	firstLine, _, _ := strings.Cut(problem, "\n")
	rule := &Rule{
		Name:        BrokenPolicyRule,
		Description: "A policy does not load: " + firstLine + ".",
		Action:      Warn,
		Layer:       layer,
		Conditions:  Conditions{Scope: scopeAll},
	}
	return &Policy{Version: brokenVersion, Rules: []*Rule{rule}}
}

// merge lays the team's and the projects' layers over the user's policy, and changes none of them.
func (s *Source) merge(user *Policy, others []*Policy) *Policy {
	merged := *user
	for _, layer := range others {
		merged.Version = versionOf(merged.Version, []byte(layer.Version))
		merged.Texts = slices.Concat(merged.Texts, layer.Texts)
		merged.LLMPolicies = slices.Concat(merged.LLMPolicies, layer.LLMPolicies)
		merged.Shadows = slices.Concat(merged.Shadows, layer.Shadows)
		for _, rule := range layer.Rules {
			at := user.indexOf(rule.Name)
			if rule.Layer == Project && at >= 0 && user.Rules[at].Layer != Builtin {
				s.notice(ProjectFile + ": " + ignoredRuleWarning(rule))
				continue
			}
			// Clipping keeps append from writing into the array that the user's policy shares.
			merged.Rules = append(slices.Clip(merged.Rules), rule)
		}
	}
	return &merged
}
