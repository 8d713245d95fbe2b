package hook

import (
	"encoding/json"
	"fmt"
)

// CanAsk reports whether the client is known to enforce "ask" on this event.
func (e Event) CanAsk() bool {
	return e.Client == ClaudeCode || e.Name == "beforeShellExecution" || e.Name == "beforeMCPExecution"
}

// NoOpinion is the output that leaves the call to the client's own prompts.
func (e Event) NoOpinion() string {
	switch {
	case e.Client == Gemini:
		return "{}\n"
	case e.Client == Cursor && e.IsPrompt:
		return `{"continue":true}` + "\n"
	case e.Client == Cursor && e.Tool != "":
		// Cursor has no answer that leaves a call undecided.
		return `{"permission":"allow"}` + "\n"
	case e.Client == Cursor:
		return "{}\n"
	}
	// An "allow" would skip Claude Code's own prompt, and any text would join its context.
	return ""
}

// Each dialect's format takes the decision, and the reason as a JSON string.
const (
	cursorDecision = `{"permission":%q,"user_message":%s,"agent_message":%[2]s}` + "\n"
	geminiDecision = `{"decision":%q,"reason":%s}` + "\n"
	// Codex takes Claude Code's format.
	claudeCodeDecision = `{"hookSpecificOutput":{"hookEventName":"PreToolUse",` +
		`"permissionDecision":%q,"permissionDecisionReason":%s}}` + "\n"
)

// Decide is the output for "ask" or "deny".
func (e Event) Decide(decision, reason string) string {
	switch e.Client {
	case Cursor:
		return fmt.Sprintf(cursorDecision, decision, quote(reason))
	case Gemini:
		return fmt.Sprintf(geminiDecision, decision, quote(reason))
	}
	return fmt.Sprintf(claudeCodeDecision, decision, quote(reason))
}

// quote writes text as a JSON string.
func quote(text string) []byte {
	quoted, _ := json.Marshal(text) // A string always encodes.
	return quoted
}
