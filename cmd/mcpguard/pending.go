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

type pendingFlags struct {
	store  storeFlags
	asJSON bool
}

func pendingCommand() *cobra.Command {
	var f pendingFlags
	command := &cobra.Command{
		Use:   "pending",
		Short: "Show the calls that wait for your answer",
		Example: "  mcpguard pending\n" +
			"  mcpguard pending --json",
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	command.Flags().BoolVar(&f.asJSON, "json", false, "print a JSON object a line")
	f.store.register(command)
	return command
}

func (f *pendingFlags) run(*cobra.Command, []string) error {
	return f.store.with(f.show)
}

func (f *pendingFlags) show(calls store.Store) error {
	entries, err := approval.Pending(calls)
	if err != nil {
		return err
	}
	if f.asJSON {
		return printJSONLines(entries)
	}
	if len(entries) == 0 {
		fmt.Println("No call is waiting for you.")
		return nil
	}

	screen := display.NewScreen(os.Stdout)
	for _, entry := range entries {
		report.Card(screen, card.Of(entry))
		fmt.Println()
	}
	approve := "mcpguard approve" + f.store.forHint()
	reject := "mcpguard reject" + f.store.forHint()
	id := entries[0].ID
	fmt.Printf("Answer with \"%s %d\" or \"%s %d --reason TEXT\".\n", approve, id, reject, id)
	fmt.Printf("\"%s\" alone goes through them all.\n", approve)
	return nil
}
