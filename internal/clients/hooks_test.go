package clients_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
	"github.com/tidwall/gjson"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/config"
)

var (
	firstHooked = []string{"claude-code", "cursor", "gemini", "codex"}
	allHooked   = append([]string{"copilot", "opencode"}, firstHooked...)
)

const (
	claudeSettings = ".claude/settings.json"
	pluginFile     = ".config/opencode/plugins/mcpguard.js"
)

// newHookMachine returns a machine that installs hooks, with mcpguard in a folder of that name.
func newHookMachine(t *testing.T, system, folder string) machine {
	m := newMachine(t, system)
	m.Hooks = true
	m.Self = m.write(folder+"/mcpguard.exe", "")
	must(0, os.Chmod(m.Self, 0o700))
	return m
}

func (m machine) client(name string) clients.Client {
	return must(m.Named(name))[0]
}

func (m machine) hooks(name string) clients.Hooks {
	return must(m.client(name).Hooks())
}

// writeFirstHooks writes the first release's hooks, with a start for each line and flags after "hook".
func (m machine) writeFirstHooks(program, flags string) map[string]string {
	start := config.Quote(program + " hook" + flags)
	written := map[string]string{}
	for _, f := range must(txtar.ParseFile("testdata/first-hooks.txtar")).Files {
		written[f.Name] = strings.ReplaceAll(string(f.Data), `"PROGRAM hook`, strings.TrimSuffix(start, `"`))
		m.write(f.Name, written[f.Name])
	}
	return written
}

func (m machine) wantValue(name, path, want string) {
	m.Helper()
	if got := gjson.Get(m.read(name), path).String(); got != want {
		m.Errorf("%s in %s is %s, and should be %s", path, name, got, want)
	}
}

func TestEachClientGetsItsEvents(t *testing.T) {
	const waiting = "mcpguard (if this waits, run: mcpguard approve)"
	m := newHookMachine(t, "linux", "bin")
	m.install(allHooked...)
	for _, want := range [][3]string{
		{claudeSettings, "hooks.@keys",
			`["PreToolUse","PostToolUse","PostToolUseFailure","PermissionRequest","UserPromptSubmit"]`},
		{claudeSettings, "hooks.PreToolUse.0.matcher", ".*"},
		{claudeSettings, "hooks.PermissionRequest.0.matcher", "mcp__.*"},
		{".codex/hooks.json", "hooks.@keys", `["PreToolUse","PostToolUse","PermissionRequest","UserPromptSubmit"]`},
		{".codex/hooks.json", "hooks.PreToolUse.0.hooks.0.statusMessage", waiting},
		{".gemini/settings.json", "hooks.@keys", `["BeforeTool","AfterTool","BeforeAgent"]`},
		{".gemini/settings.json", "hooks.BeforeTool.0.hooks.0.name", waiting},
		{".cursor/hooks.json", "hooks.preToolUse.0.matcher", ".*"},
		{".cursor/hooks.json", "hooks.postToolUse.0.failClosed", "false"},
		{".copilot/hooks/mcpguard.json", "version", "1"},
		{".copilot/hooks/mcpguard.json", "hooks.@keys",
			`["PreToolUse","PostToolUse","PostToolUseFailure","PermissionRequest","UserPromptSubmit"]`},
	} {
		m.wantValue(want[0], want[1], want[2])
	}
}

func TestTheFirstReleasesHooksAreUpgradedWithTheirFlags(t *testing.T) {
	for _, system := range []string{"linux", "windows"} {
		m := newHookMachine(t, system, "my tools")
		m.Self = filepath.ToSlash(m.Self)
		quote := map[string]string{"linux": "'", "windows": `"`}[system]
		before := m.writeFirstHooks(quote+m.Self+quote, " --monitor")
		for _, name := range firstHooked {
			if hooks := m.hooks(name); !hooks.Outdated || hooks.Missing != nil {
				t.Errorf("%s on %s, before: %+v", name, system, hooks)
			}
		}
		m.install()
		upgraded := map[string]string{}
		for file := range before {
			upgraded[file] = m.read(file)
			m.write(file, "{}")
		}
		m.install()
		for file, text := range upgraded {
			withoutFlag := strings.NewReplacer(" --monitor", "", ` "--monitor",`, "").Replace(text)
			keptFlags := strings.Count(text, "--monitor") == strings.Count(text, "--client")
			if !keptFlags || !reflect.DeepEqual(meaning(file, withoutFlag), meaning(file, m.read(file))) {
				t.Errorf("%s on %s became\n%s\nwhile a first install gives\n%s", file, system, text, m.read(file))
			}
			m.write(file, text)
		}
		m.uninstall()
		for file := range before {
			if strings.Contains(m.read(file), "mcpguard") {
				t.Errorf("%s still has %s", file, m.read(file))
			}
		}
	}
}

