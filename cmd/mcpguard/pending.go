package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store"
	"mcpguard/internal/ui/report"
)

func pendingCommand() *cobra.Command {
	var asJSON bool
	var from storeFlags
	command := &cobra.Command{
		Use:     "pending",
		Short:   "Show the calls that wait for your answer",
		Example: "  mcpguard pending\n  mcpguard pending --json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return from.with(func(calls store.Store) error { return showPending(calls, asJSON, from.suffix()) })
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON object a line")
	from.register(command)
	return command
}

func showPending(inbox approval.Inbox, asJSON bool, flags string) error {
	entries, err := approval.Pending(inbox)
	if err != nil {
		return err
	}
	screen := display.NewScreen(os.Stdout)
	for _, entry := range entries {
		if !asJSON {
			report.Card(screen, card.Of(entry))
			fmt.Println()
		} else if err := report.JSON(screen, entry); err != nil {
			return err
		}
	}
	switch {
	case asJSON:
	case len(entries) == 0:
		fmt.Println("No call is waiting for you.")
	default:
		fmt.Printf("Answer with \"mcpguard approve%s %d\" or \"mcpguard reject%[1]s %[2]d --reason TEXT\".\n\"mcpguard approve%[1]s\" alone goes through them all.\n", flags, entries[0].ID)
	}
	return nil
}
