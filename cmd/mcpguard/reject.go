package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/store"
)

func rejectCommand() *cobra.Command {
	var reason string
	var from storeFlags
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
			return from.with(func(calls store.Store) error {
				hold, err := calls.Answer(id, approval.Answer{Reason: reason, Via: "terminal"})
				if err == nil {
					fmt.Println(hold.Receipt())
				}
				return err
			})
		},
	}
	command.Flags().StringVar(&reason, "reason", "", "the `text` that the agent reads")
	from.register(command)
	command.ValidArgsFunction = completeCalls(audit.Pending)
	return command
}

func oneID(command *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("%s takes the id of one call\nhint: \"mcpguard pending\" lists the calls that wait", command.Name())
	}
	return nil
}
