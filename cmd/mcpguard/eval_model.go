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

// testModel is eval with no file: it tests the model on the built-in calls.
func (f *evalFlags) testModel(ctx context.Context, e *engine.Engine) error {
	cases, err := eval.ModelTestCases()
	if err != nil {
		return err
	}
	name, err := loadModel(ctx, e)
	if err != nil {
		return err
	}
	notice(fmt.Sprintf("sending %d model-labelled calls to %s", len(cases), name))

	test := &eval.ModelTest{Model: name, TimeoutMS: int64(e.Policy().LLM.TimeoutMS)}
	progress := newProgress(len(cases))
	for _, c := range cases {
		test.Add(c, e.AskModel(ctx, c.Call("")))
		progress.Step()
	}
	test.Finish()
	if !f.showFailures {
		test.Failures = nil
	}

	if err := f.printModelTest(test); err != nil {
		return err
	}
	if len(test.Problems) > 0 {
		return exitWarning
	}
	return nil
}

func (f *evalFlags) printModelTest(test *eval.ModelTest) error {
	if f.asJSON {
		return report.JSON(os.Stdout, test)
	}
	report.ModelTest(display.NewScreen(os.Stdout), test)
	return nil
}

// loadModel asks the model a first question, and returns the model's name. That question may have
// to load the model, so it is not among those that are timed.
func loadModel(ctx context.Context, e *engine.Engine) (string, error) {
	answer := e.AskModel(ctx, verdict.Call{Tool: "get_time"}).Model
	if answer == nil {
		return "", usagef("the model is turned off, so there is none to test\n" +
			`hint: name one, as in --model ollama:llama3.2, or give a file of calls with "expect"`)
	}
	// A model that has counted tokens is there, even if its answer was of no use.
	if answer.Error != "" && answer.PromptTokens == 0 {
		return "", fmt.Errorf("%s does not answer: %s", answer.Name, answer.Error)
	}
	return answer.Name, nil
}
