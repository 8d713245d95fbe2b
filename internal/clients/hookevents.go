package clients

// HookTimeout is how many seconds a client is told to wait for the hook.
const HookTimeout = 120

// waitingText is what Codex and Gemini CLI show while the hook before a call runs. They show
// nothing that the hook prints, so this is all that tells a person of a hold.
const waitingText = "mcpguard (if this waits, run: mcpguard approve)"

// A hookRole is what mcpguard does at an event.
type hookRole int

const (
	judgesCall hookRole = iota
	scansResult
	answersPermission
	keepsPrompt
)

// A hookEvent is an event of a client that mcpguard listens to.
type hookEvent struct {
	name string
	role hookRole
	// matcher is a pattern of the tools that the hook is run for, if the event needs one.
	matcher string
}

const everyTool = ".*"

// hookEvents holds the events of each client whose hooks stand in a config. The first of a
// client's events is one that judges calls. opencode has a plugin instead.
var hookEvents = map[string][]hookEvent{
	claudeCodeName: {
		{name: "PreToolUse", role: judgesCall, matcher: everyTool},
		{name: "PostToolUse", role: scansResult, matcher: everyTool},
		{name: "PostToolUseFailure", role: scansResult, matcher: everyTool},
		{name: "PermissionRequest", role: answersPermission, matcher: "mcp__.*"},
		{name: "UserPromptSubmit", role: keepsPrompt},
	},
	codexName: {
		{name: "PreToolUse", role: judgesCall, matcher: everyTool},
		{name: "PostToolUse", role: scansResult, matcher: everyTool},
		{name: "PermissionRequest", role: answersPermission, matcher: everyTool},
		{name: "UserPromptSubmit", role: keepsPrompt},
	},
	geminiName: {
		{name: "BeforeTool", role: judgesCall, matcher: everyTool},
		{name: "AfterTool", role: scansResult, matcher: everyTool},
		{name: "BeforeAgent", role: keepsPrompt},
	},
	cursorName: {
		{name: "preToolUse", role: judgesCall, matcher: everyTool},
		{name: "beforeShellExecution", role: judgesCall},
		{name: "beforeMCPExecution", role: judgesCall},
		{name: "postToolUse", role: scansResult},
		{name: "postToolUseFailure", role: scansResult},
		{name: "beforeSubmitPrompt", role: keepsPrompt},
	},
	copilotName: {
		{name: "PreToolUse", role: judgesCall},
		{name: "PostToolUse", role: scansResult},
		{name: "PostToolUseFailure", role: scansResult},
		{name: "PermissionRequest", role: answersPermission},
		{name: "UserPromptSubmit", role: keepsPrompt},
	},
}

// isInFirstRelease reports whether the first release of mcpguard listened to such an event.
func (e hookEvent) isInFirstRelease() bool {
	return e.role == judgesCall || e.role == keepsPrompt
}

// isCoveredBy reports whether a hook with that matcher runs for all the tools that it should.
func (e hookEvent) isCoveredBy(matcher string) bool {
	switch matcher {
	case "", "*", everyTool, e.matcher:
		return true
	}
	// A prompt has no tool, so clients ignore its matcher.
	return e.role == keepsPrompt
}
