package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/ui/report"
)

// policyFiles say which layers the policy commands work on.
type policyFiles struct{ given string }

func policyCommand() *cobra.Command {
	var f policyFiles
	command := group("policy", "Edit, check and try your policy",
		"  mcpguard policy edit\n  mcpguard policy show\n  mcpguard policy replay candidate.yml\n  mcpguard policy rollback")
	command.PersistentFlags().StringVar(&f.given, "policy", "", "work on this `file` in place of ~/.mcpguard/policy.yml")
	command.AddCommand(f.editCommand(), f.showCommand(), f.lintCommand(), f.replayCommand(), f.historyCommand(), f.rollbackCommand(), &cobra.Command{
		Use:     "schema",
		Short:   "Print the JSON Schema of a policy file, for editors",
		Example: "  mcpguard policy schema > policy.schema.json",
		Args:    cobra.NoArgs,
		Run:     func(*cobra.Command, []string) { fmt.Print(policy.Schema) },
	})
	return command
}

// path is the user's layer.
func (f *policyFiles) path() string {
	dir, _ := platform.StateDir() // loading the policy tells if there is none
	return (&policyFlags{file: f.given}).userFile(dir)
}

// rootsHere is the working directory's project.
func rootsHere() []string { return guard.NewProject(nil, nil).Roots(nil) }

func (f *policyFiles) loadIn(roots []string) (*policy.Policy, error) {
	if _, err := policy.ReadFile(f.path()); f.given != "" && err != nil {
		return nil, err
	}
	source, err := policy.Open(f.path(), roots, func(string) {}) // lint shows the warnings
	if err != nil {
		return nil, err
	}
	return source.Current(roots), nil
}

func (f *policyFiles) load() (*policy.Policy, error) { return f.loadIn(rootsHere()) }

// userPolicy is the policy outside any project.
func userPolicy() (*policy.Policy, error) {
	return new(policyFiles).loadIn(nil)
}

type shownRule struct {
	Name        string        `json:"name"`
	Layer       policy.Layer  `json:"layer"`
	Action      policy.Action `json:"action"`
	Description string        `json:"description"`
	Conditions  []string      `json:"conditions"`
}

func (f *policyFiles) showCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:               "show [RULE...]",
		Short:             "Print the rules in force here, each with its layer",
		Example:           "  mcpguard policy show\n  mcpguard policy show lose_work --json",
		ValidArgsFunction: completeRules,
		RunE: func(_ *cobra.Command, names []string) error {
			p, err := f.load()
			if err != nil {
				return err
			}
			rules, err := p.Named(names)
			if err != nil {
				return err
			}
			s := display.NewScreen(os.Stdout)
			if !asJSON && len(names) == 0 {
				showLayers(s, p)
			}
			for _, r := range rules {
				if !asJSON {
					report.Rule(s, r)
				} else if err := report.JSON(s, shownRule{r.Name, r.Layer, r.Action, r.Description, r.Describe()}); err != nil {
					return err
				}
			}
			return nil
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON object a rule")
	return command
}

func showLayers(s display.Screen, p *policy.Policy) {
	s.Field("Version", display.Bold, p.Version)
	for _, text := range p.Texts[1:] {
		s.Field("Layer", display.Plain, fmt.Sprintf("%s: %s", text.Layer, text.Path))
	}
	s.Field("Mode", display.Plain, fmt.Sprintf("%s; what no rule or model decides is %s", p.Mode, p.DefaultAction))
	for _, sentence := range p.LLMPolicies {
		s.Field("In English", display.Plain, sentence)
	}
	fmt.Fprintln(s)
}

func (f *policyFiles) lintCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "lint [FILE...]",
		Short: "Find faults and likely mistakes in policy files",
		Long: "Find faults and likely mistakes in these files, or in your policy and this project's.\n" +
			"The exit status is 1 if a file does not load, and 3 if there are only warnings.",
		Example: "  mcpguard policy lint\n  mcpguard policy lint candidate.yml",
		RunE:    func(_ *cobra.Command, files []string) error { return f.lint(files) },
	}
}

func (f *policyFiles) lint(files []string) error {
	if len(files) == 0 {
		files = []string{f.path()}
		for _, root := range rootsHere() {
			files = append(files, filepath.Join(root, policy.ProjectFile))
		}
		files = slices.DeleteFunc(files, func(file string) bool {
			_, err := os.Stat(file)
			return os.IsNotExist(err) && (file != f.path() || f.given == "")
		})
	}
	var all []policy.Problem
	for _, file := range files {
		data, err := policy.ReadFile(file)
		if err != nil {
			return err
		}
		layer, path := policy.User, platform.Expand(file)
		if inHome := filepath.Join(platform.Home(), policy.ProjectFile); path != f.path() && path != inHome && filepath.Base(filepath.Dir(path)) == ".mcpguard" {
			layer = policy.Project
		}
		problems := policy.Lint(file, data, layer)
		if all = append(all, problems...); problems == nil {
			fmt.Println(display.Escape(file) + ": no problems")
		}
		report.Problems(display.NewScreen(os.Stdout), problems)
	}
	switch {
	case len(files) == 0:
		fmt.Println("You have no policy file, so the built-in rules apply. \"mcpguard policy edit\" starts one.")
	case !policy.Loads(all):
		return exitStatus(1)
	case all != nil:
		return exitStatus(3)
	}
	return nil
}
