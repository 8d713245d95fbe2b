package report

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/platform/display"
)

// Entry prints all that the log knows of a call. A field with no value is left out.
func Entry(s display.Screen, e audit.Entry) {
	s.Field(fmt.Sprint("Call ", e.ID), display.Bold, e.Tool+" on "+e.Server)
	s.Field("Time", display.Plain, e.Time.Local().Format(time.DateTime+" MST"))
	if e.Machine != "" {
		s.Field("Machine", display.Plain, e.Machine+", user "+e.User+", role "+e.Role)
	}
	s.Field("Session", display.Plain, e.Session)
	printArguments(s, e)
	Verdict(s, e.Verdict)
	s.Field("Foreseen", display.Plain, strings.Join(e.Consequences, "; "))
	label := "Diff"
	for _, line := range e.Diff {
		s.Field(label, display.Plain, line)
		label = ""
	}
	s.Field("Policy", display.Plain, e.Policy)
	s.Field("Outcome", styleOf(outcomeWord(e)), outcomeLine(e))
	s.Field("Note", display.Plain, e.Note)
	s.Field("Undo", display.Plain, card.UndoInWords(e))
	if e.Result != nil {
		s.Field("Result", display.Plain, resultLine(e.Result))
	}
	if wasApprovedLate(e) {
		s.Field("Result", display.Yellow, "not run: "+outcomeRemark(e))
	} else if lacksResult(e) {
		s.Field("Result", display.Yellow, noResultText)
	}
	printFindings(s, "In result", e.ResultFindings)
}

// printArguments prints each argument on a line of its own, and says if the log cut them.
func printArguments(s display.Screen, e audit.Entry) {
	label := "Arguments"
	gjson.ParseBytes(e.Arguments).ForEach(func(key, value gjson.Result) bool {
		s.Field(label, display.Plain, key.Str+": "+cmp.Or(value.Str, value.Raw))
		label = ""
		return true
	})
	if e.Cut != nil {
		s.Field("", display.Dim, fmt.Sprintf("cut from %d bytes, SHA-256 %s", e.Cut.Size, e.Cut.SHA256))
	}
}

// outcomeLine says what became of a call, and who decided that.
func outcomeLine(e audit.Entry) string {
	text := fmt.Sprintf("%s by %s", e.Outcome, e.DecidedBy)
	switch {
	case e.Via == "client" && e.Expires.IsZero():
		// Such a call was never held here.
		text += " (in the client's own prompt)"
	case e.Via != "":
		text += " (" + e.Via + ")"
	}
	switch {
	case outcomeRemark(e) != "" && !lacksResult(e):
		return outcomeWord(e) + ": " + outcomeRemark(e)
	case e.Outcome == audit.Pending:
		return "held until " + e.Expires.Local().Format(time.TimeOnly)
	case e.Outcome == audit.Expired:
		return "expired unanswered at " + e.Expires.Local().Format(time.TimeOnly)
	case e.RetryOf != 0:
		return fmt.Sprintf("%s, as a retry of call %d", text, e.RetryOf)
	case !e.Answered.IsZero():
		waited := e.Answered.Sub(e.Time).Round(waitPrecision)
		return fmt.Sprintf("%s after %v", text, waited)
	}
	return text
}

// resultLine says how a forwarded call ended, with its error if it has one.
func resultLine(result *audit.Result) string {
	text := fmt.Sprintf("%s after %g ms: %s", result.Status, result.DurationMS, result.Error)
	return strings.TrimSuffix(text, ": ")
}
