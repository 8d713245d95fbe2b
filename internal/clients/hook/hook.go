// Package hook speaks the dialects in which Claude Code, Cursor, Gemini CLI and Codex ask a
// program about a tool call. All four take exit status 2 with text on stderr for a denial.
// Start with [Parse], which is in parse.go. The answers to an [Event] are in answer.go.
package hook

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/clients"
)

// The clients, by the names that package clients gives them.
const (
	ClaudeCode = "claude-code"
	Cursor     = "cursor"
	Gemini     = "gemini"
	Codex      = "codex"
)

// An Event is what a client tells its hook.
type Event struct {
	Client string
	// Name is the client's name for this kind of event, such as "PreToolUse".
	Name    string
	Session string
	// Dir is the client's working directory.
	Dir string
	// Roots are the project's directories, if the client tells them.
	Roots []string

	// Prompt is the user's request, if IsPrompt says that the event is one.
	Prompt   string
	IsPrompt bool

	// Server is the tool's server. For a built-in tool it is the name of the client.
	Server string
	// Tool is empty if there is no call to judge.
	Tool      string
	Arguments json.RawMessage
	// serverCommand is the command line of the tool's server, if the client tells it.
	serverCommand []string
}

// IsBuiltIn reports whether the tool is the client's own.
func (e Event) IsBuiltIn() bool {
	return e.Server == e.Client
}

// targetKeys are the arguments by which a built-in tool reaches a shell, an address or a file.
var targetKeys = []string{
	"command", "cmd", "chars", "code", "patch",
	"url", "urls", "query",
	"path", "paths", "include", "file_path", "absolute_path", "notebook_path", "target_file", "dir_path", "glob",
}

// bookkeepingTools count as bookkeeping even if they have one of the targetKeys.
var bookkeepingTools = []string{"SlashCommand", "Skill", "ToolSearch"}

// IsBookkeeping reports whether the tool is a built-in one that reaches no file, shell or
// address, such as one that keeps a plan or asks a question.
func (e Event) IsBookkeeping() bool {
	if !e.IsBuiltIn() {
		return false
	}
	hasTarget := slices.ContainsFunc(targetKeys, func(key string) bool {
		return gjson.GetBytes(e.Arguments, key).String() != ""
	})
	return !hasTarget || slices.Contains(bookkeepingTools, e.Tool)
}

// IsProxied reports whether the call will pass through mcpguard anyway.
// It reads the client's configs only if the event does not tell the server's command.
func (e Event) IsProxied(client clients.Client, project string) bool {
	if e.serverCommand != nil || e.IsBuiltIn() {
		return clients.IsGuarded(e.serverCommand)
	}
	return client.Wraps(e.Server, project)
}

// InDir returns the arguments with the directory that their relative paths start at. It adds
// that as "cwd" if a built-in tool runs elsewhere than in the project's own directory.
func (e Event) InDir(project string) json.RawMessage {
	runsElsewhere := e.Dir != "" && e.Dir != project
	if !e.IsBuiltIn() || !runsElsewhere {
		return e.Arguments
	}
	arguments := gjson.ParseBytes(e.Arguments)
	if namesDirectory(arguments) || len(arguments.Map()) == 0 {
		return e.Arguments
	}
	unclosed := strings.TrimSuffix(strings.TrimSpace(arguments.Raw), "}")
	return fmt.Appendf(nil, `%s,"cwd":%s}`, unclosed, quote(e.Dir))
}

// namesDirectory reports whether a call says itself where it runs. Gemini CLI's shell does so in "dir_path".
func namesDirectory(arguments gjson.Result) bool {
	return arguments.Get("dir_path").Str != "" || arguments.Get("cwd").Exists() || arguments.Get("workdir").Exists()
}
