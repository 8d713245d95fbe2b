package clients

import (
	"cmp"
	"slices"
	"strconv"

	"mcpguard/internal/clients/config"
)

// Hooks is the state of mcpguard's hooks in a client's config.
type Hooks struct {
	// Program is the mcpguard that the hooks run. It is empty if the client has none of ours.
	Program string
	// Stale is a path of mcpguard in a hook that leads nowhere, if there is one.
	Stale string
	// CommandLines are the different processes that the client starts for the hooks, with their arguments.
	CommandLines [][]string
	// Monitor says that a hook which judges calls is told to stop none.
	Monitor bool
	// GivesUpEarly says that the client waits less than [HookTimeout] for such a hook.
	GivesUpEarly bool

	// Missing lists the events that have no hook of ours, except those that Outdated accounts for.
	Missing []string
	// Outdated says that the hooks are the first release's, which get no results.
	Outdated bool
	// Narrow lists the events whose hook runs for too few tools.
	Narrow []string
	// SkipsTools says that one of those is an event at which calls are judged.
	SkipsTools bool
	// Altered says that opencode's plugin is not as this mcpguard writes it.
	Altered bool

	// TurnedOff says that the client is set to run no hooks, or not ours.
	TurnedOff bool
	// TurnedOffBy is the file or the variable that says so.
	TurnedOffBy string
	// Untrusted, Changed and Disabled list the events whose hooks Codex skips, because the user
	// has not trusted them, trusted another version of them, or has switched them off.
	Untrusted, Changed, Disabled []string
}

// Hooks reads a client's hooks.
func (c Client) Hooks() (Hooks, error) {
	if c.Name == opencodeName {
		return c.pluginHooks()
	}
	d, err := load(c.HookFile)
	if err != nil {
		return Hooks{}, err
	}
	hooks := Hooks{TurnedOffBy: c.whatTurnsHooksOff(d), Outdated: c.hasFirstReleaseHooks(d)}
	hooks.TurnedOff = hooks.TurnedOffBy != ""
	for _, event := range hookEvents[c.Name] {
		c.readEvent(&hooks, event, c.findHooks(d, event))
	}
	if c.Name == codexName {
		c.readCodexTrust(&hooks, d)
	}
	return hooks, nil
}

// readEvent adds what one event's hooks show to the state of all.
func (c Client) readEvent(hooks *Hooks, event hookEvent, all []foundHook) {
	if all == nil {
		if event.isInFirstRelease() || !hooks.Outdated {
			hooks.Missing = append(hooks.Missing, event.name)
		}
		return
	}
	if !coversEvent(all, event) {
		hooks.Narrow = append(hooks.Narrow, event.name)
		hooks.SkipsTools = hooks.SkipsTools || event.role == judgesCall
	}
	for _, found := range all {
		c.readCommand(hooks, found.command, event.role)
		if event.role == judgesCall && c.secondsAllowed(found.hook) < HookTimeout {
			hooks.GivesUpEarly = true
		}
	}
}

// secondsAllowed returns how long the client waits for a hook.
func (c Client) secondsAllowed(hook *config.Node) float64 {
	// Cursor does not state its default, so that counts as no time at all.
	defaults := map[string]string{claudeCodeName: "600", codexName: "600", geminiName: "60000", copilotName: "30"}
	timeout := cmp.Or(hook.Get("timeoutSec").Text, hook.Get("timeout").Text, defaults[c.Name])
	number, _ := strconv.ParseFloat(timeout, 64)
	if c.Name == geminiName {
		return number / 1000
	}
	return number
}

// readCommand adds what one hook's command shows to the state of all.
func (c Client) readCommand(hooks *Hooks, command hookCommand, role hookRole) {
	hooks.Program = cmp.Or(hooks.Program, command.program)
	if command.isStale() {
		hooks.Stale = command.program
	}
	if role == judgesCall && command.isMonitor() {
		hooks.Monitor = true
	}
	line := c.commandLine(command)
	isListed := slices.ContainsFunc(hooks.CommandLines, func(other []string) bool { return slices.Equal(other, line) })
	if !isListed {
		hooks.CommandLines = append(hooks.CommandLines, line)
	}
}

