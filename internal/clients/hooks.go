package clients

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/clients/config"
)

// HookTimeout is how many seconds a client is told to wait for the hook.
const HookTimeout = 120

// A hookEvent is an event of a client that mcpguard listens to.
type hookEvent struct {
	name string
	// matcher is a pattern of the tools that the hook is run for, if the event takes one.
	matcher string
}

// hookEvents holds the events of each client that has hooks.
var hookEvents = map[string][]hookEvent{
	claudeCodeName: {
		{
			name:    "PreToolUse",
			matcher: "Bash|PowerShell|Read|Grep|Write|Edit|MultiEdit|NotebookEdit|WebFetch|WebSearch|mcp__.*",
		},
		{name: "UserPromptSubmit"},
	},
	codexName: {
		{name: "PreToolUse", matcher: ".*"},
		{name: "UserPromptSubmit"},
	},
	geminiName: {
		{name: "BeforeTool", matcher: ".*"},
		{name: "BeforeAgent"},
	},
	cursorName: {
		{name: "beforeShellExecution"},
		{name: "beforeMCPExecution"},
		{name: "preToolUse", matcher: "^(Read|Grep|Write|Edit|StrReplace|Delete|ApplyPatch|WebFetch|WebSearch)$"},
		{name: "beforeSubmitPrompt"},
	},
}

// Hooks is the state of mcpguard's hooks in a client's config.
type Hooks struct {
	// Program is the mcpguard that the hooks run. It is empty if the client has none of ours.
	Program string
	// Missing lists the events that have no hook of ours.
	Missing []string
	// TurnedOff says that the client is set to run no hooks, or not ours.
	TurnedOff bool
}

// Hooks reads a client's hooks.
func (c Client) Hooks() (Hooks, error) {
	d, err := load(c.HookFile)
	if err != nil {
		return Hooks{}, err
	}
	hooks := Hooks{TurnedOff: turnsHooksOff(d)}
	for _, event := range hookEvents[c.Name] {
		if hook, _ := findHook(d, event.name); hook != nil {
			hooks.Program = hookProgram(hook)
		} else {
			hooks.Missing = append(hooks.Missing, event.name)
		}
	}
	return hooks, nil
}

// turnsHooksOff reports whether a config keeps mcpguard's hooks from running.
func turnsHooksOff(d *config.Document) bool {
	if d.Root.Get("disableAllHooks").Text == "true" {
		return true
	}
	gemini := d.Root.Get("hooksConfig")
	return gemini.Get("enabled").Text == "false" || slices.Contains(gemini.Get("disabled").Strings(), "mcpguard")
}

// findHook returns mcpguard's hook for an event, or nil. Most clients put an event's hooks in groups
// that share a matcher. The group is nil if the hook stands directly in the event's list, as in Cursor.
func findHook(d *config.Document, event string) (hook, group *config.Node) {
	for _, item := range d.Root.Get("hooks", event).Children {
		if hookProgram(item) != "" {
			return item, nil
		}
		for _, inner := range item.Get("hooks").Children {
			if hookProgram(inner) != "" {
				return inner, item
			}
		}
	}
	return nil, nil
}

// hookLine matches a shell line that runs "PROGRAM hook", perhaps after PowerShell's "&".
// The program is in one of three groups: in double quotes, in single quotes, or in none.
var hookLine = regexp.MustCompile(`^(?:& )?(?:"([^"]+)"|'([^']+)'|(\S+)) hook( |$)`)

// hookProgram returns the mcpguard that a hook runs, or "" if it runs something else.
func hookProgram(hook *config.Node) string {
	command := hook.Get("command").Text
	if groups := hookLine.FindStringSubmatch(command); groups != nil {
		program := groups[1] + groups[2] + groups[3]
		if isMcpguard(program) {
			return program
		}
	}
	if isMcpguard(command) && slices.Contains(hook.Get("args").Strings(), "hook") {
		return command
	}
	return ""
}

