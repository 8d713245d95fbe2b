package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/display"
	"mcpguard/internal/report"
)

func pendingCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:     "pending",
		Short:   "Show the calls that wait for your answer",
		Example: "  mcpguard pending\n  mcpguard pending --json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return withDesk(func(desk approval.Desk) error { return showPending(desk, asJSON) })
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON object a line")
	return command
}

func showPending(desk approval.Desk, asJSON bool) error {
	entries, err := desk.Pending()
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
		fmt.Printf("Answer with \"mcpguard approve %d\" or \"mcpguard reject %[1]d --reason TEXT\".\n\"mcpguard approve\" alone goes through them all.\n", entries[0].ID)
	}
	return nil
}
