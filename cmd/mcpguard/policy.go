package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"mcpguard/internal/policy"
)

func policyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "policy",
		Short: "Edit, check and try your policy",
		Example: "  mcpguard policy edit\n" +
			"  mcpguard policy show\n" +
			"  mcpguard policy replay candidate.yml\n" +
			"  mcpguard policy rollback",
		Args: cobra.NoArgs,
		RunE: showHelp,
	}
	files := &policyFiles{}
	command.PersistentFlags().StringVar(&files.given, "policy", "",
		"work on this `file` in place of ~/.mcpguard/policy.yml")
	command.AddCommand(
		policyEditCommand(files),
		policyShowCommand(files),
		policyLintCommand(files),
		policyReplayCommand(files),
		policyHistoryCommand(files),
		policyRollbackCommand(files),
		policySchemaCommand(),
	)
	return command
}

func policySchemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the JSON Schema of a policy file, for editors",
		Example: "  mcpguard policy schema > policy.schema.json",
		Args:    cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			fmt.Print(policy.Schema)
		},
	}
}