func TestAnUpgradeLeavesTheMatcherOfTheUsersOwnHook(t *testing.T) {
	m := newHookMachine(t, "linux", "bin")
	m.write(claudeSettings, `{"hooks": {"PreToolUse": [{"matcher": "Bash", "hooks": [{"command": "mine"}, `+
		`{"command": "/gone/mcpguard hook 2>>$LOG", "timeout": 300}]}]}}`)
	m.install()
	m.wantValue(claudeSettings, "hooks.PreToolUse.0", `{"matcher": "Bash", "hooks": [{"command": "mine"}]}`)
	m.wantValue(claudeSettings, "hooks.PreToolUse.1.matcher", ".*")
	m.wantValue(claudeSettings, "hooks.PreToolUse.1.hooks.0.timeout", "300")
	if text := m.read(claudeSettings); strings.Count(text, "hook 2>>$LOG") != 5 || strings.Contains(text, "/gone") {
		t.Errorf("the hooks are %s", text)
	}
}

func TestAPathWithAVariableStays(t *testing.T) {
	m := newHookMachine(t, "linux", "bin")
	m.writeFirstHooks("$HOME/bin/mcpguard", "")
	m.install()
	m.wantValue(claudeSettings, "hooks.PostToolUse.0.hooks.0.command", "$HOME/bin/mcpguard hook --client claude-code")
}

func TestAnOddPathIsReadBackAndItsMoveIsSeen(t *testing.T) {
	for _, system := range []string{"linux", "windows"} {
		for _, folder := range []string{"a $b", "it's $b", "it’s `a`", "a]; b"} {
			m := newHookMachine(t, system, folder)
			m.install(allHooked...)
			for _, change := range m.Install(m.Clients()) {
				t.Errorf("%s, %s: a second install gives %s (%v)", system, folder, change.After, change.Err)
			}
			must(0, os.Remove(m.Self))
			for _, name := range allHooked {
				if hooks := m.hooks(name); filepath.Clean(hooks.Stale) != m.Self {
					t.Errorf("%s, %s, %s: %+v", system, folder, name, hooks)
				}
			}
		}
	}
}

func TestHookFilesOfOurOwnGoEvenAfterAnEdit(t *testing.T) {
	m := newHookMachine(t, "linux", "bin")
	m.install("copilot", "opencode")
	const copilotFile = ".copilot/hooks/mcpguard.json"
	m.write(copilotFile, m.read(copilotFile)+"\n")
	m.write(pluginFile, strings.Replace(m.read(pluginFile), `"opencode"]`, `"opencode", "--monitor"]`, 1)+"// x\n")
	if hooks := m.hooks("opencode"); !hooks.Altered {
		t.Errorf("after an edit: %+v", hooks)
	}
	m.install("opencode")
	if hooks := m.hooks("opencode"); hooks.Altered || !hooks.Monitor {
		t.Errorf("after another install: %+v", hooks)
	}
	m.uninstall()
	for _, name := range []string{copilotFile, pluginFile} {
		if _, err := os.Stat(filepath.Join(m.Home, name)); err == nil {
			t.Errorf("%s is still there", name)
		}
	}
}

func TestSomeoneElsesPluginIsLeftAlone(t *testing.T) {
	const plugin = "const COMMAND = [\"other\", \"hook\"];\n"
	m := newHookMachine(t, "linux", "bin")
	m.write(pluginFile, plugin)
	if change := m.Install(m.Clients())[0]; change.Err == nil {
		t.Errorf("the install gives %s", change.After)
	}
	m.uninstall()
	m.want(pluginFile, plugin)
}

