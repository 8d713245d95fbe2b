// Package clients knows where each MCP client keeps its servers and hooks, and puts
// mcpguard into those files and takes it out again. Start with [Setup.Install].
//
//   - known.go lists the clients and their files.
//   - load.go reads a config, and servers.go finds the servers in it.
//   - wrap.go and remote.go put mcpguard in front of a local or a remote server, and undo that.
//   - hooks.go adds, finds and removes mcpguard's hooks.
//   - plan.go works out the changes, and apply.go writes them and keeps the backups.
package clients

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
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
	remote   remoteFormat
}

// A File is one of a client's configs that may list servers.
type File struct {
	Path string
	// Key is the key that the servers stand under.
	Key string
	// Shared says that the file is a project's, and usually committed.
	Shared bool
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
		chosen = append(chosen, all[index])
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

// IsPresent reports whether the client seems to be in use. A project's file is no sign of that.
func (c Client) IsPresent() bool {
	if c.HookFile != "" && exists(filepath.Dir(c.HookFile)) {
		return true
	}
	return slices.ContainsFunc(c.Files, func(f File) bool { return !f.Shared && exists(f.Path) })
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
