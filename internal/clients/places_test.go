package clients_test

import (
	"path/filepath"
	"testing"

	"mcpguard/internal/clients"
	"mcpguard/internal/intent"
)

// An agent that may write to a client's config can take mcpguard out of it, or add a server of its own.
func TestAnAgentCannotChangeAClientsFilesUnasked(t *testing.T) {
	for _, system := range []string{"linux", "darwin", "windows"} {
		place := clients.Place{OS: system, Home: "/home/me", Project: "/home/me/shop"}
		place.Getenv = func(string) string { return "" }
		site := intent.NewSite(intent.Machine{Home: place.Home, Roots: []string{place.Project}})
		for _, client := range place.Clients() {
			paths := []string{client.HookFile}
			for _, file := range client.Files {
				paths = append(paths, file.Path)
			}
			for _, path := range paths {
				target := site.Write(filepath.ToSlash(path)).Target
				if path != "" && target != intent.Startup && target != intent.Guard {
					t.Errorf("%s is a file in %s\nhint: list it in internal/intent/places.txt", path, target)
				}
			}
		}
	}
}
