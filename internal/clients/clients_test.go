package clients_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"github.com/rogpeppe/go-internal/txtar"
	"github.com/tailscale/hujson"
	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/config"
)

type machine struct {
	*testing.T
	clients.Setup
}

func newMachine(t *testing.T, system string) machine {
	home := t.TempDir()
	self := must(os.Executable())
	place := clients.Place{
		OS:      system,
		Home:    home,
		Project: filepath.Join(home, "shop"),
		Getenv:  func(string) string { return "" },
	}
	return machine{t, clients.Setup{Place: place, Self: self, Backups: filepath.Join(home, "backups")}}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (m machine) write(name, text string) string {
	path := filepath.Join(m.Home, name)
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (m machine) read(name string) string {
	return string(must(os.ReadFile(filepath.Join(m.Home, name))))
}

func (m machine) want(name, text string) {
	m.Helper()
	if got := m.read(name); got != text {
		m.Errorf("%s is\n%s\nand should be\n%s", name, got, text)
	}
}

// apply returns the notes.
func (m machine) apply(changes []clients.Change, isInstall bool) (notes string) {
	m.Helper()
	for _, c := range changes {
		notes += strings.Join(c.Notes, "\n") + "\n"
		if c.Err != nil {
			m.Fatalf("%s: %v", c.Path, c.Err)
		}
		if !c.IsEmpty() {
			must(0, m.Apply(c, isInstall))
		}
	}
	return notes
}

func (m machine) install(names ...string) string {
	return m.apply(m.Install(must(m.Named(names...))), true)
}
func (m machine) uninstall() { m.apply(m.Uninstall(m.Clients()), false) }

type sample struct{ name, before, after string }

func samples(self string) (all []sample) {
	for pair := range slices.Chunk(must(txtar.ParseFile("testdata/configs.txtar")).Files, 2) {
		after := strings.ReplaceAll(string(pair[1].Data), `"SELF"`, config.Quote(self))
		all = append(all, sample{pair[0].Name, string(pair[0].Data), after})
	}
	return all
}

func TestEveryClientAsEditorsSaveIt(t *testing.T) {
	for name, form := range map[string]struct {
		encoding.Encoding
		newline string
	}{
		"plain":        {encoding.Nop, "\n"},
		"CRLF":         {encoding.Nop, "\r\n"},
		"mark":         {unicode.UTF8BOM, "\r\n"},
		"Windows-1252": {charmap.Windows1252, "\r\n"},
		"UTF-16LE":     {unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "\r\n"},
		"UTF-16BE":     {unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "\n"},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t, "linux")
			saved := func(text string) string {
				return must(form.NewEncoder().String(strings.ReplaceAll(text, "\n", form.newline)))
			}
			for _, s := range samples(m.Self) {
				m.write(s.name, saved(s.before))
			}
			for range 2 {
				notes := m.install()
				for _, s := range samples(m.Self) {
					m.want(s.name, saved(s.after))
				}
				for _, note := range []string{
					"line is not wrapped: its command is a whole shell line",
					"events is not wrapped: it does not use Streamable",
					`"headersHelper"`,
					"boxed is not wrapped: it runs in VS Code's sandbox",
					"old is not wrapped",
					"b is not wrapped: it has no command",
				} {
					if !strings.Contains(notes, note) {
						t.Errorf("%q is not in\n%s", note, notes)
					}
				}
			}
			m.uninstall()
			for _, s := range samples(m.Self) {
				m.want(s.name, saved(s.before))
			}
		})
	}
}

// meaning is a config's content, in which no args are the same as an empty list of them.
func meaning(name, text string) (value map[string]any) {
	if strings.HasSuffix(name, ".toml") {
		must(0, toml.Unmarshal([]byte(text), &value))
	} else {
		must(0, json.Unmarshal(must(hujson.Standardize([]byte(text+"\n"))), &value))
	}
	var tidy func(map[string]any)
	tidy = func(table map[string]any) {
		for key, member := range table {
			list, isList := member.([]any)
			isEmptyList := isList && len(list) == 0
			if key == "args" && (member == nil || isEmptyList) {
				delete(table, key)
			} else if inner, ok := member.(map[string]any); ok {
				tidy(inner)
			}
		}
	}
	tidy(value)
	return value
}

func TestUninstallKeepsWhatTheUserChanged(t *testing.T) {
	m := newMachine(t, "linux")
	edit := func(s sample, text string) string {
		if strings.HasSuffix(s.name, ".toml") {
			return "added = 1 # mine\n" + text
		}
		return strings.Replace(text, "{", `{"added": 1, /* mine */`, 1)
	}
	for _, s := range samples(m.Self) {
		m.write(s.name, s.before)
	}
	m.install()
	for _, s := range samples(m.Self) {
		m.write(s.name, edit(s, m.read(s.name)))
	}
	m.uninstall()
	for _, s := range samples(m.Self) {
		got := m.read(s.name)
		meansTheSame := reflect.DeepEqual(meaning(s.name, got), meaning(s.name, edit(s, s.before)))
		if !meansTheSame || !strings.Contains(got, " mine") {
			t.Errorf("%s became\n%s", s.name, got)
		}
	}
}

const oneServer = `{"mcpServers": {"a": {"command": "x"}}, "servers": {"a": {"command": "x"}}, ` +
	`"context_servers": {"a": {"command": "x"}}}`

