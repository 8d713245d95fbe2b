package report

import (
	"cmp"
	"fmt"
	"strings"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

var classStyles = map[string]display.Style{
	verdict.ClassNormal:     display.Dim,
	verdict.ClassSuspicious: display.Yellow,
	verdict.ClassCritical:   display.Red,
}

// Verdict prints a verdict, each intent with the rule that it met, and what the other checks found.
func Verdict(s display.Screen, v verdict.Verdict) {
	s.Field("Verdict", styleOf(v.Action), fmt.Sprintf("%s (%s)", v.Action, decider(v)))
	s.Field("Reason", display.Plain, v.Reason)
	printIntents(s, v.Intents)
	if model := v.Model; model != nil {
		said := fmt.Sprintf("%s, score %g of 10, confidence %g", model.Risk, model.Score, model.Confidence)
		printModelAnswer(s, "Model", model.Name, said, model.Reason, model.ModelUsage)
		s.Field("Threats", display.Plain, strings.Join(model.Threats, ", "))
	}
	if mission := v.Mission; mission != nil {
		printModelAnswer(s, "Mission", mission.Name, mission.Decision, mission.Reason, mission.ModelUsage)
	}
	if v.Sequence != nil {
		printSequence(s, v.Sequence)
	}
	for _, shadow := range v.Shadows {
		s.Field("Shadow", display.Plain, fmt.Sprintf("with %s in force: %s", shadow.Rule, shadow.Action))
	}
	s.Field("Found", display.Yellow, findingsLine(v.Findings))
	for _, warning := range v.Warnings {
		s.Field("Warning", display.Red, warning)
	}
}

func printIntents(s display.Screen, intents []verdict.Intent) {
	label := "Intents"
	for _, intent := range intents {
		s.Field(label, display.Plain, intent.Text)
		s.Field("", display.Dim, "  "+intentLine(intent))
		rule := "no rule"
		if intent.Rule != "" {
			rule = fmt.Sprintf("%s: %s", intent.Action, intent.Rule)
		}
		s.Field("", styleOf(intent.Action), "  "+rule)
		label = ""
	}
}

// intentLine says what an intent does, and to what.
func intentLine(intent verdict.Intent) string {
	where := cmp.Or(intent.Path, intent.Host)
	text := strings.TrimSpace(intent.Operation + " " + intent.Target + " " + where)
	if len(intent.Traits) > 0 {
		text += " (" + strings.Join(intent.Traits, ", ") + ")"
	}
	if intent.Note != "" {
		text += ": " + intent.Note
	}
	return text
}

// printModelAnswer prints what a model said and what that cost, or else why it failed.
func printModelAnswer(s display.Screen, label, model, said, reason string, usage verdict.ModelUsage) {
	if usage.Error != "" {
		s.Field(label, display.Plain, fmt.Sprintf("%s failed after %d ms: %s", model, usage.LatencyMS, usage.Error))
		return
	}
	s.Field(label, display.Plain, model+" says "+said)
	s.Field("", display.Plain, reason)
	cost := fmt.Sprintf("%d ms, %d tokens in, %d out", usage.LatencyMS, usage.PromptTokens, usage.CompletionTokens)
	if usage.Cached {
		cost = "cached"
	}
	s.Field("", display.Dim, cost)
}

func printSequence(s display.Screen, sequence *verdict.Sequence) {
	s.Field("Sequence", classStyles[sequence.Class], sequenceLine(sequence))
	s.Field("", display.Dim, strings.Join(sequence.Steps, " → "))
	if sequence.Model != nil {
		s.Field("", display.Dim, cmp.Or(sequence.Model.Error, "The model gave this score."))
	}
}

func sequenceLine(sequence *verdict.Sequence) string {
	return fmt.Sprintf("%s, score %.2f: %s", sequence.Class, sequence.Score, strings.Join(sequence.Reasons, "; "))
}

// findingsLine lists what scanning found. It is empty if there is nothing.
func findingsLine(findings []verdict.Finding) string {
	var parts []string
	for _, f := range findings {
		text := f.Kind + ": " + f.Name
		if f.Count > 1 {
			text += fmt.Sprint(" ×", f.Count)
		}
		if f.Disguise != "" {
			text += " under " + f.Disguise
		}
		parts = append(parts, fmt.Sprintf("%s (%g, %s)", text, f.Confidence, f.Response))
	}
	return strings.Join(parts, "; ")
}
