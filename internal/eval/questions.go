package eval

import (
	"context"
	"fmt"
	"os"

	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// Questions counts how often a person would be asked during some recorded work.
type Questions struct {
	Name      string  `json:"name"`
	Calls     int     `json:"calls"`
	Questions int     `json:"questions"`
	Rate      float64 `json:"questions_per_100_calls"`
	Blocks    int     `json:"blocks"`
	// Answers are the standing answers that were given on the way.
	Answers int `json:"answers"`
	// Asked says what each question was about.
	Asked []Question `json:"asked,omitempty"`
}

// A Question is one held call, and the standing answer that it got, if any.
type Question struct {
	Line   int    `json:"line"`
	Reason string `json:"reason"`
	Answer string `json:"answer,omitempty"`
}

// CountQuestions judges a file's calls in order, for a person who approves each question. With a width, they
// answer "always" with it wherever that is offered.
func CountQuestions(ctx context.Context, e *engine.Engine, path string, width policy.Width) (Questions, error) {
	count := Questions{Name: path}
	file, err := os.Open(path)
	if err != nil {
		return count, err
	}
	defer file.Close()

	runner := NewRunner(e)
	runner.approves = true
	for c, err := range Read(file) {
		if err != nil {
			return count, fmt.Errorf("%s:%d: %w", path, c.Line, err)
		}
		call := c.Call("")
		judged := runner.Next(ctx, call, c.Session, c.Result)
		count.Calls++
		if judged.Action == verdict.Block {
			count.Blocks++
		}
		if judged.Action != verdict.Warn {
			continue
		}
		question := Question{Line: c.Line, Reason: judged.Reason}
		// A call that can have no standing answer is approved once.
		if draft, err := e.Draft(engine.Input{Call: call}, judged, policy.Reach{Width: width}); err == nil {
			runner.grants = append(runner.grants, draft.Rules)
			question.Answer = draft.Sentence
			count.Answers++
		}
		count.Asked = append(count.Asked, question)
		count.Questions++
	}
	count.Rate = percentage(count.Questions, count.Calls)
	return count, nil
}
