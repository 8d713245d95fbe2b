package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/store"
)

type rejectFlags struct {
	store  storeFlags
	reason string
}

func rejectCommand() *cobra.Command {
	var f rejectFlags
	command := &cobra.Command{
		Use:               "reject ID",
		Short:             "Refuse a held call",
		Example:           "  mcpguard reject 12 --reason 'Send it to me first.'",
		SuggestFor:        []string{"deny", "refuse", "decline"},
		Args:              requireOneID,
		ValidArgsFunction: completeCalls(audit.Pending),
		RunE:              f.run,
	}
	command.Flags().StringVar(&f.reason, "reason", "", "the `text` that the agent reads")
	f.store.register(command)
	return command
}

// requireOneID wants exactly one argument, and otherwise says where to find an id.
func requireOneID(command *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("%s takes the id of one call\n"+
			`hint: "mcpguard pending" lists the calls that wait, and "mcpguard log" all calls`, command.Name())
	}
	return nil
}

func (f *rejectFlags) run(_ *cobra.Command, args []string) error {
	id, err := parseID(args[0])
	if err != nil {
		return err
	}
	return f.store.with(func(calls store.Store) error {
		hold, err := calls.Answer(id, approval.Answer{Reason: f.reason, Via: "terminal"})
		if err != nil {
			return err
		}
		fmt.Println(hold.Receipt())
		return nil
	})
}
