// Package hook speaks the dialects in which Claude Code, Cursor, Gemini CLI and Codex ask a
// program about a tool call. All four take exit status 2 with text on stderr for a denial.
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

	"mcpguard/internal/clients"
)

// The clients.
const (
	ClaudeCode = "claude-code"
	Cursor     = "cursor"
	Gemini     = "gemini"
	Codex      = "codex"
)

// An Event is what a client tells its hook.
type Event struct {
	Client, Name, Session string
	Dir                   string
	Roots                 []string

	// Prompt is the user's request, if the event is one.
	Prompt   string
	IsPrompt bool

	// Tool is empty if there is no call to judge. Server is the client's name for a built-in tool.
	Server, Tool string
	Arguments    json.RawMessage
	// launch is the server's command, where the client tells it.
	launch []string
}

var (
	promptEvents = []string{"UserPromptSubmit", "beforeSubmitPrompt", "BeforeAgent"}
	geminiEvents = []string{"BeforeTool", "AfterTool", "BeforeAgent", "AfterAgent"}
)

// Parse reads a client's message.
func Parse(data []byte) (e Event, err error) {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(data, &members); err != nil {
		return e, fmt.Errorf("the hook's input is not a JSON object: %w", err)
	}
	get := func(key string) gjson.Result { return gjson.ParseBytes(members[key]) }
	e = Event{Client: ClaudeCode, Name: get("hook_event_name").Str, Session: cmp.Or(get("session_id").Str, get("conversation_id").Str), Dir: get("cwd").Str}
	switch {
	case get("cursor_version").Exists() || get("conversation_id").Exists():
		e.Client = Cursor
	case slices.Contains(geminiEvents, e.Name):
		e.Client = Gemini
	case get("turn_id").Exists():
		e.Client = Codex
	}
	for _, root := range get("workspace_roots").Array() {
		e.Roots = append(e.Roots, root.Str)
	}
	e.Server = e.Client
	switch input := get("tool_input"); e.Name {
	case "":
		return e, errors.New(`the hook's input has no "hook_event_name"`)
	case "beforeShellExecution":
		if get("command").Type != gjson.String {
			return e, errors.New(`the hook's input has no "command"`)
		}
		e.Tool, e.Arguments = "Shell", []byte(`{"command":`+get("command").Raw+"}")
	case "beforeReadFile":
		e.Tool, e.Arguments = "Read", []byte(`{"file_path":`+cmp.Or(get("file_path").Raw, `""`)+"}")
	case "beforeMCPExecution":
		e.launch = splitLaunch(get("command").Str)
		e.Server, e.Tool = cmp.Or(get("mcp_server_name").Str, "mcp"), get("tool_name").Str
		err = e.takeArguments(input)
	case "PreToolUse", "preToolUse", "BeforeTool":
		e.takeName(get("tool_name").Str, get("mcp_context"))
		err = e.takeArguments(input)
	default:
		e.Prompt, e.IsPrompt = get("prompt").Str, slices.Contains(promptEvents, e.Name)
	}
	return e, err
}

// splitLaunch keeps a path with spaces whole, as far as that matters.
func splitLaunch(line string) []string {
	if program, _, runs := strings.Cut(line, " run "); runs {
		return []string{strings.Trim(program, `"'`), "run"}
	}
	return []string{line}
}

func (e *Event) takeName(name string, context gjson.Result) {
	e.Tool = name
	rest, isMCP := strings.CutPrefix(name, "mcp__")
	switch split := strings.LastIndex(rest, "__"); {
	case context.IsObject():
		e.Server, e.Tool, e.launch = context.Get("server_name").Str, cmp.Or(context.Get("tool_name").Str, name), []string{context.Get("command").Str}
		for _, arg := range context.Get("args").Array() {
			e.launch = append(e.launch, arg.Str)
		}
	case isMCP && split > 0:
		e.Server, e.Tool, _ = strings.Cut(rest, "__")
	case strings.HasPrefix(name, "MCP:"):
		e.Server, e.Tool = "mcp", name[len("MCP:"):]
	case strings.HasPrefix(name, "mcp_") && strings.Count(name, "_") > 1:
		e.Server, e.Tool, _ = strings.Cut(name[len("mcp_"):], "_")
	}
}

