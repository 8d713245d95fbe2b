package engine

import (
	"errors"
	"fmt"

	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// Draft returns the standing answer of some reach to a call that was judged from this input, and is held.
// It lifts only the rules that held the call. The error says why there is none.
func (e *Engine) Draft(input Input, held verdict.Verdict, reach policy.Reach) (policy.Draft, error) {
	return draft(held, reach, func() (*policy.Subject, *policy.Policy) {
		subject, p := e.read(input)
		takeStakesFrom(held, subject)
		return subject, withGrants(p, input.Grants)
	})
}

// Draft is [Engine.Draft] for a logged call, given its logged verdict.
func (c LoggedCall) Draft(held verdict.Verdict, reach policy.Reach) (policy.Draft, error) {
	return draft(held, reach, func() (*policy.Subject, *policy.Policy) { return c.asLogged, c.policy })
}

func draft(
	held verdict.Verdict, reach policy.Reach, read func() (*policy.Subject, *policy.Policy),
) (drafted policy.Draft, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("internal error: %v", fault)
		}
	}()
	inSuspiciousSession := held.Sequence != nil && held.Sequence.Class != verdict.ClassNormal
	switch {
	case held.Action != verdict.Warn:
		return drafted, errors.New("the call is not held")
	case held.Mission != nil && held.Mission.Decision == "reject":
		return drafted, errors.New("the mission check holds it, and no rule can lift that")
	case held.Tier == verdict.TierSequence || inSuspiciousSession:
		return drafted, errors.New("it is held for what came before it in its session")
	}
	subject, p := read()
	heldByModel := held.Tier == verdict.TierModel || held.Tier == verdict.TierFallback
	return p.Draft(subject, reach, heldByModel)
}
