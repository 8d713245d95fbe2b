// Package clients knows where each MCP client keeps its servers and hooks, and puts
// mcpguard into those files and takes it out again. Start with [Setup.Install].
//
//   - known.go lists the clients and their files.
//   - load.go reads a config, and servers.go finds the servers in it.
//   - wrap.go and remote.go put mcpguard in front of a local or a remote server, and undo that.
//   - hookevents.go lists the events that mcpguard listens to, and hookline.go reads and writes a hook's command.
//   - hooks.go reads the state of mcpguard's hooks, and hookedit.go adds, updates and removes them.
//   - plugin.go does both for opencode, whose hook is the plugin in opencode.js.
//   - trust.go works out whether Codex and Gemini CLI trust the hooks enough to run them.
//   - plan.go works out the changes, and apply.go writes them and keeps the backups.
package clients

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"

	"mcpguard/internal/platform"
)

// A Client is a program that starts MCP servers.
type Client struct {
	// Name is what a user types, such as "claude-code", and Title is what a user is shown.
	Name, Title string
	Files       []File
	// HookFile is empty if the client has no hooks.
	HookFile string

	remote remoteFormat
	// dir is a folder that the client makes, so that it shows that the client is in use.
	dir string
	// settings are the files besides HookFile that can turn the client's hooks off.
	settings []string
	// mcpNames are how the names start, in lower case, that the client gives itself in MCP.
	mcpNames []string
	place    Place
	// isNamed says that the user asked for this client.
	isNamed bool
}

// A File is one of a client's configs that may list servers.
type File struct {
	Path string
	// Key is the key that the servers stand under.
	Key string
	// Shared says that the file is a project's, and usually committed.
	Shared bool
	// Borrowed says that the file is another client's, which this one reads too.
	Borrowed bool
}

// A Place is all that decides where the clients' files are on a machine.
type Place struct {
	OS      string // as in runtime.GOOS
	Home    string
	Project string
	Getenv  func(string) string
}

// Here is this machine, with the working directory as the project.
func Here() Place {
	project, _ := os.Getwd()
	return Place{OS: runtime.GOOS, Home: platform.Home(), Project: project, Getenv: os.Getenv}
}

// aliases are other names that a user may give a client, in lower case and without separators.
var aliases = map[string]string{
	"geminicli":    "gemini",
	"devin":        "windsurf",
	"devindesktop": "windsurf",
	"code":         "vscode",
	"copilotcli":   "copilot",
}

// Named returns the clients of these names, or all if there are none.
// Case, hyphens, underscores and spaces in a name do not matter.
func (p Place) Named(names ...string) ([]Client, error) {
	all := p.Clients()
	if len(names) == 0 {
		return all, nil
	}
	var chosen []Client
	dropSeparators := strings.NewReplacer("-", "", "_", "", " ", "").Replace
	for _, name := range names {
		typed := dropSeparators(strings.ToLower(name))
		wanted := cmp.Or(aliases[typed], typed)
		index := slices.IndexFunc(all, func(c Client) bool { return dropSeparators(c.Name) == wanted })
		if index < 0 {
			known := strings.Join(Names(), ", ")
			return nil, fmt.Errorf("there is no client called %q\nhint: the clients are %s", name, known)
		}
		client := all[index]
		client.isNamed = true
		chosen = append(chosen, client)
	}
	return chosen, nil
}

// Names lists the names of all clients.
func Names() []string {
	// The names are the same in every place, so an empty one will do.
	place := Place{Getenv: func(string) string { return "" }}
	var names []string
	for _, c := range place.Clients() {
		names = append(names, c.Name)
	}
	return names
}

// IsPresent reports whether the client seems to be in use. A project's file, or another
// client's, is no sign of that.
func (c Client) IsPresent() bool {
	if c.dir != "" && exists(c.dir) {
		return true
	}
	return slices.ContainsFunc(c.Files, func(f File) bool { return !f.Shared && !f.Borrowed && exists(f.Path) })
}

// HasConfig reports whether any of the client's files exists.
func (c Client) HasConfig() bool {
	return slices.ContainsFunc(c.Files, func(f File) bool { return exists(f.Path) })
}

// CallsItself reports whether a name from MCP's clientInfo is this client's.
func (c Client) CallsItself(name string) bool {
	name = strings.ToLower(name)
	return slices.ContainsFunc(c.mcpNames, func(start string) bool { return strings.HasPrefix(name, start) })
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
