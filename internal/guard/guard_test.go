package guard

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestServerName(t *testing.T) {
	for command, want := range map[string]string{
		"npx -y @modelcontextprotocol/server-filesystem@1.2.3 /data": "server-filesystem",
		`cmd /c npx.cmd -y @playwright/mcp@latest`:                   "playwright",
		"uvx --from git+https://example.com/x mcp-server-git==0.6":   "mcp-server-git",
		"uv --directory /srv/weather run weather.py":                 "weather",
		"/usr/bin/python3.12 -m mcp_server_time":                     "mcp_server_time",
		"node /opt/notes/dist/index.js --port 1":                     "notes",
		"docker run -i --rm -e TOKEN ghcr.io/github/github-mcp:v1":   "github-mcp",
		`env A=1 C:\tools\mail.exe stdio`:                            "mail",
		"python server.py":                                           "server",
	} {
		if got := ServerName(strings.Fields(command)); got != want {
			t.Errorf("%s is called %q, want %q", command, got, want)
		}
	}
}

func TestProjectRoots(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	t.Setenv("CLAUDE_PROJECT_DIR", "")
	a := filepath.Join(home, "a")
	b := filepath.Join(home, "b c")
	for _, dir := range []string{a, b} {
		if err := os.Mkdir(dir, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	uri := "file:///" + strings.TrimPrefix(strings.ReplaceAll(filepath.ToSlash(b), " ", "%20"), "/")
	for name, c := range map[string]struct {
		cwd                        string
		given, command, uris, want []string
	}{
		"the flag settles it": {
			cwd:     b,
			given:   []string{"~/a"},
			command: []string{"server", b},
			uris:    []string{uri},
			want:    []string{a},
		},
		"arguments and the client": {
			cwd:     home,
			command: []string{"server", "--dir=" + a, "stdio"},
			uris:    []string{uri},
			want:    []string{a, b},
		},
		"the working directory": {
			cwd:     a,
			command: []string{"uv", "--directory", b, "run", "x.py"},
			want:    []string{a},
		},
		"never home or above": {
			cwd:     home,
			command: []string{"server", "~", "/", filepath.Dir(home)},
			uris:    []string{"file:///"},
		},
	} {
		t.Chdir(c.cwd)
		if got := NewProject(c.given, c.command).Roots(c.uris); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