func TestTheFilesOfEachSystemAreFound(t *testing.T) {
	for system, names := range map[string][]string{
		"darwin": {
			"Library/Application Support/Claude/claude_desktop_config.json",
			"Library/Application Support/Code/User/mcp.json",
			".config/zed/settings.json",
			".config/devin/mcp_config.json",
			".copilot/mcp-config.json",
		},
		"windows": {
			"AppData/Roaming/Claude/claude_desktop_config.json",
			"AppData/Roaming/Code/User/profiles/1a/mcp.json",
			"AppData/Roaming/Zed/settings.json",
			"AppData/Local/Packages/Claude_pzs8sxrjxfjjc/LocalCache/Roaming/Claude/claude_desktop_config.json",
			"AppData/Roaming/devin/mcp_config.json",
			"AppData/Roaming/Code/User/globalStorage/saoudrizwan.claude-dev/settings/cline_mcp_settings.json",
		},
	} {
		m := newMachine(t, system)
		for _, name := range names {
			m.write(name, oneServer)
		}
		m.install()
		for _, name := range names {
			if strings.Count(m.read(name), `"run"`) != 1 {
				t.Errorf("%s: %s is %s", system, name, m.read(name))
			}
		}
	}
}

func TestAProjectsFileIsChangedOnlyOnRequest(t *testing.T) {
	m := newMachine(t, "linux")
	m.write("shop/.mcp.json", oneServer)
	if notes := m.install(); !strings.Contains(notes, "--project") {
		t.Errorf("the notes are %q", notes)
	}
	m.want("shop/.mcp.json", oneServer)
	m.Shared = true
	m.install()
	if m.read("shop/.mcp.json") == oneServer {
		t.Error("it was not changed")
	}
	m.uninstall()
	m.want("shop/.mcp.json", oneServer)
}

func TestALinkAndAModeSurviveAndTheBackupIsPrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no modes")
	}
	m := newMachine(t, "linux")
	target := m.write("dotfiles/claude.json", oneServer)
	link := filepath.Join(m.Home, ".claude.json")
	must(0, os.Chmod(target, 0o640))
	must(0, os.Symlink(target, link))
	m.install()
	keptLink := must(os.Readlink(link)) == target
	keptMode := must(os.Stat(target)).Mode() == 0o640
	if !keptLink || !keptMode || m.read("dotfiles/claude.json") == oneServer {
		t.Error("the link, the mode or the change is lost")
	}
	backup := must(filepath.Glob(filepath.Join(m.Backups, "*")))[0]
	if must(os.Stat(backup)).Mode() != 0o600 || string(must(os.ReadFile(backup))) != oneServer {
		t.Errorf("%s is not a private copy", backup)
	}
}

func TestAFileThatChangedMeanwhileIsLeftAlone(t *testing.T) {
	m := newMachine(t, "linux")
	m.write(".claude.json", oneServer)
	change := m.Install(m.Clients())[0]
	m.write(".claude.json", "{}")
	if m.Apply(change, true) == nil {
		t.Error("no error")
	}
	m.want(".claude.json", "{}")
}

func TestAMalformedFileIsNamedWithItsLine(t *testing.T) {
	for name, text := range map[string]string{".claude.json": "{\n\n\"a\": }", ".codex/config.toml": "a = 1\n\n[b\n"} {
		m := newMachine(t, "linux")
		m.write(name, text)
		if c := m.Install(m.Clients())[0]; !c.IsEmpty() || !strings.Contains(c.Err.Error(), "line 3") {
			t.Errorf("%s: %v", name, c.Err)
		}
	}
}

func TestHooksStandBesideTheUsersOwn(t *testing.T) {
	const settings = "{\n  \"hooks\": {\n    \"PreToolUse\": [\n" +
		"      {\"matcher\": \"Bash\", \"hooks\": [{\"type\": \"command\", \"command\": \"mine\"}]}\n" +
		"    ]\n  }\n}\n"
	m := newMachine(t, "linux")
	m.Hooks = true
	m.Self = m.write("my tools/mcpguard", "")
	must(0, os.Chmod(m.Self, 0o700))
	m.write(".claude/settings.json", settings)
	m.write(".gemini/settings.json", oneServer)
	if notes := m.install("claude-code", "cursor", "gemini", "codex"); !strings.Contains(notes, "/hooks") {
		t.Errorf("Codex's user is not told to trust the hook: %q", notes)
	}
	command := "'" + m.Self + "' hook --client "
	for _, want := range [][3]string{
		{".claude/settings.json", "hooks.PreToolUse.0.hooks.0.command", "mine"},
		{".claude/settings.json", "hooks.PreToolUse.1.hooks.0.command", command + "claude-code"},
		{".claude/settings.json", "hooks.UserPromptSubmit.0.hooks.0.timeout", "120"},
		{".cursor/hooks.json", "version", "1"},
		{".cursor/hooks.json", "hooks.beforeShellExecution.0.failClosed", "true"},
		{".gemini/settings.json", "hooks.BeforeTool.0.hooks.0.timeout", "120000"},
		{".gemini/settings.json", "mcpServers.a.args.0", "run"},
		{".codex/hooks.json", "hooks.PreToolUse.0.hooks.0.command", command + "codex"},
	} {
		if text := m.read(want[0]); !json.Valid([]byte(text)) || gjson.Get(text, want[1]).String() != want[2] {
			t.Errorf("%s is not %s in\n%s", want[1], want[2], text)
		}
	}
	if again := m.Install(m.Clients()); len(again) > 0 {
		t.Errorf("a second install changes %s", again[0].Path)
	}
	m.write(".claude/settings.json", m.read(".claude/settings.json")+"\n")
	m.uninstall()
	m.want(".claude/settings.json", settings+"\n")
	m.want(".gemini/settings.json", oneServer)
	if _, err := os.Stat(filepath.Join(m.Home, ".codex/hooks.json")); err == nil {
		t.Error("a file that the install made is still there")
	}
}