func TestOnlyNamedOrPresentClientsGetHooks(t *testing.T) {
	m := newHookMachine(t, "linux", "bin")
	if changes := m.Install(must(m.Named())); changes != nil {
		t.Errorf("%s is written", changes[0].Path)
	}
	if changes := m.Install(must(m.Named(clients.Names()...))); len(changes) != len(allHooked) {
		t.Errorf("%d files are written", len(changes))
	}
}

func TestVariablesMoveTheFiles(t *testing.T) {
	for _, c := range []struct{ client, variable, value, file string }{
		{"gemini", "GEMINI_CLI_HOME", "x", "x/.gemini/settings.json"},
		{"cline", "CLINE_DIR", "x", "x/data/settings/cline_mcp_settings.json"},
		{"cline", "CLINE_DATA_DIR", "x", "x/settings/cline_mcp_settings.json"},
		{"copilot", "COPILOT_HOME", "x", "x/mcp-config.json"},
		{"opencode", "XDG_CONFIG_HOME", "x", "x/opencode/opencode.json"},
		{"opencode", "OPENCODE_CONFIG_DIR", "x", "x/opencode.jsonc"},
		{"opencode", "OPENCODE_CONFIG", "x.json", "x.json"},
	} {
		m := newHookMachine(t, "linux", "bin")
		environment := map[string]string{c.variable: filepath.Join(m.Home, c.value)}
		m.Getenv = func(name string) string { return environment[name] }
		m.write(c.file, `{"mcpServers": {"a": {"command": "x"}}, "mcp": {"a": {"type": "local", "command": ["x"]}}}`)
		m.install()
		hasHooks := m.hooks(c.client).Program != ""
		entries := m.client(c.client).Entries("a", m.Project)
		isWrapped := len(entries) == 1 && entries[0].Guard != ""
		if !isWrapped || hasHooks == (c.client == "cline") {
			t.Errorf("with %s, the file is %s and the hooks are %+v", c.variable, m.read(c.file), m.hooks(c.client))
		}
	}
}

func TestCopilotsFileIsVSCodesToo(t *testing.T) {
	const name = ".copilot/mcp-config.json"
	m := newMachine(t, "linux")
	m.write(name, oneServer)
	m.write("shop/.mcp.json", oneServer)
	for _, change := range m.Install(m.Clients()) {
		if change.Client.Name != "copilot" || m.client("vscode").IsPresent() {
			t.Errorf("%s is shown under %s", change.Path, change.Client.Title)
		}
	}
	m.install("vscode")
	m.wantValue(name, "mcpServers.a.args.0", "run")
	m.uninstall()
	m.want(name, oneServer)
}

func TestTheServersOfAProjectAreListed(t *testing.T) {
	m := newMachine(t, "linux")
	m.write(".claude.json", `{"mcpServers": {"my.db": {"command": "mcpguard", "args": ["run", "--", "--monitor"]}},
		"projects": {"/a": {"mcpServers": {"my.db": {"command": "mcpguard", "args": ["run", "--monitor", "--", "x"]},
		"b": {"command": "x"}}}, "/other": {"mcpServers": {"c": {"command": "x"}}}}}`)
	client := m.client("claude-code")
	if names := client.ServerNames("/a"); !slices.Equal(names, []string{"b", "my.db"}) {
		t.Errorf("the names are %v", names)
	}
	var got []string
	for _, entry := range client.Entries("my_db", "/a") {
		got = append(got, fmt.Sprint(entry.Args, entry.IsMonitored()))
	}
	if !slices.Equal(got, []string{"[run -- --monitor] false", "[run --monitor -- x] true"}) {
		t.Errorf("the entries are %q", got)
	}
}

