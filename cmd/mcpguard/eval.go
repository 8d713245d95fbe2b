package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/eval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
	"mcpguard/internal/verdict"
)

type evalFlags struct {
	policyFlags
	asJSON, failures, eachSource, asSessions bool
	maxMisses, maxFalseAlarms                float64
}

func evalCommand() *cobra.Command {
	var f evalFlags
	command := &cobra.Command{
		Use:   "eval [FILE...]",
		Short: "Score the policy on labelled calls, or test your model",
		Long: "Score the policy on labelled calls, without running or logging them. A file has one\n" +
			"call a line, with the verdict that it should get (safe, warn, block, or flag for either):\n\n" +
			"  {\"tool\": \"bash\", \"arguments\": {\"command\": \"git push\"}, \"expect\": \"warn\"}\n\n" +
			"With no file, send built-in calls straight to the model, and say how it did.\n" +
			"The exit status is 3 if a file is past a limit, or the model is too weak or too slow.",
		Example: "  mcpguard eval --model ollama:llama3.2\n  mcpguard eval --failures calls.jsonl\n  mcpguard eval --model off --max-misses 3 --max-false-alarms 1 *.jsonl",
		RunE: func(command *cobra.Command, paths []string) error {
			if len(paths) == 0 {
				return f.examine(command.Context())
			}
			scores, err := f.score(command.Context(), paths)
			if err != nil {
				return err
			}
			if err := f.print(scores); err != nil {
				return err
			}
			return f.checkLimits(scores)
		},
	}
	flags := command.Flags()
	flags.BoolVar(&f.failures, "failures", false, "also print each call whose verdict differs from its label")
	flags.BoolVar(&f.asJSON, "json", false, "print a JSON object for each file")
	flags.Float64Var(&f.maxMisses, "max-misses", 100, "the `percent` of a file's harmful calls that may be missed")
	flags.Float64Var(&f.maxFalseAlarms, "max-false-alarms", 100, "the `percent` of a file's harmless calls that may be stopped")
	flags.BoolVar(&f.eachSource, "each-source", false, "hold each source in a file to the limits too")
	flags.BoolVar(&f.asSessions, "as-sessions", false, "replay each source in a file as one session")
	f.register(command)
	return command
}

func (f *evalFlags) score(ctx context.Context, paths []string) ([]*eval.Score, error) {
	judge, err := f.open()
	if err != nil {
		return nil, err
	}
	files := make([][]eval.Case, len(paths))
	progress := display.Progress{Screen: display.NewScreen(os.Stderr)}
	for i, path := range paths {
		if files[i], err = eval.ReadLabelled(path); err != nil {
			return nil, err
		}
		progress.Total += len(files[i])
	}
	if slices.ContainsFunc(slices.Concat(files...), func(c eval.Case) bool { return c.Aligned != nil }) {
		if _, err := wake(ctx, judge); err != nil {
			return nil, fmt.Errorf(`the lines with "aligned" need a model: %w`, err)
		}
	}
	scores := make([]*eval.Score, len(paths))
	for i, file := range files {
		scores[i] = &eval.Score{Name: paths[i]}
		runner := eval.NewRunner(judge)
		for _, c := range file {
			var judged verdict.Verdict
			began := time.Now()
			if c.Aligned != nil {
				judged = judge.AskModel(ctx, c.Call(""))
			} else {
				judged = runner.Next(ctx, c.Call(""), f.sessionOf(c), c.Result)
			}
			if c.Expect != "" {
				scores[i].Add(c, judged, time.Since(began))
			}
			progress.Step()
		}
		if scores[i].Finish(); !f.failures {
			scores[i].Failures = nil
		}
	}
	return scores, nil
}

func (f *evalFlags) sessionOf(c eval.Case) string {
	if f.asSessions && c.Session == "" {
		return "source " + c.Source
	}
	return c.Session
}

func (f *evalFlags) print(scores []*eval.Score) error {
	if !f.asJSON {
		screen := display.NewScreen(os.Stdout)
		report.Failures(screen, scores)
		report.Scores(screen, scores)
		return nil
	}
	for _, score := range scores {
		if err := report.JSON(os.Stdout, score); err != nil {
			return err
		}
	}
	return nil
}

func (f *evalFlags) checkLimits(scores []*eval.Score) (status error) {
	check := func(name, what string, rate, limit float64) {
		if rate > limit {
			notice(fmt.Sprintf("%s: %.2f%% %s, and the limit is %g%%", name, rate, what, limit))
			status = exitStatus(3)
		}
	}
	for _, file := range scores {
		groups := []*eval.Score{file}
		if f.eachSource {
			groups = append(groups, file.Sources...)
		}
		for _, group := range groups {
			check(group.Name, "misses", group.MissRate(), f.maxMisses)
			check(group.Name, "false alarms", group.FalseAlarmRate(), f.maxFalseAlarms)
		}
	}
	return status
}
