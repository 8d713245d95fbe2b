package hook

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/clients"
	"mcpguard/internal/intent"
	"mcpguard/internal/session"
)

// unknownServer stands for an MCP server whose name the client does not tell.
const unknownServer = "mcp"

// bookkeepingTools are the tools of each client that reach no file, shell or address. They keep a
// plan, ask a question, or start an agent whose calls come to the hook one by one. A tool that is
// not listed here is judged by its name and its arguments.
var bookkeepingTools = map[string][]string{
	ClaudeCode: strings.Fields(`Agent Task Workflow ListAgents SendMessage TeamCreate TeamDelete
		TodoWrite TodoRead TaskCreate TaskGet TaskList TaskUpdate TaskStop TaskOutput BashOutput KillShell KillBash
		CronCreate CronDelete CronList ScheduleWakeup Skill SlashCommand ToolSearch ListMcpResourcesTool
		AskUserQuestion SendUserMessage PushNotification ReportFindings StructuredOutput
		EnterPlanMode ExitPlanMode EnterWorktree`),
	Codex: strings.Fields(`update_plan tool_search clock__curr_time request_user_input message_user__request_user_input
		create_goal get_goal update_goal goals__create_goal goals__get_goal goals__update_goal
		spawn_agent send_input send_message wait wait_agent list_agents resume_agent close_agent
		collaborationspawn_agent collaborationsend_message collaborationwait_agent collaborationlist_agents
		collaborationfollowup_task collaborationinterrupt_agent list_agent_models
		clocksleep clockcurr_time send_message_to_user_async request_user_input_async
		list_mcp_resources list_mcp_resource_templates`),
	Gemini: strings.Fields(`write_todos update_topic save_memory ask_user enter_plan_mode exit_plan_mode activate_skill
		invoke_agent codebase_investigator cli_help complete_task get_internal_docs list_mcp_resources
		list_background_processes read_background_output
		tracker_create_task tracker_update_task tracker_get_task tracker_list_tasks tracker_add_dependency`),
	// Copilot CLI's two SQL tools work on its own notes of the session.
	Copilot: strings.Fields(`Agent Task task read_agent list_agents write_agent skill Skill sql session_store_sql
		read_bash stop_bash list_bash read_powershell stop_powershell list_powershell report_intent ask_user
		AskUserQuestion update_todo TodoWrite task_complete exit_plan_mode fetch_copilot_cli_documentation`),
	Opencode: strings.Fields(`task skill todowrite todoread question plan_enter plan_exit invalid
		list_mcp_resources list_mcp_resource_templates`),
	Cursor: strings.Fields("Task TodoWrite AskQuestion SwitchMode CreatePlan UpdateCurrentStep ListMcpResources"),
}

// IsBuiltIn reports whether the tool is the client's own.
func (e Event) IsBuiltIn() bool { return e.Server == "" }

// ServerName is what rules and the log call the tool's server. For a built-in tool that is the client.
func (e Event) ServerName() string { return cmp.Or(e.Server, e.Client) }

// Kind tells the engine what is known of the tool.
func (e Event) Kind() intent.ToolKind {
	if !e.IsBuiltIn() {
		return intent.ServerTool
	}
	// To type nothing is how Codex reads more of a program's output.
	onlyWaits := e.Tool == "write_stdin" && gjson.GetBytes(e.Arguments, "chars").Str == ""
	// Claude Code removes a worktree that has changes only if it is told to discard them.
	keepsWork := e.Tool == "ExitWorktree" && !gjson.GetBytes(e.Arguments, "discard_changes").Bool()
	switch {
	case onlyWaits || keepsWork || slices.Contains(bookkeepingTools[e.Client], e.Tool):
		return intent.Bookkeeping
	case e.Client == Codex && e.Tool == "Bash":
		return intent.OpenShell
	}
	return intent.BuiltIn
}

// readTool works out the server and the tool, from the client's name for the tool and from what
// the client may tell of the server.
func (e *Event) readTool(m message) {
	name := m.get("tool_name", "toolName").Str
	e.Tool = name
	if context := m.get("mcp_context"); context.IsObject() {
		e.Server = cmp.Or(context.Get("server_name").Str, unknownServer)
		e.Tool = cmp.Or(context.Get("tool_name").Str, name)
		e.serverCommand = []string{context.Get("command").Str}
		for _, arg := range context.Get("args").Array() {
			e.serverCommand = append(e.serverCommand, arg.Str)
		}
		return
	}
	if server, tool, isMCP := splitToolName(name); isMCP {
		e.Server = cmp.Or(server, unknownServer)
		e.Tool = tool
	}
	// In the tool's name the server's has lost its punctuation, and may itself hold two underscores.
	if exact := m.get("mcp_server").Get("name").Str; exact != "" {
		e.Server = exact
		e.serverSource = m.get("mcp_server").Get("source").Str
		if tool, ok := cutServer(strings.TrimPrefix(name, "mcp__"), exact, "__"); ok {
			e.Tool = tool
		}
	}
}

// splitToolName takes apart the names that clients give the tools of MCP servers:
// mcp__SERVER__TOOL, MCP:TOOL, mcp_SERVER_TOOL and SERVER/TOOL.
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
	return strings.Cut(name, "/")
}