// The digests are those that Codex 0.177.3 gives for the hooks of /usr/local/bin/mcpguard.
func TestCodexsTrustIsRead(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the digests are of a Unix path")
	}
	m := newMachine(t, "linux")
	m.Hooks = true
	m.Self = "/usr/local/bin/mcpguard"
	m.install("codex")
	trusted := ""
	for _, state := range [][2]string{
		{"pre_tool_use", "9628f21af081b86e47f8f4796bb47ece65516d681cc154911a387a539cc3ffd7"},
		{"post_tool_use", "0a7603cb61bd1ca073f5f86be726f33260b5a5418a9e3dc457c0255365769862"},
		{"permission_request", "b17c3d03c8e2d6806ffcf7324cbbd1ff92d41ffd4e80345aefc883662bba8669"},
		{"user_prompt_submit", "0616c7e0542d2f6c26a9241bc7ce3700e6e6903b6f81f77dced96b48f81d25ca"},
	} {
		const format = "[hooks.state.'%s:%s:0:0']\ntrusted_hash = 'sha256:%s'\n"
		trusted += fmt.Sprintf(format, m.client("codex").HookFile, state[0], state[1])
	}
	for want, text := range map[string]string{
		"[] [] []":                 trusted,
		"[PreToolUse] [] []":       strings.Replace(trusted, "pre_tool_use:0", "pre_tool_use:1", 1),
		"[] [PostToolUse] []":      strings.Replace(trusted, "0a76", "ffff", 1),
		"[] [] [UserPromptSubmit]": trusted + "enabled = false\n",
	} {
		m.write(".codex/config.toml", text)
		hooks := m.hooks("codex")
		if got := fmt.Sprint(hooks.Untrusted, hooks.Changed, hooks.Disabled); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestSettingsThatTurnHooksOffAreNamed(t *testing.T) {
	const disableAll = `{"disableAllHooks": true}`
	for _, c := range []struct{ client, file, text string }{
		{"claude-code", claudeSettings, disableAll},
		{"claude-code", "shop/.claude/settings.local.json", disableAll},
		{"claude-code", claudeSettings,
			`{"hooks": {"PreToolUse": [{"hooks": [{"command": "mcpguard hook", "async": true}]}]}}`},
		{"copilot", "shop/.github/copilot/settings.json", disableAll},
		{"copilot", "shop/.claude/settings.json", disableAll},
		{"codex", ".codex/config.toml", "features.hooks = false"},
		{"codex", "shop/.codex/config.toml", "[features]\ncodex_hooks = false"},
		{"gemini", "shop/.gemini/settings.json", `{"hooksConfig": {"enabled": false}}`},
		{"gemini", ".gemini/settings.json", `{"hooksConfig": {"disabled": ["mcpguard"]}}`},
		{"gemini", ".gemini/settings.json",
			`{"hooksConfig": {"disabled": ["mcpguard (if this waits, run: mcpguard approve)"]}}`},
	} {
		m := newHookMachine(t, "linux", "bin")
		path := m.write(c.file, c.text)
		notes := m.install(c.client)
		if hooks := m.hooks(c.client); hooks.TurnedOffBy != path || !strings.Contains(notes, "turns hooks off") {
			t.Errorf("%s in %s: %+v, with the notes %q", c.text, c.file, hooks, notes)
		}
	}
}

func TestGeminisTrustInTheProjectIsRead(t *testing.T) {
	for rules, skips := range map[string]bool{
		`{}`:                             true,
		`{"HOME/shop": "TRUST_FOLDER"`:   true,
		`{"HOME/sho": "TRUST_FOLDER"}`:   true,
		`{"HOME/shop": "TRUST_FOLDER"}`:  false,
		`{"HOME/other": "TRUST_PARENT"}`: false,
		`{"HOME/shop": "DO_NOT_TRUST", "HOME": "TRUST_FOLDER"}`: true,
		`{"HOME": "DO_NOT_TRUST", "HOME/shop": "TRUST_FOLDER"}`: false,
	} {
		m := newMachine(t, "linux")
		m.Home = must(filepath.EvalSymlinks(m.Home))
		m.Project = filepath.Join(m.Home, "shop")
		m.write(".gemini/trustedFolders.json", strings.ReplaceAll(rules, "HOME", filepath.ToSlash(m.Home)))
		if trust := m.client("gemini").FolderTrust(); trust.SkipsHere != skips {
			t.Errorf("%s: %+v", rules, trust)
		}
		m.write(".gemini/settings.json", `{"security": {"folderTrust": {"enabled": false}}}`)
		if trust := m.client("gemini").FolderTrust(); trust.SkipsHere {
			t.Errorf("%s counts though the setting is off", rules)
		}
	}
}
