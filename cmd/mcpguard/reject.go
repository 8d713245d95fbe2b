package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
)

func rejectCommand() *cobra.Command {
	var reason string
	command := &cobra.Command{
		Use:     "reject ID",
		Short:   "Refuse a held call",
		Example: "  mcpguard reject 12 --reason 'Send it to me first.'",
		Args:    oneID,
		RunE: func(_ *cobra.Command, args []string) error {
			id, err := parseID(args[0])
			if err != nil {
				return err
			}
			return withDesk(func(desk approval.Desk) error {
				if _, err := desk.Answer(id, audit.Rejected, person(), reason); err != nil {
					return err
				}
				fmt.Printf("Rejected call %d.\n", id)
				return nil
			})
		},
	}
	command.Flags().StringVar(&reason, "reason", "", "the `text` that the agent reads")
	return command
}
