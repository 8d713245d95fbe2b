package report

import (
	"cmp"
	"fmt"
	"strings"

	"mcpguard/internal/approval/card"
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
	s.Field("Verdict", styleOf(v.Action), verdictLine(v))
	s.Field("Reason", display.Plain, v.Reason)
	printIntents(s, v.Intents)
	if model := v.Model; model != nil {
		risk := card.RiskInWords(model.Risk)
		said := fmt.Sprintf("%s, score %g of 10, confidence %g", risk, model.Score, model.Confidence)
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
		s.Field("Shadow", display.Plain, fmt.Sprintf("with %s in force: %s", shadow.Rule, plainWord(shadow.Action)))
	}
	printFindings(s, "Found", v.Findings)
	for _, warning := range v.Warnings {
		s.Field("Warning", display.Red, warning)
	}
}

// verdictLine names the action and what decided it. A policy spells a hold as warn, so that word is shown too.
func verdictLine(v verdict.Verdict) string {
	if v.Action == verdict.Warn {
		return fmt.Sprintf("%s (%s, %s)", wordHeld, v.Action, decider(v))
	}
	return fmt.Sprintf("%s (%s)", v.Action, decider(v))
}

func printIntents(s display.Screen, intents []verdict.Intent) {
	label := "Intents"
	for _, intent := range intents {
		s.Field(label, display.Plain, intent.Text)
		s.Field("", display.Dim, "  "+intentLine(intent))
		if intent.Command != "" {
			s.Field("", display.Dim, "  "+commandLine(intent))
		}
		rule := "no rule"
		if intent.Rule != "" {
			rule = fmt.Sprintf("%s: %s", plainWord(intent.Action), intent.Rule)
		}
		s.Field("", styleOf(intent.Action), "  "+rule)
		label = ""
	}
}

// commandLine names the program or tool of an intent, and where it goes if that is known.
func commandLine(intent verdict.Intent) string {
	if intent.Destination == "" {
		return "command: " + intent.Command
	}
	return "command: " + intent.Command + "; destination: " + intent.Destination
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
	tokensIn := Counted(usage.PromptTokens, "token")
	cost := fmt.Sprintf("%d ms, %s in, %d out", usage.LatencyMS, tokensIn, usage.CompletionTokens)
	if usage.Cached {
		cost = "cached"
	}
	s.Field("", display.Dim, cost)
}

func printSequence(s display.Screen, sequence *verdict.Sequence) {
	s.Field("Sequence", classStyles[sequence.Class], sequenceLine(sequence))
	s.Field("", display.Dim, strings.Join(card.StepsInWords(sequence.Steps), " → "))
	if sequence.Model != nil {
		s.Field("", display.Dim, cmp.Or(sequence.Model.Error, "The model gave this score."))
	}
}

func sequenceLine(sequence *verdict.Sequence) string {
	return fmt.Sprintf("%s, score %.2f: %s", sequence.Class, sequence.Score, strings.Join(sequence.Reasons, "; "))
}

// responseWords says what was done about a finding.
var responseWords = map[string]string{
	"record":   "only recorded",
	"notice":   "pointed out to the agent",
	"redact":   "taken out",
	"withhold": "not passed on",
}

// printFindings prints what scanning found, each with the pattern's name, by which a policy can turn it off.
func printFindings(s display.Screen, label string, findings []verdict.Finding) {
	for _, finding := range findings {
		s.Field(label, display.Yellow, findingLine(finding))
		s.Field("", display.Dim, fmt.Sprintf("  pattern %s, confidence %g", finding.Name, finding.Confidence))
		label = ""
	}
}

// findingsLine lists what scanning found.
func findingsLine(findings []verdict.Finding) string {
	var parts []string
	for _, finding := range findings {
		parts = append(parts, findingLine(finding))
	}
	return strings.Join(parts, "; ")
}

// findingLine says what was found, and what was done about it.
func findingLine(finding verdict.Finding) string {
	return card.FindingInWords(finding) + ", " + cmp.Or(responseWords[finding.Response], finding.Response)
}
