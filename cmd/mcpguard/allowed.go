package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

func allowedCommand() *cobra.Command {
	var files policyFiles
	var asJSON bool
	command := &cobra.Command{
		Use:   "allowed",
		Short: "List your standing answers",
		Long:  "List what you have allowed for always, for a time or for a session, and when it was last used.",
		Example: "  mcpguard allowed\n" +
			"  mcpguard allowed --json",
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return files.withAnswers(func(answers approval.Answers) error { return listAnswers(answers, asJSON) })
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON object for each answer")
	return command
}

func listAnswers(answers approval.Answers, asJSON bool) error {
	all, err := answers.List()
	switch {
	case err != nil:
		return err
	case asJSON:
		return printJSONLines(all)
	case len(all) == 0:
		fmt.Println(`You have given no standing answer. "mcpguard allow ID --width similar" gives one.`)
	default:
		report.Allowed(display.NewScreen(os.Stdout), all, answers.PolicyFile)
	}
	return nil
}
