package policy

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/platform"
	"mcpguard/internal/platform/textfile"
)

// A Problem is something wrong in a policy file.
type Problem struct {
	File string `json:"file"`
	Line int    `json:"line"`
	// Fatal says that the file does not load.
	Fatal bool   `json:"fatal"`
	Text  string `json:"text"`
	Hint  string `json:"hint"`
}

// Lint returns all that is wrong in a file's data, and what is most likely not meant, by line.
func Lint(path string, data []byte, layer Layer) (problems []Problem) {
	d := &decoder{file: path, thorough: true}
	if layer == User {
		d.team = teamNames()
	}
	load := map[Layer]func([]byte) (*Policy, error){User: d.loadUser, Project: d.loadProject, Team: d.loadTeam}[layer]
	if p, err := load(data); err != nil {
		d.faults = append(d.faults, err)
	} else {
		d.review(p, layer, data)
	}
	for _, fault := range d.faults {
		problems = append(problems, problemOf(path, fault.Error(), true))
	}
	for _, warning := range d.warnings {
		problems = append(problems, problemOf(path, warning, false))
	}
	slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return slices.Compact(problems)
}

// Loads reports whether none of the problems is fatal.
func Loads(problems []Problem) bool {
	return !slices.ContainsFunc(problems, func(p Problem) bool { return p.Fatal })
}

func teamNames() []string {
	dir, _ := platform.StateDir()
	data, readErr := ReadFile(dir + "/" + platform.TeamPolicyFile)
	team, err := new(decoder).loadTeam(data)
	if readErr != nil || err != nil {
		return nil
	}
	return team.bindingNames()
}

func problemOf(path, message string, fatal bool) Problem {
	p := Problem{File: path, Line: 1, Fatal: fatal}
	message = strings.TrimPrefix(message, path+":")
	number, rest, _ := strings.Cut(message, ": ")
	if line, err := strconv.Atoi(number); err == nil {
		p.Line, message = line, rest
	}
	p.Text, p.Hint, _ = strings.Cut(strings.TrimSpace(message), "\nhint: ")
	return p
}

// review warns of what loads and is not meant.
func (d *decoder) review(p *Policy, layer Layer, data []byte) {
	own := slices.Concat(p.Rules, p.Shadows)
	if layer != User {
		p = &Policy{Settings: defaults(), Rules: slices.Concat(builtin().Rules, p.Rules)}
	}
	for _, rule := range own {
		among := p
		if rule.Shadow {
			among = p.trying(rule)
		}
		if rule.Layer != layer || rule.disabled() {
			continue
		}
		if why := cmp.Or(rule.impossibility(), among.outranked(rule)); why != "" {
			d.warn(rule.line, fmt.Sprintf("rule %q can never decide: %s", rule.Name, why))
		} else if why := among.tooBroad(rule); why != "" {
			d.warn(rule.line, fmt.Sprintf("rule %q is dangerously broad: %s", rule.Name, why))
		}
	}
	if address, err := url.Parse(string(p.Team.URL)); err == nil {
		if _, hasPassword := address.User.Password(); hasPassword || address.Query().Has("password") {
			d.warn(lineOf(data, "postgres(ql)?://"), "the team's URL holds a password, and an agent may read this file\nhint: keep the password in ~/.pgpass")
		}
	}
	switch {
	case len(p.LLMPolicies) == 0:
	case p.LLM.Enabled == "false":
		d.warn(lineOf(data, "llm_policies"), "llm_policies are never applied, since the model is turned off\nhint: set enabled: true under llm_classification, or write them as rules")
	case p.LLM.Enabled == "auto":
		d.warn(lineOf(data, "llm_policies"), "llm_policies need a model, and under enabled: auto they are skipped whenever none is running\n"+
			"hint: set enabled: true under llm_classification, so that calls are held then")
	}
}

func lineOf(data []byte, key string) int {
	text, _ := textfile.Decode(data) // it has loaded
	at := regexp.MustCompile(`(?m)^[^#\n]*` + key).FindIndex(text)
	return strings.Count(string(text[:append(at, 0)[0]]), "\n") + 1
}
