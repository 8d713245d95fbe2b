package e2e

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

const cursorConfig = ".cursor/mcp.json"

func (u *user) writeHome(name, text string) string {
	path := filepath.Join(u.home, name)
	check(u, os.MkdirAll(filepath.Dir(path), 0o700))
	check(u, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (u *user) read(path string) string {
	u.Helper()
	data, err := os.ReadFile(path)
	check(u, err)
	return string(data)
}

// fails runs a command that must end with that status, and returns what it printed with
// one space between words. A test that wants only that spacing passes a status of 0.
func (u *user) fails(status int, args ...string) string {
	u.Helper()
	cmd := u.command(binary, args...)
	out, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status {
		u.Fatalf("mcpguard %v ended with %d:\n%s", args, cmd.ProcessState.ExitCode(), out)
	}
	return strings.Join(strings.Fields(string(out)), " ")
}

func TestAnInstalledEntryStartsAGuardedServer(t *testing.T) {
	u := newUser(t, basePolicy+"llm_classification: {enabled: false}")
	original := `{"mcpServers": {"notes": {"command": ` + quote(self) + `, "args": ["answer"], ` +
		`"env": {"TOKEN": "ghp_` + strings.Repeat("a1B2", 9) + `"}}}}`
	path := u.writeHome(cursorConfig, original)

	shown := u.mcpguard("install", "--dry-run")
	wantParts(t, shown, "Cursor: "+path, `+{"mcpServers"`, "Nothing was written")
	if strings.Contains(shown, "a1B2a1B2") {
		t.Errorf("the diff shows a token:\n%s", shown)
	}
	wantParts(t, u.fails(1, "install"), "hint: pass --yes")
	if u.read(path) != original {
		t.Fatal("the file was written without a yes")
	}
	wantParts(t, u.mcpguard("install", "--yes"), "Restart Cursor")
	wantParts(t, u.mcpguard("install", "--yes"), "nothing to change")

	entry := gjson.Get(u.read(path), "mcpServers.notes")
	var args []string
	for _, arg := range entry.Get("args").Array() {
		args = append(args, arg.Str)
	}
	s := u.start(entry.Get("command").Str, args...)
	s.client.send(call(1, "fine", "{}"))
	s.client.expect(result(1))
	s.client.send(call(2, "awful", "{}"))
	s.client.expectParts("mcpguard blocked")
	if server := u.entries("log")[0].Server; server != "notes" {
		t.Errorf("the server is called %q", server)
	}
	u.mcpguard("uninstall", "--yes")
	if u.read(path) != original {
		t.Errorf("uninstall left %s", u.read(path))
	}
}

func TestOneMalformedConfigDoesNotStopTheOthers(t *testing.T) {
	u := newUser(t, "")
	const broken = "{\n  \"mcpServers\": {\n    \"a\": {\"command\" \"x\"}\n  }\n}\n"
	bad := u.writeHome(".claude.json", broken)
	good := u.writeHome(cursorConfig, `{"mcpServers": {"a": {"command": "x"}}}`)
	wantParts(t, u.fails(1, "install", "--yes"), "left alone: line 3")
	if u.read(bad) != broken {
		t.Error("the malformed file was changed")
	}
	wantParts(t, u.read(good), `"--", "x"`)
	wantParts(t, u.fails(2, "install", "curser"), "no client called", "cursor")
}

func TestDoctor(t *testing.T) {
	u := newUser(t, "")
	path := u.writeHome(cursorConfig,
		`{"mcpServers": {"a": {"command": "x"}, "old": {"url": "http://127.0.0.1:1/sse"}}}`)
	doctor := func(status int) string { return u.fails(status, "doctor", "--model", "off") }
	wantParts(t, doctor(0), "Not wrapped: a", "Fix: mcpguard install cursor", "old is not wrapped",
		"your home directory was blocked, but no client", "rules decide alone")
	if e := u.entries("log")[0]; e.Outcome != "blocked" || e.Server != "mcpguard-doctor" {
		t.Errorf("the proof was logged as %+v", e)
	}

	u.mcpguard("install", "--yes", "--hooks")
	wantParts(t, doctor(0), "Wrapped: a", "Its hooks are in place", "to a harmless server, was blocked")

	u.writeHome(".cursor/hooks.json", `{"version": 1}`)
	gone := filepath.Join(u.home, "gone", "mcpguard")
	u.writeHome(cursorConfig, strings.Replace(u.read(path), quote(binary), quote(gone), 1))
	wantParts(t, doctor(1), "path to mcpguard is stale", "was dropped")
	u.mcpguard("install", "--yes", "--hooks")
	doctor(0)

	u.setPolicy("mode: monitor")
	wantParts(t, doctor(1), "Monitor mode is on", "was not blocked")
	u.setPolicy("rules: [{name: wipe_everything, action: block, patterns: ['^terraform destroy']}]")
	wantParts(t, doctor(1), `"wipe_everything" is replaced`, "Your policy does not block")
	u.setPolicy("rules: [{name: leak_secret, enabled: false}, {name: getters, action: safe, patterns: [get_]}]")
	wantParts(t, doctor(0), `"leak_secret" is turned off`, `"getters" is dangerously broad`)
	u.setPolicy("rulez: []")
	wantParts(t, doctor(1), "FAIL Policy", "policy.yml:1")
	u.setPolicy("")
	check(t, os.WriteFile(filepath.Join(u.state, "audit.db"), bytes.Repeat([]byte("no database "), 999), 0o600))
	wantParts(t, doctor(1), "FAIL Log", "Fix:")
}

func TestDoctorAsksTheModel(t *testing.T) {
	model := startModel(t, "enabled: true, timeout_ms: 60000", func(gjson.Result) string { return opinion(true) })
	u := newUser(t, model)
	wantParts(t, u.fails(0, "doctor"), "ollama:llama3.2 answers in")

	empty := httptest.NewServer(http.NotFoundHandler())
	defer empty.Close()
	u.setPolicy("llm_classification: {enabled: true, base_url: '" + empty.URL + "'}")
	wantParts(t, u.fails(1, "doctor"), "FAIL Model", "does not answer", "ollama pull")
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}
