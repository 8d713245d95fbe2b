package clients

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"mcpguard/internal/clients/config"
)

// addHooks gives each of the client's events a hook that runs the mcpguard at the path self.
// A hook that is already there is brought up to date, and keeps what the user added to it.
func (c Client) addHooks(d *config.Document, self string) error {
	if !c.groupsHooks() && d.Root.Get("version").Kind == config.Missing {
		appendIndented(d, d.Root, "version", "1")
	}
	command := c.commandForNewHooks(d, self)
	for _, event := range hookEvents[c.Name] {
		if c.findHooks(d, event) == nil {
			if err := appendHook(d, event.name, c.listItem(d, event, c.newHook(d, event, command))); err != nil {
				return err
			}
			continue
		}
		c.updateCommands(d, event, self)
		c.addWaitingText(d, event)
		if err := c.widenMatcher(d, event); err != nil {
			return err
		}
	}
	return nil
}

// groupsHooks reports whether the client puts an event's hooks in groups that share a matcher.
// The others list hooks directly, in a file that has a version.
func (c Client) groupsHooks() bool {
	return c.Name != cursorName && c.Name != copilotName
}

// commandForNewHooks copies the command of a hook that is there, so that all of a client's hooks
// work with the same flags.
func (c Client) commandForNewHooks(d *config.Document, self string) hookCommand {
	for _, event := range hookEvents[c.Name] {
		if found := c.findHooks(d, event); found != nil {
			return c.updated(found[0].command, self)
		}
	}
	return c.newHookCommand(self)
}

// newHook writes a hook for an event.
func (c Client) newHook(d *config.Document, event hookEvent, command hookCommand) string {
	var members []string
	if c.Name != cursorName {
		members = append(members, "type", `"command"`)
	}
	members = append(members, c.commandKey(), config.Quote(command.text()))
	if command.head == "" {
		members = append(members, "args", config.List(quoteAll(command.args...)...))
	}
	return d.Table(append(members, c.hookSettings(event)...)...)
}

// hookSettings returns the keys and values that follow a new hook's command.
func (c Client) hookSettings(event hookEvent) []string {
	seconds := strconv.Itoa(HookTimeout)
	switch c.Name {
	case cursorName:
		// A hook that fails must stop a call, but not a result or what the user typed.
		settings := []string{"timeout", seconds, "failClosed", strconv.FormatBool(event.role == judgesCall)}
		return append(settings, matcherMember(event)...)
	case copilotName:
		return []string{"timeoutSec", seconds}
	case geminiName:
		name := plainHookName
		if event.role == judgesCall {
			name = waitingText
		}
		return []string{"timeout", strconv.Itoa(HookTimeout * 1000), "name", config.Quote(name)}
	}
	if key := c.waitingTextKey(event); key != "" {
		return []string{"timeout", seconds, key, config.Quote(waitingText)}
	}
	return []string{"timeout", seconds}
}

// plainHookName is what Gemini CLI calls those of our hooks that never wait.
const plainHookName = "mcpguard"

// waitingTextKey is the key under which an event's hook has the waitingText, or "" if it has none.
func (c Client) waitingTextKey(event hookEvent) string {
	if event.role != judgesCall {
		return ""
	}
	return map[string]string{codexName: "statusMessage", geminiName: "name"}[c.Name]
}

func matcherMember(event hookEvent) []string {
	if event.matcher == "" {
		return nil
	}
	return []string{"matcher", config.Quote(event.matcher)}
}

// listItem writes what goes into an event's list for a hook: a group of its own, or just the hook.
func (c Client) listItem(d *config.Document, event hookEvent, hook string) string {
	if !c.groupsHooks() {
		return hook
	}
	return d.Table(append(matcherMember(event), "hooks", config.List(hook))...)
}

// updateCommands puts the program of an event's hooks right.
func (c Client) updateCommands(d *config.Document, event hookEvent, self string) {
	for i := 0; i < len(c.findHooks(d, event)); i++ {
		found := c.findHooks(d, event)[i]
		command := c.updated(found.command, self)
		if command.text() == found.command.text() {
			continue
		}
		value := config.Quote(command.text())
		if command.head == "" && found.command.head != "" {
			// One edit does both, since a program without its arguments would not be found again.
			value += `, "args": ` + config.List(quoteAll(command.args...)...)
		}
		d.Replace(found.hook.Get(c.commandKey()), value)
	}
}

// addWaitingText gives the waitingText to a hook that should show it, unless the user wrote their own.
func (c Client) addWaitingText(d *config.Document, event hookEvent) {
	key := c.waitingTextKey(event)
	found := c.findHooks(d, event)
	if key == "" || found == nil {
		return
	}
	hook := found[0].hook
	shown := hook.Get(key)
	switch {
	case shown.Kind == config.Missing:
		d.Append(hook, key, config.Quote(waitingText))
	case shown.Text == plainHookName:
		d.Replace(shown, config.Quote(waitingText))
	}
}

// widenMatcher has an event's hook run for every tool that it should.
func (c Client) widenMatcher(d *config.Document, event hookEvent) error {
	all := c.findHooks(d, event)
	if all == nil || coversEvent(all, event) {
		return nil
	}
	found := all[0]
	sharesMatcher := found.group != nil && len(found.group.Get("hooks").Children) > 1
	if !sharesMatcher {
		d.Replace(found.matcher(), config.Quote(cmp.Or(event.matcher, everyTool)))
		return nil
	}
	// The user's own hooks must keep their matcher, so ours moves to a group of its own.
	item := c.listItem(d, event, d.Raw(found.hook))
	removeHook(d, event.name, found.hook, found.group)
	return appendHook(d, event.name, item)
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
			found := c.findHooks(d, event)
			if found == nil {
				break
			}
			removeHook(d, event.name, found[0].hook, found[0].group)
		}
	}
}

// removeHook takes out a hook. Whatever would be left empty goes with it:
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
