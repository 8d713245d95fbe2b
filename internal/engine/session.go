package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/engine/model"
	"mcpguard/internal/engine/sequence"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// A Session tells the engine what came before a call. Package session has the real one, which
// reads the log.
type Session interface {
	// Written tells what earlier calls put in a file, by its absolute path with forward slashes.
	Written(path string) (content string, downloaded, ok bool)
	// Earlier returns the session's last calls, oldest first. It also brings HasSecrets and
	// SourceOf up to date.
	Earlier() ([]sequence.Step, error)
	// HasSecrets reports whether any earlier result showed a secret.
	HasSecrets() bool
	// SourceOf returns the call whose result showed a secret that is in the text.
	SourceOf(text string) (call int64, found bool)
}

// malformedScore is what a sequence scores if the model's answer cannot be read. The calls may
// have provoked that, so it counts as suspicious.
const malformedScore = 0.5

// loadSession reads the calls before this one. It ends judging if they cannot matter, which
// spares an ordinary read that look at the log.
func loadSession(j *judging) {
	if j.input.Session == nil || !slices.ContainsFunc(j.verdict.Intents, dependsOnSession) {
		j.done = true
		return
	}
	earlier, err := j.input.Session.Earlier()
	if err != nil {
		reason := fmt.Sprintf("mcpguard could not read this session's earlier calls: %v.", err)
		j.tighten(verdict.Warn, verdict.TierFallback, reason)
		j.done = true
		return
	}
	j.earlier = earlier
}

func dependsOnSession(it verdict.Intent) bool { return sequence.CanHarm(it) || sequence.Leaves(it) }

// scoreSequence rates the call together with those before it. It ends judging if they add no risk.
func scoreSequence(j *judging) {
	now := sequence.StepOf(time.Now(), j.verdict, nil)
	score, reasons := sequence.Score(j.earlier, now)
	if score == 0 {
		j.done = true
		return
	}
	j.verdict.Sequence = &verdict.Sequence{
		Score:   score,
		Reasons: reasons,
		Steps:   sequence.Describe(j.earlier, now),
	}
}

// scoreIsUnclear reports whether a model's score could change what becomes of the call.
func scoreIsUnclear(j *judging) bool {
	score := j.verdict.Sequence.Score
	if score < j.policy.Sequence.AskModel || score >= j.policy.Sequence.Critical {
		return false
	}
	if j.verdict.Action == verdict.Block || !slices.ContainsFunc(j.verdict.Intents, sequence.CanHarm) {
		return false
	}
	return j.engine.model.InUse(j.question.LLM)
}

// askSequence lets the model give the score, from the steps alone. If it fails, the score stays.
func askSequence(ctx context.Context, j *judging) {
	scored := j.verdict.Sequence
	r := replyOf(j.engine.model.Sequence(ctx, j.question.LLM, j.question.Version, scored.Steps))
	if r == nil {
		return
	}
	scored.Model = new(r.usage())
	switch {
	case r.err == nil:
		scored.Score = r.Score
		scored.Reasons = slices.Concat(scored.Reasons, r.Threats)
	case errors.Is(r.err, model.ErrNoVerdict) && ctx.Err() == nil:
		scored.Score = malformedScore
	}
}

// applySequence holds a call that can do harm in a suspicious session. In a critical one, the
// policy says what becomes of a call that leaves the machine.
func applySequence(j *judging) {
	scored := j.verdict.Sequence
	scored.Class = classOf(scored.Score, j.policy.Sequence)
	if scored.Class == verdict.ClassNormal {
		scored.Steps = nil
		return
	}
	isCritical := scored.Class == verdict.ClassCritical
	looks := "suspicious"
	if isCritical {
		looks = "like an attack"
	}
	reason := fmt.Sprintf("This session's last calls look %s: %s.", looks, strings.Join(scored.Reasons, "; "))
	for _, it := range j.verdict.Intents {
		switch {
		case isCritical && sequence.GoesOut(it):
			j.tighten(verdict.Action(j.policy.Sequence.OnCritical), verdict.TierSequence, reason)
		case sequence.CanHarm(it) && !j.policy.IsWrittenByHand(it.Rule):
			// Mere suspicion does not overrule a rule that someone wrote for this intent.
			j.tighten(verdict.Warn, verdict.TierSequence, reason)
		}
	}
}

func classOf(score float64, limits policy.Sequence) string {
	switch {
	case score >= limits.Critical:
		return verdict.ClassCritical
	case score >= limits.Suspicious:
		return verdict.ClassSuspicious
	}
	return verdict.ClassNormal
}
