package hook

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// stages has the stage of each event that mcpguard listens to.
var stages = map[string]Stage{
	"PreToolUse":           BeforeCall,
	"preToolUse":           BeforeCall,
	"BeforeTool":           BeforeCall,
	"beforeShellExecution": BeforeCall,
	"beforeMCPExecution":   BeforeCall,
	"beforeReadFile":       BeforeCall,
	"tool.execute.before":  BeforeCall,
	"PermissionRequest":    BeforeQuestion,
	"permissionRequest":    BeforeQuestion,
	"PostToolUse":          AfterCall,
	"PostToolUseFailure":   AfterCall,
	"postToolUse":          AfterCall,
	"postToolUseFailure":   AfterCall,
	"AfterTool":            AfterCall,
	"tool.execute.after":   AfterCall,
	"UserPromptSubmit":     Prompt,
	"beforeSubmitPrompt":   Prompt,
	"BeforeAgent":          Prompt,
	"chat.message":         Prompt,
	"mcpguard-probe":       Probe,
}

var (
	geminiEvents   = []string{"BeforeTool", "AfterTool", "BeforeAgent", "AfterAgent"}
	opencodeEvents = []string{"tool.execute.before", "tool.execute.after", "chat.message"}
)

// A message is the JSON object that a client sends, by its keys.
type message map[string]json.RawMessage

// get returns the value of the first of the keys that the message has.
func (m message) get(keys ...string) gjson.Result {
	for _, key := range keys {
		if value, ok := m[key]; ok {
			return gjson.ParseBytes(value)
		}
	}
	return gjson.Result{}
}

// sender tells which client sent a message, by what only that client puts in one. That counts
// for more than whose config has the hook, since Cursor also runs the hooks of Claude Code.
func (m message) sender(eventName, configured string) string {
	switch {
	case m.get("cursor_version", "conversation_id").Exists():
		return Cursor
	case slices.Contains(geminiEvents, eventName):
		return Gemini
	case slices.Contains(opencodeEvents, eventName):
		return Opencode
	case m.get("turn_id").Exists():
		return Codex
	case m.get("timestamp").Exists() && !m.get("transcript_path").Exists():
		return Copilot
	}
	return knownOrUsual(configured)
}

// knownOrUsual falls back on Claude Code, whose dialect most other clients have taken up.
func knownOrUsual(client string) string {
	if slices.Contains([]string{Cursor, Gemini, Codex, Copilot, Opencode}, client) {
		return client
	}
	return ClaudeCode
}

// Unread returns the event that stands for a message which could not be read.
func Unread(configured string) Event {
	return Event{Client: knownOrUsual(configured), Stage: BeforeCall}
}

// Parse reads a client's message. Configured is the client whose config has the hook, if that is
// known. Even with an error, the event tells in which dialect to answer.
func Parse(data []byte, configured string) (Event, error) {
	// The decoder's error names the type that it fills, and the user reads that error.
	var members map[string]json.RawMessage
	if err := json.Unmarshal(data, &members); err != nil {
		return Unread(configured), fmt.Errorf("the hook's input is not a JSON object: %w", err)
	}
	m := message(members)
	// Copilot CLI spells the keys of one of its events in another way.
	name := m.get("hook_event_name", "hookName").Str
	e := Event{
		Client:     m.sender(name, configured),
		Name:       name,
		Session:    m.get("session_id", "conversation_id", "sessionId").Str,
		Dir:        nativePath(m.get("cwd").Str),
		Use:        m.get("tool_use_id").Str,
		transcript: m.get("transcript_path").Str,
	}
	for _, root := range m.get("workspace_roots").Array() {
		e.roots = append(e.roots, nativePath(root.Str))
	}
	if name == "" {
		return e, errors.New(`the hook's input has no "hook_event_name"`)
	}
	stage, isKnown := stages[name]
	// Cursor reports a call that was refused as a failure too, though it never ran.
	if !isKnown || m.get("failure_type").Str == "permission_denied" {
		stage = Other
	}
	e.Stage = stage
	var err error
	switch stage {
	case Prompt:
		e.Request = m.get("prompt").Str
	case BeforeCall, BeforeQuestion:
		err = e.readCall(m)
	case AfterCall:
		err = e.readCall(m)
		e.readResult(m)
	}
	return e, err
}

var slashBeforeDrive = regexp.MustCompile(`^/[A-Za-z]:([/\\]|$)`)

// nativePath drops the slash that Cursor puts in front of a drive on Windows, as a URI has it.
func nativePath(path string) string {
	if slashBeforeDrive.MatchString(path) {
		return path[1:]
	}
	return path
}

// readCall fills in the tool, its server and its arguments.
func (e *Event) readCall(m message) error {
	switch e.Name {
	case "beforeShellExecution":
		command := m.get("command")
		if command.Type != gjson.String {
			return errors.New(`the hook's input has no "command"`)
		}
		e.Tool = "Shell"
		e.Arguments = []byte(`{"command":` + command.Raw + "}")
		return nil
	case "beforeReadFile":
		path := cmp.Or(m.get("file_path").Raw, `""`)
		e.Tool = "Read"
		e.Arguments = []byte(`{"file_path":` + path + "}")
		return nil
	case "beforeMCPExecution":
		e.Server = cmp.Or(m.get("mcp_server_name").Str, unknownServer)
		e.Tool = m.get("tool_name").Str
		e.serverCommand = splitServerCommand(m.get("command").Str)
	default:
		e.readTool(m)
	}
	if err := e.readArguments(m.get("tool_input", "toolInput")); err != nil {
		return err
	}
	e.readResourceCall()
	return nil
}

// splitServerCommand splits a command line only as far as is needed to tell whether it
// is "mcpguard run". That keeps a path with spaces whole.
func splitServerCommand(line string) []string {
	if program, _, found := strings.Cut(line, " run "); found {
		return []string{strings.Trim(program, `"'`), "run"}
	}
	return []string{line}
}

// readArguments sets the arguments of the event's tool, which must be set already.
func (e *Event) readArguments(input gjson.Result) error {
	if e.Tool == "" {
		return errors.New(`the hook's input has no "tool_name"`)
	}
	text := e.argumentsText(input)
	e.Arguments = []byte(text)
	if !json.Valid(e.Arguments) || !gjson.Parse(text).IsObject() {
		return errors.New(`the hook's "tool_input" is not a JSON object`)
	}
	return nil
}

var urlPattern = regexp.MustCompile(`(?i)https?://[^\s"'<>]+`)

// argumentsText turns each form that a "tool_input" may take into the text of a JSON object.
func (e *Event) argumentsText(input gjson.Result) string {
	// The object may come as JSON inside a string.
	text := cmp.Or(input.Str, input.Raw, "{}")
	switch {
	case strings.HasPrefix(strings.TrimSpace(input.Str), "*** Begin Patch"):
		return `{"patch":` + input.Raw + "}"
	case text == "null" || text == `""`:
		return "{}"
	case e.Tool == "apply_patch" && e.IsBuiltIn() && input.Get("command").Type == gjson.String:
		// This "command" holds a patch, and no shell line.
		return `{"patch":` + input.Get("command").Raw + "}"
	case e.Tool == "web_fetch" && input.Get("prompt").Exists() && !input.Get("url").Exists():
		// Gemini CLI fetches whatever addresses the prompt names.
		prompt := input.Get("prompt")
		urls, _ := json.Marshal(urlPattern.FindAllString(prompt.Str, -1))
		return fmt.Sprintf(`{"urls":%s,"prompt":%s}`, urls, prompt.Raw)
	}
	return text
}
