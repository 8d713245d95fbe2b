// Package hook speaks the dialects in which a client tells a program of its tool calls: before one,
// after it, and when it is about to ask the user. Start with [Parse], which is in parse.go.
//
//   - tools.go works out whose tool a call is to, and how its arguments are to be read.
//   - project.go finds the folders that the client works in.
//   - answer.go and result.go word the answers to an [Event].
//   - recorded.go makes the event of a call that a transcript tells of.
package hook

import (
	"encoding/json"

	"mcpguard/audit"
)

// The clients, by the names that package clients gives them.
const (
	ClaudeCode = "claude-code"
	Cursor     = "cursor"
	Gemini     = "gemini"
	Codex      = "codex"
	Copilot    = "copilot"
	Opencode   = "opencode"
)

// A Stage is the moment that an event tells of.
type Stage int

// The stages. The zero value is that of a message which could not be read, since that may be
// about a call that must not run.
const (
	// BeforeCall asks whether a call may run.
	BeforeCall Stage = iota
	// BeforeQuestion says that the client is about to ask the user whether a call may run.
	BeforeQuestion
	// AfterCall brings a call's result, before the model has read it.
	AfterCall
	// Prompt brings the user's request.
	Prompt
	// Probe is doctor's test of whether a hook's command line works.
	Probe
	// Other is any event that mcpguard has nothing to say to.
	Other
)

// An Event is what a client tells its hook.
type Event struct {
	Client string
	// Name is the client's name for this kind of event, such as "PreToolUse".
	Name  string
	Stage Stage
	// Session is the client's own id for the conversation.
	Session string
	// Dir is the directory that the call runs in.
	Dir string
	// roots are the project's directories, if the event tells them.
	roots []string
	// transcript is the file in which the client keeps the conversation.
	transcript string

	// Request is what the user typed, at the stage Prompt.
	Request string

	// Server is the tool's MCP server. It is empty for one of the client's own tools.
	Server    string
	Tool      string
	Arguments json.RawMessage
	// Use is the client's own id for the call, if it gives one.
	Use string
	// serverCommand is the command line of the tool's server, if the client tells it.
	serverCommand []string
	// serverSource is where the client has the server's entry from, if it tells that.
	serverSource    string
	serverIsGuessed bool

	// Result is how the call ended, at the stage AfterCall.
	Result audit.Result
	// output is what the model is about to read of it, as JSON.
	output string
}
