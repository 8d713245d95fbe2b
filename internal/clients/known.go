package clients

import (
	"cmp"
	"path/filepath"
)

// These are the names of the clients that have hooks, each of which needs some handling of its own.
const (
	claudeCodeName = "claude-code"
	cursorName     = "cursor"
	codexName      = "codex"
	geminiName     = "gemini"
	copilotName    = "copilot"
	opencodeName   = "opencode"
)

// usualKey is the key under which most clients list their servers.
const usualKey = "mcpServers"

// Clients returns every client that mcpguard knows, installed or not.
func (p Place) Clients() []Client {
	all := []Client{
		p.claudeDesktop(),
		p.claudeCode(),
		p.cursor(),
		p.copilot(),
		p.vscode(),
		p.windsurf(),
		p.codex(),
		p.gemini(),
		p.zed(),
		p.cline(),
		p.opencode(),
	}
	for i := range all {
		all[i].place = p
	}
	return all
}

func (p Place) claudeDesktop() Client {
	const config = "Claude/claude_desktop_config.json"
	files := []File{userFile(usualKey, p.appDir(), config)}
	if p.OS == "windows" {
		// The Microsoft Store's edition keeps a config of its own.
		localAppDir := cmp.Or(p.Getenv("LOCALAPPDATA"), p.inHome("AppData/Local"))
		fromStore := userFilesMatching(usualKey, localAppDir, "Packages/Claude_*/LocalCache/Roaming", config)
		files = append(files, fromStore...)
	}
	return Client{
		Name:     "claude-desktop",
		Title:    "Claude Desktop",
		Files:    files,
		mcpNames: []string{"claude-ai", "local-agent-mode"},
	}
}

func (p Place) claudeCode() Client {
	chosenDir := p.Getenv("CLAUDE_CONFIG_DIR")
	dir := cmp.Or(chosenDir, p.inHome(".claude"))
	return Client{
		Name:  claudeCodeName,
		Title: "Claude Code",
		Files: []File{
			userFile(usualKey, cmp.Or(chosenDir, p.Home), ".claude.json"),
			p.projectFile(usualKey, ".mcp.json"),
		},
		HookFile: filepath.Join(dir, "settings.json"),
		dir:      dir,
		settings: p.inProject(".claude/settings.json", ".claude/settings.local.json"),
		mcpNames: []string{"claude-code"},
		remote:   remoteFormat{urlKey: "url", headersKey: "headers", typeName: "http"},
	}
}

func (p Place) cursor() Client {
	return Client{
		Name:  cursorName,
		Title: "Cursor",
		Files: []File{
			userFile(usualKey, p.Home, ".cursor/mcp.json"),
			p.projectFile(usualKey, ".cursor/mcp.json"),
		},
		HookFile: p.inHome(".cursor/hooks.json"),
		dir:      p.inHome(".cursor"),
		mcpNames: []string{"cursor"},
		remote:   remoteFormat{urlKey: "url", headersKey: "headers", urlIsEnough: true},
	}
}

func (p Place) copilot() Client {
	dir := p.copilotDir()
	userSettings := []string{filepath.Join(dir, "settings.json"), filepath.Join(dir, "config.json")}
	projectSettings := p.inProject(
		".github/copilot/settings.json", ".github/copilot/settings.local.json",
		".claude/settings.json", ".claude/settings.local.json",
	)
	return Client{
		Name:  copilotName,
		Title: "Copilot CLI",
		Files: []File{
			userFile(usualKey, dir, "mcp-config.json"),
			p.projectFile(usualKey, ".mcp.json"),
			p.projectFile(usualKey, ".github/mcp.json"),
		},
		HookFile: filepath.Join(dir, "hooks", "mcpguard.json"),
		dir:      dir,
		settings: append(userSettings, projectSettings...),
		mcpNames: []string{"copilot-cli", "github-copilot"},
		remote:   remoteFormat{urlKey: "url", headersKey: "headers", typeName: "http"},
	}
}

func (p Place) copilotDir() string {
	return cmp.Or(p.Getenv("COPILOT_HOME"), p.inHome(".copilot"))
}

func (p Place) vscode() Client {
	const key = "servers"
	appDir := p.appDir()
	files := []File{
		userFile(key, appDir, "Code/User/mcp.json"),
		userFile(key, appDir, "Code - Insiders/User/mcp.json"),
		{Path: filepath.Join(p.copilotDir(), "mcp-config.json"), Key: usualKey, Borrowed: true},
		p.projectFile(key, ".vscode/mcp.json"),
	}
	files = append(files, userFilesMatching(key, appDir, "Code/User/profiles/*/mcp.json")...)
	return Client{
		Name:     "vscode",
		Title:    "VS Code",
		Files:    files,
		mcpNames: []string{"visual studio code"},
		remote:   remoteFormat{urlKey: "url", headersKey: "headers", typeName: "http"},
	}
}

// windsurf also covers the client's new name, Devin Desktop.
func (p Place) windsurf() Client {
	return Client{
		Name:  "windsurf",
		Title: "Windsurf",
		Files: []File{
			userFile(usualKey, p.configDir(), "devin/mcp_config.json"),
			userFile(usualKey, p.Home, ".codeium/windsurf/mcp_config.json"),
			p.projectFile(usualKey, ".devin/mcp_config.json"),
		},
		mcpNames: []string{"windsurf", "devin"},
		remote:   remoteFormat{urlKey: "serverUrl", headersKey: "headers", urlIsEnough: true},
	}
}

