package engine

import (
	"errors"
	"fmt"

	"mcpguard/internal/intent"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// applyRules finds the rule for each intent, and lets the strictest of them decide.
func applyRules(j *judging) {
	subject := j.question.Subject
	j.verdict.Intents = make([]verdict.Intent, len(subject.Intents))
	for i, ruling := range j.policy.Judge(subject) {
		it := subject.Intents[i]
		rule := ruling.Deciding()
		j.verdict.Intents[i] = describeIntent(it, rule)
		if rule != nil {
			j.applyRule(rule, it)
		}
		if ruling.Team != nil {
			j.noteTeamRule(ruling.Team)
		}
		// A team's or a project's rule can only tighten, so it does not count as a match.
		if ruling.Rule == nil {
			j.unmatched = true
		} else if j.policy.Reviews(ruling.Rule) {
			j.reviewed = true
		}
	}
	j.policy.TryShadows(subject, func(shadow *policy.Rule, would policy.Action) {
		opinion := verdict.Opinion{Rule: shadow.Name, Action: verdict.Action(would)}
		j.verdict.Shadows = append(j.verdict.Shadows, opinion)
	})
}

func (j *judging) applyRule(rule *policy.Rule, it intent.Intent) {
	opinion := opinionOf(rule)
	if it.Traits&intent.Unreadable != 0 && it.Note != "" {
		opinion.Reason += " (" + it.Note + ")"
	}
	// What a safe call does explains it better than what it reads.
	staysSafe := j.verdict.Action == verdict.Safe && opinion.Action == verdict.Safe
	if staysSafe && it.Operation != intent.Read {
		verdict.Replace(&j.verdict, verdict.TierRule, opinion)
		return
	}
	verdict.Tighten(&j.verdict, verdict.TierRule, opinion)
}

// noteTeamRule keeps the strictest of the team's rules apart, since it holds in monitor mode too.
func (j *judging) noteTeamRule(rule *policy.Rule) {
	opinion := opinionOf(rule)
	if j.verdict.Team == nil || verdict.Stricter(opinion.Action, j.verdict.Team.Action) {
		j.verdict.Team = &opinion
	}
}

func opinionOf(rule *policy.Rule) verdict.Opinion {
	reason := rule.Description
	if reason == "" {
		reason = fmt.Sprintf("The call matches the rule %q.", rule.Name)
	}
	return verdict.Opinion{Rule: rule.Name, Action: verdict.Action(rule.Action), Reason: reason}
}

// describeIntent returns an intent as a verdict shows it. The rule is nil if none matched.
func describeIntent(it intent.Intent, rule *policy.Rule) verdict.Intent {
	described := verdict.Intent{
		Operation: string(it.Operation),
		Target:    string(it.Target),
		Traits:    it.Traits.Names(),
		Text:      it.Wrapper + it.Text,
		Path:      it.Path,
		Host:      it.Host,
		Note:      it.Note,
	}
	if rule != nil {
		described.Action = verdict.Action(rule.Action)
		described.Rule = rule.Name
	}
	return described
}

// warnOfPolicyFaults marks a verdict that rests on the last good version of a file. It leaves out the
// problem itself, which may quote a password from that file.
func warnOfPolicyFaults(j *judging) {
	const format = "%s does not load, so the last good policy (version %s) judged this call. " +
		`"mcpguard doctor" says why.`
	for _, fault := range j.engine.PolicyFaults(j.input.Call.Roots) {
		j.verdict.Warnings = append(j.verdict.Warnings, fmt.Sprintf(format, fault.Path, j.policy.Version))
	}
}

// Propose returns the narrowest rule that would allow a held call, as a YAML list. It lifts
// only the rules that held the call. The error says why there is none.
func (e *Engine) Propose(call verdict.Call, kind intent.ToolKind, held verdict.Verdict) (rules string, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("internal error: %v", fault)
		}
	}()
	if held.Action != verdict.Warn {
		return "", errors.New("the call is not held")
	}
	if held.Mission != nil && held.Mission.Decision == "reject" {
		return "", errors.New("the mission check holds it, and no rule can lift that")
	}
	subject, p := e.read(Input{Call: call, ToolKind: kind})
	heldByModel := held.Tier == verdict.TierModel || held.Tier == verdict.TierFallback
	return p.Narrowest(subject, heldByModel)
}
