package classify

import (
	"context"
	"errors"
	"slices"
	"time"

	"mcpguard/classify/internal/model"
)

// unhurried is the least timeout of a question that no agent waits for.
const unhurried = int(time.Minute / time.Millisecond)

// Advise returns the model's analysis of a call that a rule has decided, for the
// person who must answer it. It is nil if no model is in use for that tool.
func (c *Classifier) Advise(ctx context.Context, call Call) *Analysis {
	defer contain(new(Verdict))
	t, ok := c.open(call)
	if !ok || !c.judge.InUse(t.question.LLM) || !t.coversTool() {
		return nil
	}
	t.question.LLM.TimeoutMS = max(t.question.LLM.TimeoutMS, unhurried)
	if r := replyOf(c.judge.Risk(ctx, t.question)); !errors.Is(r.err, model.ErrAbsent) {
		t.weighRisk(*r)
	}
	return t.Model
}

// Ask measures the model: its verdict is the model's alone, with no rule, no
// llm_policies and a minute to answer. A call with a Mission or a Request gets the
// mission question, and any other the risk question. Without an answer, the tier
// is "fallback".
func (c *Classifier) Ask(ctx context.Context, call Call) (verdict Verdict) {
	defer contain(&verdict)
	t, ok := c.open(call)
	q := &t.question
	switch {
	case !ok:
		return t.Verdict
	case q.LLM.Enabled == "false":
		t.tighten(Warn, tierFallback, "", "The model is turned off.")
		return t.Verdict
	}
	q.LLM.Enabled, q.LLM.TimeoutMS, q.Policies = "true", max(q.LLM.TimeoutMS, unhurried), nil
	if call.Mission+call.Request == "" {
		t.weighRisk(*replyOf(c.judge.Risk(ctx, *q)))
		return t.Verdict
	}
	r := replyOf(c.judge.Mission(ctx, *q))
	if t.weighMission(*r); r.err != nil {
		t.tighten(Warn, tierFallback, "", couldNotJudge(r.err))
	}
	t.tighten(Safe, tierMission, "", r.Reason)
	return t.Verdict
}

// Rescore lets the model, if one is in use, give a sequence its score from the steps alone.
// A malformed answer counts as 0.5, and a failure leaves the score.
func (c *Classifier) Rescore(ctx context.Context, s Sequence) *Sequence {
	p := c.source.Current(c.machine)
	llm := c.llm(p)
	if !c.judge.InUse(llm) {
		return &s
	}
	r := replyOf(c.judge.Sequence(ctx, llm, p.Version, s.Steps))
	switch s.Model = new(r.asking()); {
	case errors.Is(r.err, model.ErrAbsent):
		s.Model = nil
	case errors.Is(r.err, model.ErrNoVerdict) && ctx.Err() == nil:
		s.Score = 0.5
	case r.err == nil:
		s.Score, s.Reasons = r.Score, slices.Concat(s.Reasons, r.Threats)
	}
	return &s
}

// ModelState names the model, and says whether it is "off", "absent" or "ready", or its
// circuit breaker is "open" or "half-open". It tells how things stood at the last call.
func (c *Classifier) ModelState() (name, state string) {
	llm := c.llm(c.source.Last())
	return llm.Model.String(), c.judge.State(llm)
}
