package hook

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/scan"
	"mcpguard/proxy"
)

// claudeCodeEditors give the hook the whole file, and the model only word that it was changed.
var claudeCodeEditors = []string{"Write", "Edit", "MultiEdit", "NotebookEdit"}

// questionTools return the user's own words, which may well give the agent orders.
var questionTools = strings.Fields(`AskUserQuestion ask_user request_user_input message_user__request_user_input
	question AskQuestion ExitPlanMode exit_plan_mode`)

// readResult fills in how a call ended, and what the model is about to read of it.
func (e *Event) readResult(m message) {
	response := m.get("tool_response", "tool_result", "tool_output")
	output := response
	errorText := m.get("error", "error_message")
	failure := errorText.Str
	switch {
	case strings.EqualFold(e.Name, "PostToolUseFailure"):
		output = errorText
	case e.IsBuiltIn() && slices.Contains(questionTools, e.Tool) && e.Kind() == intent.Bookkeeping:
		output = gjson.Parse(`""`)
	case e.Client == ClaudeCode && e.IsBuiltIn() && slices.Contains(claudeCodeEditors, e.Tool):
		output = gjson.Parse(`""`)
	case e.Client == Gemini:
		output = response.Get("llmContent")
		failure = response.Get("error.message").Str
	case e.Client == Copilot:
		output = response.Get("text_result_for_llm")
	}
	e.output = cmp.Or(output.Raw, response.Raw, `""`)
	e.Result.Status = "ok"
	if failure != "" || response.Get("isError").Bool() {
		e.Result.Status = "error"
		// The rest is the tool's output, which the log does not keep.
		e.Result.Error, _, _ = strings.Cut(failure, "\n")
	}
	e.Result.DurationMS = m.get("duration_ms", "duration").Num
}

// Body returns what the model is about to read, as the JSON object that is scanned.
func (e Event) Body() string { return `{"text":` + e.output + "}" }

// CanReplace reports whether the client lets the hook change the result, and not only add to it.
func (e Event) CanReplace() bool {
	return e.Client != Cursor && e.Name != "PostToolUseFailure"
}

// Apply is the output that carries out an edit of [Event.Body], at the stage AfterCall.
func (e Event) Apply(edit proxy.Edit) string {
	switch {
	case edit == proxy.Edit{}:
		return e.NoOpinion()
	case !e.CanReplace():
		return e.addNotice(cmp.Or(edit.Notice, edit.Withhold))
	case edit.Withhold != "":
		return e.replace(blanked(e.output, edit.Withhold), edit.Withhold, edit.Withhold)
	case edit.Body != "":
		redacted := gjson.Get(edit.Body, "text")
		return e.replace(redacted.Raw, textOf(redacted)+"\n\n"+edit.Notice, edit.Notice)
	}
	return e.addNotice(edit.Notice)
}

func (e Event) addNotice(notice string) string {
	switch e.Client {
	case Cursor:
		return fmt.Sprintf(`{"additional_context":%s}`+"\n", quote(notice))
	case Copilot:
		return fmt.Sprintf(`{"additionalContext":%s}`+"\n", quote(notice))
	case Opencode:
		return fmt.Sprintf(`{"notice":%s}`+"\n", quote(notice))
	}
	return fmt.Sprintf(`{"hookSpecificOutput":{"hookEventName":%q,"additionalContext":%s}}`+"\n", e.Name, quote(notice))
}

// replace gives the model another result. Claude Code wants that in the shape of the tool's own, with
// a notice beside it. The other clients take one text.
func (e Event) replace(shaped, text, notice string) string {
	switch e.Client {
	case ClaudeCode:
		const format = `{"hookSpecificOutput":{"hookEventName":%q,"updatedToolOutput":%s,"additionalContext":%s}}`
		return fmt.Sprintf(format+"\n", e.Name, gjson.Get(shaped, "@ugly").Raw, quote(notice))
	case Copilot:
		return fmt.Sprintf(`{"modifiedResult":{"resultType":"success","textResultForLlm":%s}}`+"\n", quote(text))
	case Opencode:
		return fmt.Sprintf(`{"replacement":%s}`+"\n", quote(text))
	}
	return fmt.Sprintf(`{"decision":"block","reason":%s}`+"\n", quote(text))
}

// shapeKeys hold the words by which Claude Code tells the shape of a result. If it does not know the
// shape of a replacement, it keeps the original.
var shapeKeys = []string{"type", "mode", "status", "media_type", "mimeType"}

const maxShapeWord = 32

// blanked returns a result of the same shape, in which a message stands for the first text and the
// other texts are empty.
func blanked(output, message string) string {
	return scan.RewriteTexts(output, func(text scan.Text) string {
		tellsShape := slices.Contains(shapeKeys, text.Key) && len(text.Value) <= maxShapeWord
		if text.IsKey || tellsShape || text.Value == "" {
			return text.Value
		}
		replacement := message
		message = ""
		return replacement
	})
}

// textOf returns a result as the model would read it. One that is no plain text stays JSON.
func textOf(output gjson.Result) string {
	if output.Type == gjson.String {
		return output.Str
	}
	return output.Raw
}
