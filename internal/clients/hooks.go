package clients

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// HookTimeout is how many seconds a client is told to wait for the hook.
const HookTimeout = 120

// A hookPoint is an event that mcpguard listens to, and the tools that it is about.
type hookPoint struct{ event, matcher string }

var hookPoints = map[string][]hookPoint{
	"claude-code": {{"PreToolUse", "Bash|PowerShell|Read|Grep|Write|Edit|MultiEdit|NotebookEdit|WebFetch|WebSearch|mcp__.*"}, {"UserPromptSubmit", ""}},
	"codex":       {{"PreToolUse", ".*"}, {"UserPromptSubmit", ""}},
	"gemini":      {{"BeforeTool", ".*"}, {"BeforeAgent", ""}},
	"cursor": {{"beforeShellExecution", ""}, {"beforeMCPExecution", ""}, {"preToolUse", "^(Read|Grep|Write|Edit|StrReplace|Delete|ApplyPatch|WebFetch|WebSearch)$"},
		{"beforeSubmitPrompt", ""}},
}

var hookLine = regexp.MustCompile(`^(?:& )?(?:"([^"]+)"|'([^']+)'|(\S+)) hook( |$)`)

// hookProgram returns the mcpguard that a hook's entry runs, or "".
func hookProgram(entry *config.Node) string {
	command := entry.Get("command").Text
	if parts := hookLine.FindStringSubmatch(command); parts != nil && isOurs(parts[1]+parts[2]+parts[3]) {
		return parts[1] + parts[2] + parts[3]
	}
	if isOurs(command) && slices.Contains(entry.Get("args").Strings(), "hook") {
		return command
	}
	return ""
}

// findHook returns our entry for an event, and the list that it stands in.
func findHook(d *config.Document, event string) (list, entry, group *config.Node) {
	groups := d.Root.Get("hooks", event)
	for _, group := range groups.Children {
		if hookProgram(group) != "" {
			return groups, group, nil
		}
		if at := slices.IndexFunc(group.Get("hooks").Children, func(n *config.Node) bool { return hookProgram(n) != "" }); at >= 0 {
			return group.Get("hooks"), group.Get("hooks").Children[at], group
		}
	}
	return nil, nil, nil
}

func (c Client) hookCommand(self, system string) string {
	switch {
	case system == "windows":
		// Forward slashes mean the same to cmd, PowerShell and Git's bash.
		if self = strings.ReplaceAll(self, `\`, "/"); strings.ContainsAny(self, " &()'") {
			self = `"` + self + `"`
		}
	case strings.Contains(self, "'"):
		self = `"` + strings.NewReplacer(`$`, `\$`, "`", "\\`", `"`, `\"`, `\`, `\\`).Replace(self) + `"`
	case strings.ContainsAny(self, " \t\"$`\\&;|<>()*?[]{}#!"):
		self = "'" + self + "'"
	}
	return self + " hook --client " + c.Name
}

func (c Client) hookEntry(d *config.Document, point hookPoint, command string) string {
	var matcher []string
	if point.matcher != "" {
		matcher = []string{"matcher", config.Quote(point.matcher)}
	}
	timeout := fmt.Sprint(HookTimeout)
	hook := []string{"type", `"command"`, "command", config.Quote(command), "timeout", timeout}
	switch c.Name {
	case "cursor":
		return d.Table(slices.Concat(hook[2:], matcher, []string{"failClosed", fmt.Sprint(point.event != "beforeSubmitPrompt")})...)
	case "gemini":
		hook = append(hook[:5], timeout+"000", "name", `"mcpguard"`)
	}
	return d.Table(append(matcher, "hooks", config.List(d.Table(hook...)))...)
}

func (c Client) addHooks(d *config.Document, self, system string) error {
	command := c.hookCommand(self, system)
	add := func(parent *config.Node, key, value string) { d.Append(parent, key, d.Indent(value, parent)) }
	if c.Name == "cursor" && d.Root.Get("version").Kind == config.Missing {
		add(d.Root, "version", "1")
	}
	for _, point := range hookPoints[c.Name] {
		hooks, entry := d.Root.Get("hooks"), c.hookEntry(d, point, command)
		switch _, ours, _ := findHook(d, point.event); {
		case ours != nil && IsStale(hookProgram(ours)) && ours.Get("args").Kind == config.Missing:
			d.Replace(ours.Get("command"), config.Quote(command))
		case ours != nil:
		case hooks.Kind == config.Missing:
			add(d.Root, "hooks", d.Table(point.event, config.List(entry)))
		case hooks.Kind != config.Object:
			return errors.New(`its "hooks" is not an object`)
		case hooks.Get(point.event).Kind == config.Missing:
			add(hooks, point.event, config.List(entry))
		case hooks.Get(point.event).Kind == config.Array:
			add(hooks.Get(point.event), "", entry)
		default:
			return fmt.Errorf("its hooks.%s is not a list", point.event)
		}
	}
	return nil
}

func (c Client) removeHooks(d *config.Document) {
	for _, point := range hookPoints[c.Name] {
		for list, entry, group := findHook(d, point.event); entry != nil; list, entry, group = findHook(d, point.event) {
			hooks := d.Root.Get("hooks")
			// What would be left empty goes with it.
			for _, outer := range [][2]*config.Node{{hooks.Get(point.event), group}, {hooks, hooks.Get(point.event)}, {d.Root, hooks}} {
				if outer[1] != nil && len(list.Children) == 1 {
					list, entry = outer[0], outer[1]
				}
			}
			d.Remove(list, entry)
		}
	}
}

// Hooks is how a client's hooks stand.
type Hooks struct {
	Program string   // empty if it has none of ours
	Missing []string // events
	// TurnedOff says that the client is set to run no hooks.
	TurnedOff bool
}

// Hooks reads a client's hooks.
func (c Client) Hooks() (h Hooks, err error) {
	d, _, err := load(c.HookFile)
	if err != nil {
		return h, err
	}
	for _, point := range hookPoints[c.Name] {
		if _, entry, _ := findHook(d, point.event); entry != nil {
			h.Program = hookProgram(entry)
		} else {
			h.Missing = append(h.Missing, point.event)
		}
	}
	h.TurnedOff = turnsHooksOff(d)
	return h, nil
}

func turnsHooksOff(d *config.Document) bool {
	gemini := d.Root.Get("hooksConfig")
	return d.Root.Get("disableAllHooks").Text == "true" || gemini.Get("enabled").Text == "false" || slices.Contains(gemini.Get("disabled").Strings(), "mcpguard")
}
