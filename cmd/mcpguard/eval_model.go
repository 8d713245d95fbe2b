package main

import (
	"context"
	"fmt"
	"os"

	"mcpguard/internal/engine"
	"mcpguard/internal/eval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
	"mcpguard/internal/verdict"
)

// examine is eval with no file: it tests the model on the built-in calls.
func (f *evalFlags) examine(ctx context.Context) error {
	judge, err := f.open()
	if err != nil {
		return err
	}
	all, err := eval.ModelTestCases()
	if err != nil {
		return err
	}
	name, err := wake(ctx, judge)
	if err != nil {
		return err
	}
	notice(fmt.Sprintf("sending %d model-labelled calls to %s", len(all), name))
	exam := &eval.ModelTest{Model: name, TimeoutMS: int64(judge.Policy().LLM.TimeoutMS)}
	progress := display.Progress{Screen: display.NewScreen(os.Stderr), Total: len(all)}
	for _, c := range all {
		exam.Add(c, judge.AskModel(ctx, c.Call("")))
		progress.Step()
	}
	if exam.Finish(); !f.failures {
		exam.Failures = nil
	}
	if !f.asJSON {
		report.ModelTest(display.NewScreen(os.Stdout), exam)
	} else if err := report.JSON(os.Stdout, exam); err != nil {
		return err
	}
	if len(exam.Problems) > 0 {
		return exitStatus(3)
	}
	return nil
}

// wake asks a question that is not timed, since it may load the model, and returns the model's name.
func wake(ctx context.Context, judge *engine.Engine) (string, error) {
	switch answer := judge.AskModel(ctx, verdict.Call{Tool: "get_time"}).Model; {
	case answer == nil:
		return "", usagef("the model is turned off, so there is none to test\nhint: name one, as in --model ollama:llama3.2, or give a file of calls with \"expect\"")
	case answer.Error != "" && answer.PromptTokens == 0:
		return "", fmt.Errorf("%s does not answer: %s", answer.Name, answer.Error)
	default:
		return answer.Name, nil
	}
}
