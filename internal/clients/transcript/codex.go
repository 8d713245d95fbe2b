package transcript

import (
	"cmp"
	"encoding/json"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// Codex writes sessions/YEAR/MONTH/DAY/rollout-ID.jsonl, and may archive or compress it later. It has
// a call in one or both of two forms: as the model asked for it, and as an item once it has ended.
// A call that a script makes has only the second.
var codexLine = only(members{
	"type":      whole,
	"timestamp": whole,
	"metadata":  only(members{"inherited_user_message": whole}),
	"payload": only(members{
		"type":                    whole,
		"cwd":                     whole,
		"history_mode":            whole,
		"runtime_workspace_roots": whole,
		"thread_settings":         only(members{"runtime_workspace_roots": whole}),
		"call_id":                 whole,
		"namespace":               whole,
		"name":                    whole,
		"arguments":               whole,
		"input":                   whole,
		"action":                  only(members{"command": whole, "working_directory": whole}),
		"item": only(members{
			"type":      whole,
			"id":        whole,
			"source":    whole,
			"command":   whole,
			"cwd":       whole,
			"changes":   whole,
			"path":      whole,
			"server":    whole,
			"tool":      whole,
			"arguments": whole,
		}),
	}),
})

// A codexReading is a reading with what earlier lines said.
type codexReading struct {
	*reading
	// hasItems says that this version of Codex records items.
	hasItems bool
	// requested has the calls that were met as the model's requests, whose items add nothing.
	requested seenCalls
}

func readCodex(r *reading) {
	c := codexReading{reading: r}
	r.eachLine(codexLine, func(line gjson.Result) {
		payload := line.Get("payload")
		when := line.Get("timestamp")
		switch line.Get("type").Str {
		case "session_meta":
			c.hasItems = c.hasItems || payload.Get("history_mode").Str == "paginated"
			c.readFolders(payload)
		case "turn_context":
			c.readFolders(payload)
		case "response_item":
			// A subagent's transcript starts with its parent's calls, under the time at which they were copied.
			if !line.Get("metadata.inherited_user_message").Bool() {
				c.readRequest(payload, when)
			}
		case "event_msg":
			c.readFolders(payload.Get("thread_settings"))
			if payload.Get("type").Str == "item_completed" {
				c.readItem(payload.Get("item"), when)
			}
		}
	})
}

func (c *codexReading) readFolders(settings gjson.Result) {
	c.project = cmp.Or(nativePath(settings.Get("cwd").Str), c.project)
	if roots := settings.Get("runtime_workspace_roots"); roots.Exists() {
		c.added = textsOf(roots)
	}
}

// readRequest takes a call as the model asked for it.
func (c *codexReading) readRequest(payload, when gjson.Result) {
	found := record{time: when, tool: payload.Get("name").Str, dir: c.project}
	switch payload.Get("type").Str {
	case "function_call":
		found.input = payload.Get("arguments")
	case "custom_tool_call":
		found.input = payload.Get("input")
	case "local_shell_call":
		found.tool = "local_shell"
		found.input = payload.Get("action")
	default:
		return
	}
	if id := payload.Get("call_id").Str; id != "" {
		c.requested.add(id)
		// Some providers give the same id to many calls.
		found.identity = id + " " + found.input.Raw
	}

	namespace := payload.Get("namespace").Str
	switch {
	case strings.HasPrefix(namespace, "mcp__"):
		found.tool = strings.TrimSuffix(namespace, "__") + "__" + found.tool
	case namespace != "" && namespace != "functions":
		// This is how a hook is told the name, as in "clocksleep".
		found.tool = namespace + found.tool
	case found.tool == "exec":
		// A hook sees the calls that a script makes, and not the script.
		if !c.hasItems && c.isWanted(found) {
			c.Skipped.Scripts++
		}
		return
	case found.tool == "write_stdin":
		// Codex tells no hook of this tool.
		return
	case slices.Contains(codexShells, found.tool):
		arguments := gjson.Parse(cmp.Or(found.input.Str, found.input.Raw))
		if !gjson.Valid(arguments.Raw) {
			c.Skipped.Lines++
			return
		}
		command := arguments.Get("[cmd,command].0")
		c.makeShellCall(&found, command, arguments.Get("[workdir,working_directory].0").Str)
	}
	c.add(found)
}

// codexShells are the names that Codex's shell has had. A hook is told of each as "Bash".
var codexShells = []string{"exec_command", "shell_command", "shell", "local_shell", "container.exec"}

// readItem takes a call that has ended.
func (c *codexReading) readItem(item, when gjson.Result) {
	found := record{identity: item.Get("id").Str, time: when, dir: c.project}
	if c.requested.has(found.identity) {
		return
	}
	switch item.Get("type").Str {
	case "CommandExecution":
		// The first is a command that the user typed, and the second is input for one that runs already.
		if slices.Contains([]string{"user_shell", "unified_exec_interaction"}, item.Get("source").Str) {
			return
		}
		c.makeShellCall(&found, item.Get("command"), item.Get("cwd").Str)
	case "FileChange":
		found.tool = "apply_patch"
		found.input = objectWith("patch", patchOf(item.Get("changes")))
	case "ImageView":
		found.tool = "view_image"
		found.input = objectWith("path", nativePath(item.Get("path").Str))
	case "McpToolCall":
		found.tool = item.Get("tool").Str
		found.input = item.Get("arguments")
		if !slices.Contains(codexResourceTools, found.tool) {
			found.server = item.Get("server").Str
		}
	default:
		return
	}
	c.add(found)
}

// codexResourceTools are Codex's own, though their items name a server.
var codexResourceTools = []string{"list_mcp_resources", "list_mcp_resource_templates", "read_mcp_resource"}

// makeShellCall puts a command, which is a line or a list of words, as Codex puts it to a hook.
func (c *codexReading) makeShellCall(found *record, command gjson.Result, dir string) {
	line := command.Str
	if command.IsArray() {
		line = shellLine(command.Array())
	}
	found.tool = "Bash"
	found.input = objectWith("command", line)
	found.dir = nativePath(dir)
	if !filepath.IsAbs(found.dir) {
		found.dir = filepath.Join(c.project, found.dir)
	}
}

// objectWith returns a JSON object with one member.
func objectWith(key, text string) gjson.Result {
	// A map of strings always encodes.
	object, _ := json.Marshal(map[string]string{key: text})
	return gjson.ParseBytes(object)
}

// nativePath returns the path of a file URI, and any other text as it is.
func nativePath(text string) string {
	uri, err := url.Parse(text)
	if err != nil || uri.Scheme != "file" {
		return text
	}
	// On Windows, the URI has a slash in front of the drive.
	if onDrive := strings.TrimPrefix(uri.Path, "/"); filepath.VolumeName(onDrive) != "" {
		return filepath.FromSlash(onDrive)
	}
	return uri.Path
}
