package preview

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/hook"
	"mcpguard/internal/clients/transcript"
	"mcpguard/internal/engine"
	"mcpguard/internal/guard"
	"mcpguard/internal/platform"
	"mcpguard/internal/verdict"
)

const maxProjects = 256

// projects keeps what a hook looks up on the disk for each call, since most calls share it.
type projects struct {
	place clients.Place
	// roots are keyed by the client and the call's folders, and servers by the client and the project.
	roots, servers *simplelru.LRU[string, []string]
}

func newProjects(place clients.Place) *projects {
	return &projects{place: place, roots: newCache(maxProjects), servers: newCache(maxProjects)}
}

func newCache(size int) *simplelru.LRU[string, []string] {
	// Only a size below one is an error.
	cache, _ := simplelru.NewLRU[string, []string](size, nil)
	return cache
}

// inputFor returns a call as its hook would have put it to the engine.
func (p *projects) inputFor(call transcript.Call) engine.Input {
	// Gemini CLI records a server's name as the user spelt it.
	if !call.IsBuiltIn() && call.Client != hook.Gemini {
		call.MatchServer(p.serversOf(call))
	}
	roots := p.rootsOf(call)
	mainFolder := ""
	if len(roots) > 0 {
		mainFolder = roots[0]
	}
	return engine.Input{
		Call: verdict.Call{
			Server:    call.ServerName(),
			Tool:      call.Tool,
			Arguments: call.ArgumentsWithDir(mainFolder),
			Roots:     roots,
		},
		ToolKind: call.Kind(),
		NoModel:  true,
	}
}

// clientOf returns a call's client, with the files that it has in the call's project.
func (p *projects) clientOf(call transcript.Call) clients.Client {
	place := p.place
	place.Project = call.Folders[0]
	// A transcript's client is always a known one.
	named, _ := place.Named(call.Client)
	return named[0]
}

func (p *projects) serversOf(call transcript.Call) []string {
	key := call.Client + "\x00" + call.Folders[0]
	names, isKnown := p.servers.Get(key)
	if !isKnown {
		names = p.clientOf(call).ServerNames(call.Folders[0])
		p.servers.Add(key, names)
	}
	return names
}

func (p *projects) rootsOf(call transcript.Call) []string {
	key := call.Client + "\x00" + call.Dir + "\x00" + strings.Join(call.Folders, "\x00")
	roots, isKnown := p.roots.Get(key)
	if !isKnown {
		// The settings' folders count for a hook too. It has no command line or transcript to look at here.
		folders := call.Event.Folders(p.clientOf(call), call.Folders[0], nil)
		roots = rootsAmong(slices.Concat(folders, call.Folders[1:]), call.Dir)
		p.roots.Add(key, roots)
	}
	return roots
}

// rootsAmong chooses the project's directories as a hook does, but keeps a folder that has since been
// removed. All the work in an old worktree would otherwise look like work outside the project.
func rootsAmong(folders []string, workDir string) []string {
	roots := guard.ProjectIn(folders, workDir).Roots(nil)
	if isGone(folders[0]) {
		roots = append([]string{platform.Expand(folders[0])}, guard.ProjectIn(folders, "").Roots(nil)...)
	}
	for _, folder := range folders[1:] {
		if isGone(folder) && !slices.Contains(roots, folder) {
			roots = append(roots, folder)
		}
	}
	return roots
}

func isGone(folder string) bool {
	_, err := os.Stat(folder)
	return filepath.IsAbs(folder) && errors.Is(err, fs.ErrNotExist)
}