// addHooks gives each of the client's events a hook that runs the mcpguard at the path self.
// A hook that is already there stays, but its path is put right if it is stale.
func (c Client) addHooks(d *config.Document, self, system string) error {
	if c.Name == cursorName && d.Root.Get("version").Kind == config.Missing {
		appendIndented(d, d.Root, "version", "1")
	}
	command := quoteForShell(self, system) + " hook --client " + c.Name
	for _, event := range hookEvents[c.Name] {
		hook, _ := findHook(d, event.name)
		if hook == nil {
			if err := appendHook(d, event.name, c.hookEntry(d, event, command)); err != nil {
				return err
			}
			continue
		}
		isWholeLine := hook.Get("args").Kind == config.Missing
		if isWholeLine && IsStale(hookProgram(hook)) {
			d.Replace(hook.Get("command"), config.Quote(command))
		}
	}
	return nil
}

// quoteForShell writes a path so that the shells of a system take it for one word.
func quoteForShell(path, system string) string {
	switch {
	case system == "windows":
		// Forward slashes mean the same to cmd, PowerShell and Git's bash.
		path = strings.ReplaceAll(path, `\`, "/")
		if strings.ContainsAny(path, " &()'") {
			return `"` + path + `"`
		}
	case strings.Contains(path, "'"):
		escaper := strings.NewReplacer(`$`, `\$`, "`", "\\`", `"`, `\"`, `\`, `\\`)
		return `"` + escaper.Replace(path) + `"`
	case strings.ContainsAny(path, " \t\"$`\\&;|<>()*?[]{}#!"):
		return "'" + path + "'"
	}
	return path
}

// hookEntry writes the item that goes into an event's list: a group with one hook, or for Cursor just a hook.
func (c Client) hookEntry(d *config.Document, event hookEvent, command string) string {
	var matcher []string
	if event.matcher != "" {
		matcher = []string{"matcher", config.Quote(event.matcher)}
	}
	command = config.Quote(command)
	seconds := strconv.Itoa(HookTimeout)

	var hook string
	switch c.Name {
	case cursorName:
		// A hook that fails must stop a call, but not what the user typed.
		failClosed := event.name != "beforeSubmitPrompt"
		members := []string{"command", command, "timeout", seconds}
		members = append(members, matcher...)
		members = append(members, "failClosed", strconv.FormatBool(failClosed))
		return d.Table(members...)
	case geminiName:
		milliseconds := strconv.Itoa(HookTimeout * 1000)
		hook = d.Table("type", `"command"`, "command", command, "timeout", milliseconds, "name", `"mcpguard"`)
	default:
		hook = d.Table("type", `"command"`, "command", command, "timeout", seconds)
	}
	return d.Table(append(matcher, "hooks", config.List(hook))...)
}

// appendHook adds an entry to an event's list. It makes the list, and the "hooks" around it, if they are missing.
func appendHook(d *config.Document, event, entry string) error {
	hooks := d.Root.Get("hooks")
	list := hooks.Get(event)
	switch {
	case hooks.Kind == config.Missing:
		appendIndented(d, d.Root, "hooks", d.Table(event, config.List(entry)))
	case hooks.Kind != config.Object:
		return errors.New(`its "hooks" is not an object`)
	case list.Kind == config.Missing:
		appendIndented(d, hooks, event, config.List(entry))
	case list.Kind == config.Array:
		appendIndented(d, list, "", entry)
	default:
		return fmt.Errorf("its hooks.%s is not a list", event)
	}
	return nil
}

func appendIndented(d *config.Document, parent *config.Node, key, value string) {
	d.Append(parent, key, d.Indent(value, parent))
}

// removeHooks takes out every hook of mcpguard's, even if an event has several.
func (c Client) removeHooks(d *config.Document) {
	for _, event := range hookEvents[c.Name] {
		for {
			hook, group := findHook(d, event.name)
			if hook == nil {
				break
			}
			removeHook(d, event.name, hook, group)
		}
	}
}

// removeHook takes out what findHook found. Whatever would be left empty goes with it:
// the hook's group, the event's list, and "hooks" itself.
func removeHook(d *config.Document, event string, hook, group *config.Node) {
	hooks := d.Root.Get("hooks")
	list := hooks.Get(event)
	item := hook
	if group != nil {
		if siblings := group.Get("hooks"); len(siblings.Children) > 1 {
			d.Remove(siblings, hook)
			return
		}
		item = group
	}
	switch {
	case len(list.Children) > 1:
		d.Remove(list, item)
	case len(hooks.Children) > 1:
		d.Remove(hooks, list)
	default:
		d.Remove(d.Root, hooks)
	}
}
