package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/ui/report"
)

type showFlags struct {
	files  *policyFiles
	asJSON bool
}

// A shownRule is a rule as --json prints it.
type shownRule struct {
	Name        string        `json:"name"`
	Layer       policy.Layer  `json:"layer"`
	Action      policy.Action `json:"action"`
	Description string        `json:"description"`
	Conditions  []string      `json:"conditions"`
}

func policyShowCommand(files *policyFiles) *cobra.Command {
	f := showFlags{files: files}
	command := &cobra.Command{
		Use:   "show [RULE...]",
		Short: "Print the rules in force here, each with its layer",
		Example: "  mcpguard policy show\n" +
			"  mcpguard policy show lose_work --json",
		ValidArgsFunction: completeRules,
		RunE:              f.run,
	}
	command.Flags().BoolVar(&f.asJSON, "json", false, "print a JSON object a rule")
	return command
}

func (f *showFlags) run(_ *cobra.Command, names []string) error {
	p, err := f.files.load()
	if err != nil {
		return err
	}
	rules, err := p.Named(names)
	if err != nil {
		return err
	}
	if f.asJSON {
		return printRulesAsJSON(rules)
	}

	screen := display.NewScreen(os.Stdout)
	if len(names) == 0 {
		printPolicySummary(screen, p)
	}
	for _, rule := range rules {
		report.Rule(screen, rule)
	}
	return nil
}

func printRulesAsJSON(rules []*policy.Rule) error {
	var shown []shownRule
	for _, rule := range rules {
		shown = append(shown, shownRule{
			Name:        rule.Name,
			Layer:       rule.Layer,
			Action:      rule.Action,
			Description: rule.Description,
			Conditions:  rule.Describe(),
		})
	}
	return printJSONLines(shown)
}

// printPolicySummary prints the version, the files, the mode, and the policies that are in English.
func printPolicySummary(screen display.Screen, p *policy.Policy) {
	screen.Field("Version", display.Bold, p.Version)
	// The first text is the built-in policy, which has no file.
	for _, text := range p.Texts[1:] {
		screen.Field("Layer", display.Plain, fmt.Sprintf("%s: %s", text.Layer, text.Path))
	}
	mode := fmt.Sprintf("%s; what no rule or model decides is %s", p.Mode, p.DefaultAction)
	screen.Field("Mode", display.Plain, mode)
	for _, sentence := range p.LLMPolicies {
		screen.Field("In English", display.Plain, sentence)
	}
	fmt.Fprintln(screen)
}
