// Package clients knows where each MCP client keeps its servers and hooks, and puts
// mcpguard into those files and takes it out again.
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
	Name, Title string
	Files       []File
	// HookFile is empty if it has no hooks.
	HookFile string
	remote   remoteForm
}

// A File may list servers.
type File struct {
	Path string
	Key  string // that the servers stand under
	// Shared says that it is a project's, and usually committed.
	Shared bool
}

// A remoteForm is how a client spells a Streamable HTTP server.
type remoteForm struct {
	url, kind, headers string
	// bareURL says that "url" with no type means Streamable HTTP.
	bareURL bool
}

// A Place is a machine as far as the clients' files go.
type Place struct {
	OS, Home, Project string
	Getenv            func(string) string
}

// Here is this machine, with the working directory as the project.
func Here() Place {
	project, _ := os.Getwd()
	return Place{OS: runtime.GOOS, Home: platform.Home(), Project: project, Getenv: os.Getenv}
}

// Clients returns every client that mcpguard knows, installed or not.
func (p Place) Clients() []Client {
	const usual = "mcpServers"
	home := func(path string) string { return filepath.Join(p.Home, path) }
	xdg := cmp.Or(p.Getenv("XDG_CONFIG_HOME"), home(".config"))
	apps, unixApps, zed := xdg, xdg, "zed"
	var packaged []string
	switch p.OS {
	case "darwin":
		apps = home("Library/Application Support")
	case "windows":
		apps = cmp.Or(p.Getenv("APPDATA"), home("AppData/Roaming"))
		unixApps, zed = apps, "Zed"
		packaged, _ = filepath.Glob(filepath.Join(cmp.Or(p.Getenv("LOCALAPPDATA"), home("AppData/Local")), "Packages/Claude_*/LocalCache/Roaming/Claude/claude_desktop_config.json"))
	}
	own := func(key string, parts ...string) File { return File{Path: filepath.Join(parts...), Key: key} }
	shared := func(key, path string) File { return File{filepath.Join(p.Project, path), key, true} }
	desktop := []File{own(usual, apps, "Claude/claude_desktop_config.json")}
	for _, path := range packaged {
		desktop = append(desktop, own(usual, path))
	}
	code := []File{own("servers", apps, "Code/User/mcp.json"), own("servers", apps, "Code - Insiders/User/mcp.json"),
		own(usual, cmp.Or(p.Getenv("COPILOT_HOME"), home(".copilot")), "mcp-config.json"), shared("servers", ".vscode/mcp.json")}
	profiles, _ := filepath.Glob(filepath.Join(apps, "Code/User/profiles/*/mcp.json"))
	for _, path := range profiles {
		code = append(code, own("servers", path))
	}
	claude, codex := p.Getenv("CLAUDE_CONFIG_DIR"), cmp.Or(p.Getenv("CODEX_HOME"), home(".codex"))
	typed, plain := remoteForm{url: "url", kind: "http", headers: "headers"}, remoteForm{url: "url", headers: "headers", bareURL: true}
	return []Client{
		{"claude-desktop", "Claude Desktop", desktop, "", remoteForm{}},
		{"claude-code", "Claude Code", []File{own(usual, cmp.Or(claude, p.Home), ".claude.json"), shared(usual, ".mcp.json")},
			filepath.Join(cmp.Or(claude, home(".claude")), "settings.json"), typed},
		{"cursor", "Cursor", []File{own(usual, home(".cursor/mcp.json")), shared(usual, ".cursor/mcp.json")}, home(".cursor/hooks.json"), plain},
		{"vscode", "VS Code", code, "", typed},
		{"windsurf", "Windsurf", []File{own(usual, unixApps, "devin/mcp_config.json"), own(usual, home(".codeium/windsurf/mcp_config.json")),
			shared(usual, ".devin/mcp_config.json")}, "", remoteForm{url: "serverUrl", headers: "headers", bareURL: true}},
		{"codex", "Codex", []File{own("mcp_servers", codex, "config.toml"), shared("mcp_servers", ".codex/config.toml")},
			filepath.Join(codex, "hooks.json"), remoteForm{url: "url", headers: "http_headers", bareURL: true}},
		{"gemini", "Gemini CLI", []File{own(usual, home(".gemini/settings.json")), shared(usual, ".gemini/settings.json")},
			home(".gemini/settings.json"), remoteForm{url: "httpUrl", headers: "headers"}},
		{"zed", "Zed", []File{own("context_servers", unixApps, zed, "settings.json"), shared("context_servers", ".zed/settings.json")}, "", plain},
		{"cline", "Cline", []File{own(usual, cmp.Or(p.Getenv("CLINE_MCP_SETTINGS_PATH"), home(".cline/data/settings/cline_mcp_settings.json"))),
			own(usual, apps, "Code/User/globalStorage/saoudrizwan.claude-dev/settings/cline_mcp_settings.json")},
			"", remoteForm{url: "url", kind: "streamableHttp", headers: "headers"}},
	}
}

var otherNames = map[string]string{"geminicli": "gemini", "devin": "windsurf", "devindesktop": "windsurf", "code": "vscode"}

// Named returns the clients of these names, or all if there are none.
func (p Place) Named(names ...string) ([]Client, error) {
	all := p.Clients()
	if len(names) == 0 {
		return all, nil
	}
	var chosen []Client
	plain := strings.NewReplacer("-", "", "_", "", " ", "")
	for _, name := range names {
		wanted := plain.Replace(strings.ToLower(name))
		at := slices.IndexFunc(all, func(c Client) bool { return plain.Replace(c.Name) == cmp.Or(otherNames[wanted], wanted) })
		if at < 0 {
			return nil, fmt.Errorf("there is no client called %q\nhint: the clients are %s", name, strings.Join(Names(), ", "))
		}
		chosen = append(chosen, all[at])
	}
	return chosen, nil
}

// Names lists the clients.
func Names() (names []string) {
	for _, c := range (Place{Getenv: func(string) string { return "" }}).Clients() {
		names = append(names, c.Name)
	}
	return names
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// IsPresent reports whether the client seems to be in use.
func (c Client) IsPresent() bool {
	return c.HookFile != "" && exists(filepath.Dir(c.HookFile)) || slices.ContainsFunc(c.Files, func(f File) bool { return !f.Shared && exists(f.Path) })
}
