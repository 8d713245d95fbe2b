package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/store"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/ui/report"
)

func statsCommand() *cobra.Command {
	var from storeFlags
	var since time.Time
	var asJSON bool
	command := &cobra.Command{
		Use:     "stats",
		Short:   "Sum up the log: decisions, questions, rules and times",
		Example: "  mcpguard stats\n  mcpguard stats --since 1w --json",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return from.with(func(calls store.Store) error {
				if _, err := calls.CatchUp(command.Context()); err != nil {
					return err
				}
				summary, err := stats.Summarize(calls, since)
				if holds, _ := calls.Waiting(); holds != nil && err == nil {
					summary.Outcomes["pending"] = int64(len(holds))
				}
				switch {
				case err != nil:
					return err
				case asJSON:
					return report.JSON(os.Stdout, summary)
				case summary.Calls > 0:
					report.Stats(display.NewScreen(os.Stdout), summary)
				case since.IsZero():
					fmt.Println(emptyLog)
				default:
					fmt.Println("There is no call since then.")
				}
				return nil
			})
		},
	}
	command.Flags().Var(timeFlag{&since}, "since", "from the hour of this time: 2h, 1w, yesterday, 2026-12-01")
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON object")
	from.register(command)
	return command
}
