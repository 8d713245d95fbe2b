package report

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

// Verdict prints a verdict, each intent with the rule that it met, and the model's view.
func Verdict(s display.Screen, v verdict.Verdict) {
	s.Field("Verdict", styleOf(string(v.Action)), fmt.Sprintf("%s (%s)", v.Action, decider(v)))
	s.Field("Reason", display.Plain, v.Reason)
	label := "Intents"
	for _, it := range v.Intents {
		s.Field(label, display.Plain, it.Text)
		s.Field("", display.Dim, "  "+effect(it))
		met := "no rule"
		if it.Rule != "" {
			met = fmt.Sprintf("%s: %s", it.Action, it.Rule)
		}
		s.Field("", styleOf(string(it.Action)), "  "+met)
		label = ""
	}
	modelViews(s, v)
}

func effect(it verdict.Intent) string {
	text := strings.TrimSpace(it.Operation + " " + it.Target + " " + cmp.Or(it.Path, it.Host))
	if len(it.Traits) > 0 {
		text += " (" + strings.Join(it.Traits, ", ") + ")"
	}
	if it.Note != "" {
		text += ": " + it.Note
	}
	return text
}

func modelViews(s display.Screen, v verdict.Verdict) {
	if m := v.Model; m != nil {
		opinion(s, "Model", m.Name, fmt.Sprintf("%s, score %g of 10, confidence %g", m.Risk, m.Score, m.Confidence), m.Reason, m.ModelUsage)
		s.Field("Threats", display.Plain, strings.Join(m.Threats, ", "))
	}
	if m := v.Mission; m != nil {
		opinion(s, "Mission", m.Name, m.Decision, m.Reason, m.ModelUsage)
	}
	if q := v.Sequence; q != nil {
		s.Field("Sequence", classStyles[q.Class], sequenceLine(q))
		s.Field("", display.Dim, strings.Join(q.Steps, " → "))
		if q.Model != nil {
			s.Field("", display.Dim, cmp.Or(q.Model.Error, "The model gave this score."))
		}
	}
	for _, shadow := range v.Shadows {
		s.Field("Shadow", display.Plain, fmt.Sprintf("with %s in force: %s", shadow.Rule, shadow.Action))
	}
	s.Field("Found", display.Yellow, findingsLine(v.Findings))
	for _, warning := range v.Warnings {
		s.Field("Warning", display.Red, warning)
	}
}

func opinion(s display.Screen, label, model, said, reason string, usage verdict.ModelUsage) {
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

// Entry prints all that the log knows of a call.
func Entry(s display.Screen, e audit.Entry) {
	s.Field(fmt.Sprint("Call ", e.ID), display.Bold, e.Tool+" on "+e.Server)
	s.Field("Time", display.Plain, e.Time.Local().Format(time.DateTime+" MST"))
	if e.Machine != "" {
		s.Field("Machine", display.Plain, e.Machine+", user "+e.User+", role "+e.Role)
	}
	s.Field("Session", display.Plain, e.Session)
	arguments(s, e)
	if e.Cut != nil {
		s.Field("", display.Dim, fmt.Sprintf("cut from %d bytes, SHA-256 %s", e.Cut.Size, e.Cut.SHA256))
	}
	Verdict(s, e.Verdict)
	s.Field("Foreseen", display.Plain, strings.Join(e.Consequences, "; "))
	label := "Diff"
	for _, line := range e.Diff {
		s.Field(label, display.Plain, line)
		label = ""
	}
	s.Field("Policy", display.Plain, e.Policy)
	s.Field("Outcome", styleOf(string(e.Outcome)), outcome(e))
	s.Field("Note", display.Plain, e.Note)
	if r := e.Result; r != nil {
		s.Field("Result", display.Plain, strings.TrimSuffix(fmt.Sprintf("%s after %g ms: %s", r.Status, r.DurationMS, r.Error), ": "))
	}
	s.Field("In result", display.Yellow, findingsLine(e.ResultFindings))
}

var classStyles = map[string]display.Style{"normal": display.Dim, "suspicious": display.Yellow, "critical": display.Red}

func sequenceLine(q *verdict.Sequence) string {
	return fmt.Sprintf("%s, score %.2f: %s", q.Class, q.Score, strings.Join(q.Reasons, "; "))
}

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

func outcome(e audit.Entry) string {
	text := fmt.Sprintf("%s by %s", e.Outcome, e.DecidedBy)
	if e.Via != "" {
		text += " (" + e.Via + ")"
	}
	switch {
	case e.Outcome == audit.Pending:
		return "pending until " + e.Expires.Local().Format(time.TimeOnly)
	case e.Outcome == audit.Expired:
		return "expired unanswered at " + e.Expires.Local().Format(time.TimeOnly)
	case e.RetryOf != 0:
		return fmt.Sprintf("%s, as a retry of call %d", text, e.RetryOf)
	case !e.Answered.IsZero():
		return fmt.Sprintf("%s after %v", text, e.Answered.Sub(e.Time).Round(100*time.Millisecond))
	}
	return text
}

func arguments(s display.Screen, e audit.Entry) {
	label := "Arguments"
	gjson.ParseBytes(e.Arguments).ForEach(func(key, value gjson.Result) bool {
		s.Field(label, display.Plain, key.Str+": "+cmp.Or(value.Str, value.Raw))
		label = ""
		return true
	})
}