var links = regexp.MustCompile(`(?i)https?://[^\s"'<>]+`)

func (e *Event) takeArguments(input gjson.Result) error {
	text := cmp.Or(input.Str, input.Raw, "{}")
	switch {
	case e.Tool == "":
		return errors.New(`the hook's input has no "tool_name"`)
	case strings.HasPrefix(input.Str, "*** Begin Patch"):
		text = `{"patch":` + input.Raw + "}"
	case text == "null" || text == `""`:
		text = "{}"
	case e.Tool == "apply_patch" && e.IsBuiltIn() && input.Get("command").Type == gjson.String:
		text = `{"patch":` + input.Get("command").Raw + "}"
	case e.Tool == "web_fetch" && input.Get("prompt").Exists() && !input.Get("url").Exists():
		// Gemini CLI fetches whatever addresses the prompt names.
		urls, _ := json.Marshal(links.FindAllString(input.Get("prompt").Str, -1))
		text = fmt.Sprintf(`{"urls":%s,"prompt":%s}`, urls, input.Get("prompt").Raw)
	}
	if e.Arguments = []byte(text); !json.Valid(e.Arguments) || !gjson.Parse(text).IsObject() {
		return errors.New(`the hook's "tool_input" is not a JSON object`)
	}
	return nil
}

// IsBuiltIn reports whether the tool is the client's own.
func (e Event) IsBuiltIn() bool { return e.Server == e.Client }

var reachingKeys = []string{"command", "cmd", "chars", "code", "patch", "url", "urls", "query", "path", "paths", "include", "file_path", "absolute_path", "notebook_path", "target_file", "dir_path", "glob"}

// IsBookkeeping reports whether a built-in tool reaches no file, shell or address, as a plan or a question does not.
func (e Event) IsBookkeeping() bool {
	has := func(key string) bool { return gjson.GetBytes(e.Arguments, key).String() != "" }
	return e.IsBuiltIn() && (!slices.ContainsFunc(reachingKeys, has) || slices.Contains([]string{"SlashCommand", "Skill", "ToolSearch"}, e.Tool))
}

// IsProxied reports whether the call will pass through mcpguard anyway.
func (e Event) IsProxied(client clients.Client, project string) bool {
	if e.launch != nil || e.IsBuiltIn() {
		return clients.IsGuarded(e.launch)
	}
	return client.Wraps(e.Server, project)
}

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
		return `{"permission":"allow"}` + "\n"
	case e.Client == Cursor:
		return "{}\n"
	}
	return "" // "allow" would skip Claude Code's own prompt, and any text would join its context
}

// Decide is the output for "ask" or "deny".
func (e Event) Decide(decision, reason string) string {
	quoted, _ := json.Marshal(reason) // a string always encodes
	switch e.Client {
	case Cursor:
		return fmt.Sprintf(`{"permission":%q,"user_message":%s,"agent_message":%[2]s}`+"\n", decision, quoted)
	case Gemini:
		return fmt.Sprintf(`{"decision":%q,"reason":%s}`+"\n", decision, quoted)
	}
	return fmt.Sprintf(`{"hookSpecificOutput":{"hookEventName":"PreToolUse","permissionDecision":%q,"permissionDecisionReason":%s}}`+"\n", decision, quoted)
}

// InDir returns the arguments with the directory that their relative paths start at.
func (e Event) InDir(project string) json.RawMessage {
	arguments := gjson.ParseBytes(e.Arguments)
	dir := arguments.Get("dir_path").Str // Gemini CLI's shell
	if !e.IsBuiltIn() || e.Dir == "" || e.Dir == project || dir != "" || arguments.Get("cwd").Exists() || arguments.Get("workdir").Exists() || len(arguments.Map()) == 0 {
		return e.Arguments
	}
	quoted, _ := json.Marshal(e.Dir)
	return fmt.Appendf(nil, `%s,"cwd":%s}`, strings.TrimSuffix(strings.TrimSpace(arguments.Raw), "}"), quoted)
}
