package engine

import (
	"fmt"
	"strings"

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
			j.applyRule(rule, it, j.factOf(i))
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

// applyRule weighs the rule that an intent has met. fact is what the look at the disk says of the intent.
func (j *judging) applyRule(rule *policy.Rule, it intent.Intent, fact string) {
	opinion := opinionOf(rule)
	if it.Traits&intent.Unreadable != 0 && it.Note != "" {
		opinion.Reason += " (" + it.Note + ")"
	}
	// A grave call's own words name what is lost.
	if lost, isSentence := strings.CutPrefix(it.Note, "it "); isSentence && rule.PartOf != "" {
		opinion.Reason = "This " + lost + "."
	}
	opinion.Reason = withFact(opinion.Reason, rule, fact)
	isStricter := j.verdict.Action == "" || verdict.Stricter(opinion.Action, j.verdict.Action)
	isBetter := !isStricter && opinion.Action == j.verdict.Action && j.explainsBetter(rule, it, fact)
	if isStricter || isBetter {
		verdict.Replace(&j.verdict, verdict.TierRule, opinion)
		j.verdict.PartOf = rule.PartOf
		j.decidingRule = rule
		j.hasFact = fact != ""
	}
}

// explainsBetter reports whether an intent's rule says more of a call than an earlier one with the same action.
// Of a held call that is its gravest part. Of a safe one it is whatever spared a question, or else what the
// call does rather than what it reads. Either way, a reason with facts says more than one without.
func (j *judging) explainsBetter(rule *policy.Rule, it intent.Intent, fact string) bool {
	earlier := j.decidingRule
	if rule == earlier && (fact != "") != j.hasFact {
		return fact != ""
	}
	if rule.Action != policy.Safe {
		return rule.PartOf != "" && earlier.PartOf == ""
	}
	if spares := sparesQuestion(rule); spares != sparesQuestion(earlier) {
		return spares
	}
	return it.Operation != intent.Read && (fact != "" || !j.hasFact)
}

func sparesQuestion(rule *policy.Rule) bool { return rule.IsAnswer() || rule.Stances != nil }

// noteTeamRule keeps the strictest of the team's rules apart, since it holds in monitor mode too.
func (j *judging) noteTeamRule(rule *policy.Rule) {
	opinion := opinionOf(rule)
	if j.verdict.Team == nil || verdict.Stricter(opinion.Action, j.verdict.Team.Action) {
		j.verdict.Team = &opinion
	}
}

func opinionOf(rule *policy.Rule) verdict.Opinion {
	reason := rule.Description
	if rule.Width != "" && rule.IsAnswer() {
		reason = "You allowed " + rule.Sentence() + "."
	}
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
	// They would only make the log of everyday work longer.
	if described.Action != verdict.Safe || it.Leaves() {
		described.Command = it.Command
		described.Destination = it.Destination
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
