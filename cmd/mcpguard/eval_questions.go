package main

import (
	"cmp"
	"context"
	"fmt"
	"os"

	"mcpguard/internal/engine"
	"mcpguard/internal/eval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/ui/report"
)

// countQuestions is eval --questions. It returns [exitWarning] if a file is past the limit.
func (f *evalFlags) countQuestions(ctx context.Context, e *engine.Engine, paths []string) error {
	if len(paths) == 0 {
		return usagef("--questions needs a file of recorded calls")
	}
	var width policy.Width
	if f.answer != "" {
		var err error
		if width, err = policy.ParseWidth(f.answer); err != nil {
			return usageError{err}
		}
	}
	var failure error
	for _, path := range paths {
		count, err := eval.CountQuestions(ctx, e, path, width)
		if err != nil {
			return err
		}
		if !f.showFailures {
			count.Asked = nil
		}
		if err := f.printQuestions(count); err != nil {
			return err
		}
		if count.Rate > f.maxQuestions {
			const format = "%s: %.2f questions in 100 calls, and the limit is %g"
			notice(fmt.Sprintf(format, path, count.Rate, f.maxQuestions))
			failure = exitWarning
		}
	}
	return failure
}

func (f *evalFlags) printQuestions(count eval.Questions) error {
	if f.asJSON {
		return report.JSON(os.Stdout, count)
	}
	screen := display.NewScreen(os.Stdout)
	for _, question := range count.Asked {
		screen.Field(fmt.Sprint("Line ", question.Line), display.Plain, cmp.Or(question.Answer, question.Reason))
	}
	screen.Paragraph(display.Plain, fmt.Sprintf("%s: %s in %s, or %.2f in 100; %s, %s", count.Name,
		report.Counted(count.Questions, "question"), report.Counted(count.Calls, "call"), count.Rate,
		report.Counted(count.Blocks, "block"), report.Counted(count.Answers, "standing answer")))
	return nil
}
