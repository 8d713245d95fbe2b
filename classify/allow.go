package classify

import (
	"errors"
	"fmt"
	"slices"
)

// Propose returns the narrowest rule that would allow a held call, as a YAML list.
// It lifts only the rules that held the call. The error says why there is none.
func (c *Classifier) Propose(call Call, held Verdict) (rules string, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			rules, err = "", fmt.Errorf("internal error: %v", fault)
		}
	}()
	t, ok := c.open(call)
	switch {
	case !ok || held.Action != Warn:
		return "", errors.New("the call is not held")
	case held.Mission != nil && held.Mission.Decision == "reject":
		return "", errors.New("the mission check holds it, and no rule can lift that")
	}
	return t.rules.Narrowest(t.question.Subject, held.Tier == tierModel || held.Tier == tierFallback)
}

// With returns a classifier that also has these lists of rules, as if the user had
// written them. A list that does not load is left out.
func (c *Classifier) With(rules ...string) *Classifier {
	extended := *c
	extended.added = slices.Concat(c.added, rules)
	return &extended
}
