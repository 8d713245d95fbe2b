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
)

// usualKey is the key under which most clients list their servers.
const usualKey = "mcpServers"

// Clients returns every client that mcpguard knows, installed or not.
func (p Place) Clients() []Client {
	return []Client{
		p.claudeDesktop(),
		p.claudeCode(),
		p.cursor(),
		p.vscode(),
		p.windsurf(),
		p.codex(),
		p.gemini(),
		p.zed(),
		p.cline(),
	}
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
	return Client{Name: "claude-desktop", Title: "Claude Desktop", Files: files}
}

func (p Place) claudeCode() Client {
	chosenDir := p.Getenv("CLAUDE_CONFIG_DIR")
	return Client{
		Name:  claudeCodeName,
		Title: "Claude Code",
		Files: []File{
			userFile(usualKey, cmp.Or(chosenDir, p.Home), ".claude.json"),
			p.projectFile(usualKey, ".mcp.json"),
		},
		HookFile: filepath.Join(cmp.Or(chosenDir, p.inHome(".claude")), "settings.json"),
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
		remote:   remoteFormat{urlKey: "url", headersKey: "headers", urlIsEnough: true},
	}
}

func (p Place) vscode() Client {
	const key = "servers"
	appDir := p.appDir()
	copilotDir := cmp.Or(p.Getenv("COPILOT_HOME"), p.inHome(".copilot"))
	files := []File{
		userFile(key, appDir, "Code/User/mcp.json"),
		userFile(key, appDir, "Code - Insiders/User/mcp.json"),
		userFile(usualKey, copilotDir, "mcp-config.json"),
		p.projectFile(key, ".vscode/mcp.json"),
	}
	files = append(files, userFilesMatching(key, appDir, "Code/User/profiles/*/mcp.json")...)
	return Client{
		Name:   "vscode",
		Title:  "VS Code",
		Files:  files,
		remote: remoteFormat{urlKey: "url", headersKey: "headers", typeName: "http"},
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
		remote: remoteFormat{urlKey: "serverUrl", headersKey: "headers", urlIsEnough: true},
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
		remote:   remoteFormat{urlKey: "url", headersKey: "http_headers", urlIsEnough: true},
	}
}

func (p Place) gemini() Client {
	const settings = ".gemini/settings.json"
	return Client{
		Name:  geminiName,
		Title: "Gemini CLI",
		Files: []File{
			userFile(usualKey, p.Home, settings),
			p.projectFile(usualKey, settings),
		},
		HookFile: p.inHome(settings),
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
		remote: remoteFormat{urlKey: "url", headersKey: "headers", urlIsEnough: true},
	}
}

func (p Place) cline() Client {
	const settings = "settings/cline_mcp_settings.json"
	standalone := cmp.Or(p.Getenv("CLINE_MCP_SETTINGS_PATH"), p.inHome(".cline/data/"+settings))
	return Client{
		Name:  "cline",
		Title: "Cline",
		Files: []File{
			userFile(usualKey, standalone),
			userFile(usualKey, p.appDir(), "Code/User/globalStorage/saoudrizwan.claude-dev", settings),
		},
		remote: remoteFormat{urlKey: "url", headersKey: "headers", typeName: "streamableHttp"},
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