func (p Place) codex() Client {
	const key = "mcp_servers"
	dir := cmp.Or(p.Getenv("CODEX_HOME"), p.inHome(".codex"))
	return Client{
		Name:  codexName,
		Title: "Codex",
		Files: []File{
			userFile(key, dir, "config.toml"),
			p.projectFile(key, ".codex/config.toml"),
		},
		HookFile: filepath.Join(dir, "hooks.json"),
		dir:      dir,
		settings: append(p.inProject(".codex/config.toml"), filepath.Join(dir, "config.toml")),
		mcpNames: []string{"codex"},
		remote:   remoteFormat{urlKey: "url", headersKey: "http_headers", urlIsEnough: true},
	}
}

func (p Place) gemini() Client {
	const settings = ".gemini/settings.json"
	home := cmp.Or(p.Getenv("GEMINI_CLI_HOME"), p.Home)
	return Client{
		Name:  geminiName,
		Title: "Gemini CLI",
		Files: []File{
			userFile(usualKey, home, settings),
			p.projectFile(usualKey, settings),
		},
		HookFile: filepath.Join(home, settings),
		dir:      filepath.Join(home, ".gemini"),
		settings: p.inProject(settings),
		mcpNames: []string{"gemini-cli"},
		remote:   remoteFormat{urlKey: "httpUrl", headersKey: "headers"},
	}
}

func (p Place) zed() Client {
	const key = "context_servers"
	folder := "zed"
	if p.OS == "windows" {
		folder = "Zed"
	}
	return Client{
		Name:  "zed",
		Title: "Zed",
		Files: []File{
			userFile(key, p.configDir(), folder, "settings.json"),
			p.projectFile(key, ".zed/settings.json"),
		},
		mcpNames: []string{"zed"},
		remote:   remoteFormat{urlKey: "url", headersKey: "headers", urlIsEnough: true},
	}
}

func (p Place) cline() Client {
	const settings = "settings/cline_mcp_settings.json"
	dir := cmp.Or(p.Getenv("CLINE_DIR"), p.inHome(".cline"))
	dataDir := cmp.Or(p.Getenv("CLINE_DATA_DIR"), filepath.Join(dir, "data"))
	standalone := cmp.Or(p.Getenv("CLINE_MCP_SETTINGS_PATH"), filepath.Join(dataDir, settings))
	return Client{
		Name:  "cline",
		Title: "Cline",
		Files: []File{
			userFile(usualKey, standalone),
			userFile(usualKey, p.appDir(), "Code/User/globalStorage/saoudrizwan.claude-dev", settings),
		},
		mcpNames: []string{"cline", "@cline/"},
		remote:   remoteFormat{urlKey: "url", headersKey: "headers", typeName: "streamableHttp"},
	}
}

func (p Place) opencode() Client {
	const key = "mcp"
	// opencode uses ~/.config on every system, and its variables add to that folder.
	dir := filepath.Join(cmp.Or(p.Getenv("XDG_CONFIG_HOME"), p.inHome(".config")), "opencode")
	files := []File{userFile(key, dir, "config.json")}
	if chosen := p.Getenv("OPENCODE_CONFIG"); chosen != "" {
		files = append(files, userFile(key, chosen))
	}
	for _, name := range []string{"opencode.json", "opencode.jsonc"} {
		files = append(files, userFile(key, dir, name), userFile(key, p.Home, ".opencode", name))
		if chosenDir := p.Getenv("OPENCODE_CONFIG_DIR"); chosenDir != "" {
			files = append(files, userFile(key, chosenDir, name))
		}
		files = append(files, p.projectFile(key, name), p.projectFile(key, ".opencode/"+name))
	}
	return Client{
		Name:     opencodeName,
		Title:    "opencode",
		Files:    files,
		HookFile: filepath.Join(dir, "plugins", "mcpguard.js"),
		dir:      dir,
		mcpNames: []string{"opencode"},
		remote:   remoteFormat{urlKey: "url", headersKey: "headers", typeName: "remote"},
	}
}

// appDir is where desktop applications keep their settings.
func (p Place) appDir() string {
	if p.OS == "darwin" {
		return p.inHome("Library/Application Support")
	}
	return p.configDir()
}

// configDir is like appDir, for the clients that use ~/.config on macOS too.
func (p Place) configDir() string {
	if p.OS == "windows" {
		return cmp.Or(p.Getenv("APPDATA"), p.inHome("AppData/Roaming"))
	}
	return cmp.Or(p.Getenv("XDG_CONFIG_HOME"), p.inHome(".config"))
}

func (p Place) inHome(path string) string {
	return filepath.Join(p.Home, path)
}

func (p Place) inProject(names ...string) []string {
	var paths []string
	for _, name := range names {
		paths = append(paths, filepath.Join(p.Project, name))
	}
	return paths
}

// projectFile returns a file in the project, whose servers stand under key.
func (p Place) projectFile(key, path string) File {
	return File{Path: filepath.Join(p.Project, path), Key: key, Shared: true}
}

// userFile returns one of the user's own files, whose servers stand under key.
func userFile(key string, pathParts ...string) File {
	return File{Path: filepath.Join(pathParts...), Key: key}
}

// userFilesMatching returns a userFile for each file that matches a glob pattern.
func userFilesMatching(key string, patternParts ...string) []File {
	paths, _ := filepath.Glob(filepath.Join(patternParts...))
	var files []File
	for _, path := range paths {
		files = append(files, userFile(key, path))
	}
	return files
}
