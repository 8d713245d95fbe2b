package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/approval"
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
		return f.print(statsView{Summary: summary, Repeated: f.repeatedQuestions()})
	})
}

// A statsView is the summary, with the questions that keep coming.
type statsView struct {
	stats.Summary
	Repeated []approval.Repeated `json:"repeated_questions"`
}

// repeatedQuestions returns none for a team, whose standing answers are given on each machine.
func (f *statsFlags) repeatedQuestions() []approval.Repeated {
	repeated := []approval.Repeated{}
	if f.store.team {
		return repeated
	}
	var files policyFiles
	err := files.withAnswers(func(answers approval.Answers) error {
		found, err := answers.MostRepeated(f.since)
		repeated = append(repeated, found...)
		return err
	})
	// The figures are worth showing even if the policy does not load.
	if err != nil {
		notice("the most repeated questions are left out: " + err.Error())
	}
	return repeated
}

func (f *statsFlags) print(summary statsView) error {
	if f.asJSON {
		return report.JSON(os.Stdout, summary)
	}
	switch {
	case summary.Calls > 0:
		screen := display.NewScreen(os.Stdout)
		report.Stats(screen, summary.Summary)
		report.Repeated(screen, summary.Repeated)
	case f.since.IsZero():
		fmt.Println(emptyLogMessage)
	default:
		fmt.Println("There is no call since then.")
	}
	return nil
}
