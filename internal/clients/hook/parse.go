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

var (
	// promptEvents carry the user's request.
	promptEvents = []string{"UserPromptSubmit", "beforeSubmitPrompt", "BeforeAgent"}
	// geminiEvents are the names by which a message is known to be Gemini CLI's.
	geminiEvents = []string{"BeforeTool", "AfterTool", "BeforeAgent", "AfterAgent"}
)

// unknownServer stands for an MCP server whose name the client does not tell.
const unknownServer = "mcp"

// A message is the JSON object that a client sends, by its keys.
type message map[string]json.RawMessage

func (m message) get(key string) gjson.Result {
	return gjson.ParseBytes(m[key])
}

// sender tells which client sent a message, by what only that client puts in one.
func (m message) sender(eventName string) string {
	switch {
	case m.get("cursor_version").Exists() || m.get("conversation_id").Exists():
		return Cursor
	case slices.Contains(geminiEvents, eventName):
		return Gemini
	case m.get("turn_id").Exists():
		return Codex
	}
	return ClaudeCode
}

// Parse reads a client's message.
func Parse(data []byte) (Event, error) {
	// The decoder's error names the type that it fills, and the user reads that error.
	var members map[string]json.RawMessage
	if err := json.Unmarshal(data, &members); err != nil {
		return Event{}, fmt.Errorf("the hook's input is not a JSON object: %w", err)
	}
	m := message(members)
	name := m.get("hook_event_name").Str
	client := m.sender(name)
	e := Event{
		Client:  client,
		Name:    name,
		Session: cmp.Or(m.get("session_id").Str, m.get("conversation_id").Str),
		Dir:     m.get("cwd").Str,
		Server:  client,
	}
	for _, root := range m.get("workspace_roots").Array() {
		e.Roots = append(e.Roots, root.Str)
	}
	err := e.readCallOrPrompt(m)
	return e, err
}

// readCallOrPrompt fills in the part of an event that depends on its name.
func (e *Event) readCallOrPrompt(m message) error {
	switch e.Name {
	case "":
		return errors.New(`the hook's input has no "hook_event_name"`)
	case "beforeShellExecution":
		command := m.get("command")
		if command.Type != gjson.String {
			return errors.New(`the hook's input has no "command"`)
		}
		e.Tool = "Shell"
		e.Arguments = []byte(`{"command":` + command.Raw + "}")
	case "beforeReadFile":
		path := cmp.Or(m.get("file_path").Raw, `""`)
		e.Tool = "Read"
		e.Arguments = []byte(`{"file_path":` + path + "}")
	case "beforeMCPExecution":
		e.Server = cmp.Or(m.get("mcp_server_name").Str, unknownServer)
		e.Tool = m.get("tool_name").Str
		e.serverCommand = splitServerCommand(m.get("command").Str)
		return e.readArguments(m.get("tool_input"))
	case "PreToolUse", "preToolUse", "BeforeTool":
		e.readTool(m.get("tool_name").Str, m.get("mcp_context"))
		return e.readArguments(m.get("tool_input"))
	default:
		e.Prompt = m.get("prompt").Str
		e.IsPrompt = slices.Contains(promptEvents, e.Name)
	}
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

// readTool works out the server and the tool from the client's name for the tool,
// or from the description of the server that Gemini CLI may send with it.
func (e *Event) readTool(name string, mcpContext gjson.Result) {
	if mcpContext.IsObject() {
		e.Server = mcpContext.Get("server_name").Str
		e.Tool = cmp.Or(mcpContext.Get("tool_name").Str, name)
		e.serverCommand = []string{mcpContext.Get("command").Str}
		for _, arg := range mcpContext.Get("args").Array() {
			e.serverCommand = append(e.serverCommand, arg.Str)
		}
		return
	}
	e.Tool = name
	if server, tool, isMCP := splitToolName(name); isMCP {
		e.Server = server
		e.Tool = tool
	}
}

// splitToolName takes apart the names that clients give the tools of MCP servers:
// mcp__SERVER__TOOL, MCP:TOOL and mcp_SERVER_TOOL.
func splitToolName(name string) (server, tool string, isMCP bool) {
	if rest, found := strings.CutPrefix(name, "mcp__"); found && strings.LastIndex(rest, "__") > 0 {
		return strings.Cut(rest, "__")
	}
	if rest, found := strings.CutPrefix(name, "MCP:"); found {
		return unknownServer, rest, true
	}
	if rest, found := strings.CutPrefix(name, "mcp_"); found {
		return strings.Cut(rest, "_")
	}
	return "", "", false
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
	case strings.HasPrefix(input.Str, "*** Begin Patch"):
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
