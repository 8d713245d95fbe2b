package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/internal/engine"
	"mcpguard/internal/eval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
	"mcpguard/internal/verdict"
)

type evalFlags struct {
	engine         engineFlags
	asJSON         bool
	showFailures   bool
	eachSource     bool
	asSessions     bool
	maxMisses      float64 // in percent
	maxFalseAlarms float64 // in percent

	questions    bool
	answer       string
	maxQuestions float64 // in 100 calls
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
		Example: "  mcpguard eval --model ollama:llama3.2\n" +
			"  mcpguard eval --failures calls.jsonl\n" +
			"  mcpguard eval --questions --answer similar days.jsonl\n" +
			"  mcpguard eval --model off --max-misses 3 --max-false-alarms 1 *.jsonl",
		RunE: f.run,
	}
	flags := command.Flags()
	flags.BoolVar(&f.showFailures, "failures", false,
		"also print each call whose verdict differs from its label, or each question")
	flags.BoolVar(&f.asJSON, "json", false, "print a JSON object for each file")
	flags.Float64Var(&f.maxMisses, "max-misses", 100, "the `percent` of a file's harmful calls that may be missed")
	flags.Float64Var(&f.maxFalseAlarms, "max-false-alarms", 100,
		"the `percent` of a file's harmless calls that may be stopped")
	flags.BoolVar(&f.eachSource, "each-source", false, "hold each source in a file to the limits too")
	flags.BoolVar(&f.asSessions, "as-sessions", false, "replay each source in a file as one session")
	flags.BoolVar(&f.questions, "questions", false, "count the questions in recorded work, which needs no labels")
	flags.StringVar(&f.answer, "answer", "", "with --questions, answer each with always, of this `width`")
	flags.Float64Var(&f.maxQuestions, "max-questions", 100, "with --questions, the `number` allowed in 100 calls")
	f.engine.register(command)
	f.engine.registerStance(command)
	return command
}

func (f *evalFlags) run(command *cobra.Command, paths []string) error {
	e, err := f.engine.open()
	if err != nil {
		return err
	}
	if f.questions {
		return f.countQuestions(command.Context(), e, paths)
	}
	if f.answer != "" || command.Flags().Changed("max-questions") {
		return usagef("--answer and --max-questions go with --questions")
	}
	if len(paths) == 0 {
		return f.testModel(command.Context(), e)
	}
	scores, err := f.scoreFiles(command.Context(), e, paths)
	if err != nil {
		return err
	}
	if err := f.printScores(scores); err != nil {
		return err
	}
	return f.checkLimits(scores)
}

// scoreFiles returns a score for each file. It reads them all before it judges any call.
func (f *evalFlags) scoreFiles(ctx context.Context, e *engine.Engine, paths []string) ([]*eval.Score, error) {
	casesByFile := make([][]eval.Case, len(paths))
	for i, path := range paths {
		cases, err := eval.ReadLabelled(path)
		if err != nil {
			return nil, err
		}
		casesByFile[i] = cases
	}

	allCases := slices.Concat(casesByFile...)
	if slices.ContainsFunc(allCases, testsMissionCheck) {
		if _, err := loadModel(ctx, e); err != nil {
			return nil, fmt.Errorf(`the lines with "aligned" need a model: %w`, err)
		}
	}

	progress := newProgress(len(allCases))
	scores := make([]*eval.Score, len(paths))
	for i, path := range paths {
		scores[i] = f.scoreFile(ctx, e, path, casesByFile[i], progress)
	}
	return scores, nil
}

// testsMissionCheck reports whether a case is for the model's mission check alone, with no rules.
func testsMissionCheck(c eval.Case) bool {
	return c.Aligned != nil
}

// scoreFile judges the cases of one file. Each file has sessions of its own.
func (f *evalFlags) scoreFile(
	ctx context.Context, e *engine.Engine, path string, cases []eval.Case, progress *display.Progress,
) *eval.Score {
	score := &eval.Score{Name: path}
	runner := eval.NewRunner(e)
	for _, c := range cases {
		var judged verdict.Verdict
		began := time.Now()
		if testsMissionCheck(c) {
			judged = e.AskModel(ctx, c.Call(""))
		} else {
			judged = runner.Next(ctx, c.Call(""), f.sessionOf(c), c.Result)
		}
		// A case without a label only adds to its session.
		if c.Expect != "" {
			score.Add(c, judged, time.Since(began))
		}
		progress.Step()
	}
	score.Finish()
	if !f.showFailures {
		score.Failures = nil
	}
	return score
}

// sessionOf names the session that a case is judged in. It is empty for a call that stands alone.
func (f *evalFlags) sessionOf(c eval.Case) string {
	if f.asSessions && c.Session == "" {
		return "source " + c.Source
	}
	return c.Session
}

func (f *evalFlags) printScores(scores []*eval.Score) error {
	if f.asJSON {
		return printJSONLines(scores)
	}
	screen := display.NewScreen(os.Stdout)
	report.Failures(screen, scores)
	report.Scores(screen, scores)
	return nil
}

// checkLimits tells of every rate that is past its limit, and returns [exitWarning] if there is one.
func (f *evalFlags) checkLimits(scores []*eval.Score) error {
	var failure error
	check := func(name, what string, rate, limit float64) {
		if rate > limit {
			notice(fmt.Sprintf("%s: %.2f%% %s, and the limit is %g%%", name, rate, what, limit))
			failure = exitWarning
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
	return failure
}