// hasFirstReleaseHooks reports whether a config has hooks of ours, and nothing that only a later
// release writes. That tells an event that never had a hook from one whose hook was dropped.
func (c Client) hasFirstReleaseHooks(d *config.Document) bool {
	events := hookEvents[c.Name]
	if events == nil || c.Name == copilotName {
		return false
	}
	for _, event := range events {
		if !event.isInFirstRelease() && c.findHooks(d, event) != nil {
			return false
		}
	}
	judging := c.findHooks(d, events[0])
	if judging == nil {
		return false
	}
	if key := c.waitingTextKey(events[0]); key != "" {
		return judging[0].hook.Get(key).Text != waitingText
	}
	return judging[0].matcher().Text != everyTool
}

// whatTurnsHooksOff returns the path of a file that keeps mcpguard's hooks from running, or "".
// It is given the content of the client's hook file.
func (c Client) whatTurnsHooksOff(hookFile *config.Document) string {
	var names []string
	for _, event := range hookEvents[c.Name] {
		for _, found := range c.findHooks(hookFile, event) {
			// A client does not wait for such a hook, so its answer comes too late.
			if event.role == judgesCall && found.hook.Get("async").Text == "true" {
				return c.HookFile
			}
			names = append(names, cmp.Or(found.hook.Get("name").Text, found.command.text()))
		}
	}
	if c.turnsHooksOff(hookFile.Root, names) {
		return c.HookFile
	}
	for _, path := range c.settings {
		// A file that cannot be read sets nothing.
		d, err := load(path)
		if err == nil && c.turnsHooksOff(d.Root, names) {
			return path
		}
	}
	return ""
}

// turnsHooksOff reports whether settings turn off all hooks, or one that goes by one of these names.
func (c Client) turnsHooksOff(settings *config.Node, names []string) bool {
	switch c.Name {
	case geminiName:
		hooks := settings.Get("hooksConfig")
		isOurs := func(name string) bool { return slices.Contains(names, name) }
		return hooks.Get("enabled").Text == "false" || slices.ContainsFunc(hooks.Get("disabled").Strings(), isOurs)
	case codexName:
		// The feature also goes by an older name.
		features := settings.Get("features")
		return cmp.Or(features.Get("hooks").Text, features.Get("codex_hooks").Text) == "false"
	default:
		return settings.Get("disableAllHooks").Text == "true"
	}
}

// A foundHook is one of mcpguard's hooks in a config.
type foundHook struct {
	hook *config.Node
	// group is nil if the hook stands directly in its event's list.
	group *config.Node
	// groupIndex and hookIndex are the group's place in the event's list, and the hook's in the group.
	groupIndex, hookIndex int
	command               hookCommand
}

// matcher returns the pattern of the tools that the hook is run for.
func (f foundHook) matcher() *config.Node {
	return cmp.Or(f.group, f.hook).Get("matcher")
}

// findHooks returns mcpguard's hooks for an event.
func (c Client) findHooks(d *config.Document, event hookEvent) []foundHook {
	var all []foundHook
	for groupIndex, item := range d.Root.Get("hooks", event.name).Children {
		if command, ok := c.readHookCommand(item); ok && !c.groupsHooks() {
			all = append(all, foundHook{hook: item, command: command})
		}
		for hookIndex, hook := range item.Get("hooks").Children {
			if command, ok := c.readHookCommand(hook); ok {
				found := foundHook{hook: hook, group: item, groupIndex: groupIndex, hookIndex: hookIndex}
				found.command = command
				all = append(all, found)
			}
		}
	}
	return all
}

// coversEvent reports whether one of an event's hooks runs for all the tools that it should.
func coversEvent(all []foundHook, event hookEvent) bool {
	return slices.ContainsFunc(all, func(found foundHook) bool { return event.isCoveredBy(found.matcher().Text) })
}
