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
// The layer is User, Project or Team.
func Lint(path string, data []byte, layer Layer) []Problem {
	d := &decoder{file: path, thorough: true}
	if layer == User {
		d.teamRules = readTeamRuleNames()
	}
	loaders := map[Layer]func([]byte) (*Policy, error){
		User:    d.loadUser,
		Project: d.loadProject,
		Team:    d.loadTeam,
	}
	loaded, err := loaders[layer](data)
	if err != nil {
		d.faults = append(d.faults, err)
		return d.problems()
	}
	d.lintRules(loaded, layer)
	if layer == User {
		d.lintBlocks(loaded, data)
		d.lintSettings(loaded.Settings, data)
	}
	return d.problems()
}

// Loads reports whether none of the problems is fatal.
func Loads(problems []Problem) bool {
	return !slices.ContainsFunc(problems, func(p Problem) bool { return p.Fatal })
}

// readTeamRuleNames returns the names of the team's binding rules, or nil if there is no team's file that loads.
func readTeamRuleNames() []string {
	stateDir, _ := platform.StateDir()
	data, err := ReadFile(stateDir + "/" + platform.TeamPolicyFile)
	if err != nil {
		return nil
	}
	team, err := new(decoder).loadTeam(data)
	if err != nil {
		return nil
	}
	return team.bindingNames()
}

// problems returns the decoder's faults and warnings in the order of their lines.
func (d *decoder) problems() []Problem {
	var problems []Problem
	for _, fault := range d.faults {
		problem := parseProblem(d.file, fault.Error())
		problem.Fatal = true
		problems = append(problems, problem)
	}
	for _, warning := range d.warnings {
		problems = append(problems, parseProblem(d.file, warning))
	}
	slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return slices.Compact(problems)
}

// parseProblem takes a message of [decoder.fault] apart. One that names no line is put on the first.
func parseProblem(path, message string) Problem {
	problem := Problem{File: path, Line: 1}
	message = strings.TrimPrefix(message, path+":")
	number, rest, _ := strings.Cut(message, ": ")
	if line, err := strconv.Atoi(number); err == nil {
		problem.Line = line
		message = rest
	}
	problem.Text, problem.Hint, _ = strings.Cut(strings.TrimSpace(message), "\nhint: ")
	return problem
}

// lintRules warns of the layer's rules that load but most likely do not do what was meant.
func (d *decoder) lintRules(loaded *Policy, layer Layer) {
	// Only the user's layer is loaded with the built-in rules in it.
	whole := loaded
	if layer != User {
		whole = &Policy{Settings: defaultSettings(), Rules: slices.Concat(builtin().Rules, loaded.Rules)}
	}
	for _, rule := range slices.Concat(loaded.Rules, loaded.Shadows) {
		if rule.Layer != layer || rule.disabled() {
			continue
		}
		inForce := whole
		if rule.Shadow {
			inForce = whole.withShadowInForce(rule)
		}
		if why := inForce.whyNeverDecides(rule); why != "" {
			d.warn(rule.line, fmt.Sprintf("rule %q can never decide: %s", rule.Name, why))
			continue
		}
		if why := rule.whyTooBroad(); why != "" {
			d.warn(rule.line, fmt.Sprintf("rule %q is dangerously broad: %s", rule.Name, why))
		}
	}
}

// lintBlocks warns of the built-in block rules that the user's file turns off, eases or replaces.
func (d *decoder) lintBlocks(loaded *Policy, data []byte) {
	for _, original := range builtin().Rules {
		if original.Action != Block {
			continue
		}
		at := loaded.indexOf(original.Name)
		if at < 0 {
			// A rule that is turned off is not in the policy, and so only the text can tell its line.
			line := lineOf(data, `\bname\W+`+original.Name+`\b`)
			d.warn(line, weakenedBlock(original, "is turned off", exceptionHint(original)))
			continue
		}
		rule := loaded.Rules[at]
		switch {
		case !rule.builtinConditions:
			const hint = "give your rule another name, so that both apply"
			d.warn(rule.line, weakenedBlock(original, "is replaced by one with other conditions", hint))
		case rule.Action != Block:
			how := "is made a " + string(rule.Action) + " rule"
			d.warn(rule.line, weakenedBlock(original, how, exceptionHint(original)))
		}
	}
}

func weakenedBlock(original *Rule, how, hint string) string {
	return fmt.Sprintf("the built-in block %q %s, so what it stops may get through\nhint: %s",
		original.Name, how, hint)
}

func exceptionHint(original *Rule) string {
	return fmt.Sprintf("take that out, and allow just what you need in a safe rule with overrides: [%s]", original.Name)
}

// lintSettings warns of a password in the user's file, and of llm_policies that may have no model.
func (d *decoder) lintSettings(settings Settings, data []byte) {
	if settings.Team.URL.hasPassword() {
		d.warn(lineOf(data, "postgres(ql)?://"), "the team's URL holds a password, and an agent may read this file\n"+
			"hint: keep the password in ~/.pgpass")
	}
	if len(settings.LLMPolicies) == 0 {
		return
	}
	line := lineOf(data, "llm_policies")
	switch settings.LLM.Enabled {
	case "false":
		d.warn(line, "llm_policies are never applied, since the model is turned off\n"+
			"hint: set enabled: true under llm_classification, or write them as rules")
	case "auto":
		d.warn(line, "llm_policies need a model, and under enabled: auto they are skipped whenever none is running\n"+
			"hint: set enabled: true under llm_classification, so that calls are held then")
	}
}

func (u DatabaseURL) hasPassword() bool {
	address, err := url.Parse(string(u))
	if err != nil {
		return false
	}
	_, afterRole := address.User.Password()
	return afterRole || address.Query().Has("password")
}

// lineOf returns the first line on which a regular expression matches outside a comment, or else 1.
func lineOf(data []byte, expr string) int {
	// The file has loaded, so it decodes.
	text, _ := textfile.Decode(data)
	match := regexp.MustCompile(`(?m)^[^#\n]*` + expr).FindIndex(text)
	if match == nil {
		return 1
	}
	return lastLineNumber(text[:match[0]])
}
