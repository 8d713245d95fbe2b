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

type statsFlags struct {
	store  storeFlags
	since  time.Time
	asJSON bool
}

func statsCommand() *cobra.Command {
	var f statsFlags
	command := &cobra.Command{
		Use:   "stats",
		Short: "Sum up the log: decisions, questions, rules and times",
		Example: "  mcpguard stats\n" +
			"  mcpguard stats --since 1w --json",
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	flags := command.Flags()
	flags.Var(timeFlag{value: &f.since}, "since", "from the hour of this time: 2h, 1w, yesterday, 2026-12-01")
	flags.BoolVar(&f.asJSON, "json", false, "print a JSON object")
	f.store.register(command)
	return command
}

func (f *statsFlags) run(command *cobra.Command, _ []string) error {
	return f.store.with(func(calls store.Store) error {
		if _, err := calls.CatchUp(command.Context()); err != nil {
			return err
		}
		summary, err := stats.Summarize(calls, f.since)
		if err != nil {
			return err
		}
		// The summary is worth showing even if the holds cannot be read.
		holds, _ := calls.Waiting()
		if holds != nil {
			summary.Outcomes["pending"] = int64(len(holds))
		}
		return f.print(summary)
	})
}

func (f *statsFlags) print(summary stats.Summary) error {
	if f.asJSON {
		return report.JSON(os.Stdout, summary)
	}
	switch {
	case summary.Calls > 0:
		report.Stats(display.NewScreen(os.Stdout), summary)
	case f.since.IsZero():
		fmt.Println(emptyLogMessage)
	default:
		fmt.Println("There is no call since then.")
	}
	return nil
}
