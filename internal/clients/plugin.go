package clients

import (
	_ "embed"
	"errors"
	"regexp"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// pluginSource is opencode's plugin, with a command that an install replaces.
//
//go:embed opencode.js
var pluginSource string

// pluginCommand matches the plugin's statement that names mcpguard and its arguments. Its group is the list.
var pluginCommand = regexp.MustCompile(`(?ms)^const COMMAND = (\[.*?\]);\r?$`)

// pluginEvents are the events that the plugin listens to.
var pluginEvents = []string{"tool.execute.before", "tool.execute.after", "chat.message"}

// writePlugin returns the plugin that runs a command. JSON's strings are JavaScript's too, so
// nothing in a path can become code.
func writePlugin(command hookCommand) string {
	list := config.List(append(quoteAll(command.program), quoteAll(command.args...)...)...)
	return pluginCommand.ReplaceAllLiteralString(pluginSource, "const COMMAND = "+list+";")
}

// readPlugin returns the command that a plugin runs, and reports false if the plugin is not ours.
func readPlugin(content []byte) (hookCommand, bool) {
	groups := pluginCommand.FindSubmatch(content)
	if groups == nil {
		return hookCommand{}, false
	}
	// A list that cannot be parsed gives an empty tree, and so no words.
	d, _ := config.Parse(`{"command": `+string(groups[1])+"}", false)
	words := d.Root.Get("command").Strings()
	if !slices.Contains(words, "hook") || !isMcpguard(words[0]) {
		return hookCommand{}, false
	}
	return hookCommand{program: words[0], args: words[1:]}, true
}

// pluginHooks reads the state of opencode's plugin.
func (c Client) pluginHooks() (Hooks, error) {
	content, err := readIfExists(c.HookFile)
	if err != nil {
		return Hooks{}, err
	}
	command, ok := readPlugin(content)
	if !ok {
		return Hooks{Missing: pluginEvents}, nil
	}
	hooks := Hooks{Altered: string(content) != writePlugin(command)}
	c.readCommand(&hooks, command, judgesCall)

	// With this variable, opencode loads no plugin.
	const variable = "OPENCODE_PURE"
	if value := strings.ToLower(c.place.Getenv(variable)); value == "1" || value == "true" {
		hooks.TurnedOff = true
		hooks.TurnedOffBy = variable
	}
	return hooks, nil
}

// installPlugin plans to write the plugin. Of one that is there, only the command's arguments stay.
func (s Setup) installPlugin(change *Change) error {
	command, isOurs := readPlugin(change.Before)
	switch {
	case isOurs:
		command = change.Client.updated(command, s.Self)
	case len(change.Before) > 0:
		return errors.New("it is not mcpguard's plugin, so it needs another name")
	default:
		command = change.Client.newHookCommand(s.Self)
	}
	change.After = []byte(writePlugin(command))
	return nil
}

// uninstallPlugin plans to remove the plugin, if it is ours.
func uninstallPlugin(change *Change) {
	if _, isOurs := readPlugin(change.Before); !isOurs {
		change.After = change.Before
	}
}