// cutServer takes a server's name and a separator off the front of a tool's name.
func cutServer(name, server, separator string) (tool string, ok bool) {
	if len(name) <= len(server)+len(separator) {
		return "", false
	}
	tool, hasSeparator := strings.CutPrefix(name[len(server):], separator)
	return tool, hasSeparator && clients.IsSameName(name[:len(server)], server)
}

// resourceReaders are the built-in tools through which an agent reads a server's resource.
var resourceReaders = []string{"ReadMcpResourceTool", "read_mcp_resource"}

// readResourceCall presents the read of a resource as that server's proxy does.
func (e *Event) readResourceCall() {
	if !e.IsBuiltIn() || !slices.Contains(resourceReaders, e.Tool) {
		return
	}
	server := gjson.GetBytes(e.Arguments, "server").Str
	uri := gjson.GetBytes(e.Arguments, "uri")
	if server != "" && uri.Type == gjson.String {
		e.Server = server
		e.Tool = "resources/read"
		e.Arguments = []byte(`{"uri":` + uri.Raw + "}")
	}
}

// opencodeTools are those of opencode's own tools whose names could be taken for a server's.
var opencodeTools = strings.Fields("apply_patch plan_enter plan_exit list_mcp_resources list_mcp_resource_templates")

// FindServer works out what takes the names in the client's configs: how the user spells the server,
// and which server it is in the two clients that name a tool only SERVER-TOOL or SERVER_TOOL.
func (e *Event) FindServer(client clients.Client, project string) {
	if e.Client == Codex && !e.IsBuiltIn() {
		e.restoreSpelling(client.ServerNames(project))
	}
	separators := map[string]string{Copilot: "-", Opencode: "_"}
	separator, namesAreJoined := separators[e.Client]
	if !namesAreJoined || !e.IsBuiltIn() || !strings.Contains(e.Tool, separator) {
		return
	}
	if slices.Contains(opencodeTools, e.Tool) {
		return
	}
	name := e.Tool
	e.serverIsGuessed = true
	// Copilot CLI has GitHub's server without any entry.
	for _, server := range append(client.ServerNames(project), "github-mcp-server") {
		if tool, ok := cutServer(name, server, separator); ok && len(server) > len(e.Server) {
			e.Server = server
			e.Tool = tool
		}
	}
	// No tool of the client's own is named so. This server came from its command line, or from a plugin.
	if e.IsBuiltIn() {
		server, tool, _ := strings.Cut(name, separator)
		e.Server = cmp.Or(server, unknownServer)
		e.Tool = cmp.Or(tool, name)
	}
}

// restoreSpelling undoes what the client did to the punctuation in the server's name.
func (e *Event) restoreSpelling(configured []string) {
	if slices.Contains(configured, e.Server) {
		return
	}
	for _, name := range configured {
		if clients.IsSameName(name, e.Server) {
			e.Server = name
			return
		}
	}
}

// ServerIsGuessed reports whether the client did not say where the server's name ends and the tool's starts.
func (e Event) ServerIsGuessed() bool { return e.serverIsGuessed }

// SharesProcess reports whether the client's process may have other conversations, with other servers.
// Codex runs all its windows in one daemon, and only "codex exec" stands alone.
func (e Event) SharesProcess(process session.ClientProcess) bool {
	return e.Client == Codex && !slices.Contains(process.Args, "exec")
}

// NamesProxy reports whether the client itself says that the tool's server is a proxy.
func (e Event) NamesProxy() bool { return clients.IsGuarded(e.serverCommand) }

// configuredSources are the values by which Claude Code says that a server comes from a file that
// install changes. Any other, such as "dynamic" for --mcp-config, may replace a wrapped server.
var configuredSources = []string{"", "user", "local", "project"}

// WrappedEntries returns the client's entries for the tool's server, if they are what the client
// started and all of them are wrapped.
func (e Event) WrappedEntries(client clients.Client, project string) []clients.Server {
	if e.IsBuiltIn() || e.serverCommand != nil || !slices.Contains(configuredSources, e.serverSource) {
		return nil
	}
	entries := client.Entries(e.Server, project)
	if slices.ContainsFunc(entries, func(entry clients.Server) bool { return entry.Guard == "" }) {
		return nil
	}
	return entries
}

// Key returns what the events about one call have in common.
func (e Event) Key() session.CallKey {
	// A client adds to a shell's arguments from one event to the next, but keeps the line.
	identity := gjson.GetBytes(e.Arguments, `@pretty:{"sortKeys":true}`).Raw
	if line := gjson.GetBytes(e.Arguments, "command"); e.IsBuiltIn() && line.Type == gjson.String {
		identity = line.Str
	}
	digest := sha256.Sum256(fmt.Appendf(nil, "%q%q", e.Tool, identity))
	return session.CallKey{Conversation: e.Session, Use: e.Use, Digest: fmt.Sprintf("%.16x", digest)}
}

// ArgumentsWithDir returns the arguments with the directory that their relative paths start at. It
// adds that as "cwd" if a built-in tool runs elsewhere than in the project's main directory.
func (e Event) ArgumentsWithDir(project string) json.RawMessage {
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
