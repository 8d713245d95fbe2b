package agents

import (
	"context"
	"encoding/json"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"mcpguard/audit"
)

// patience bounds a wait for something that must happen. It asserts no speed.
const patience = 3 * time.Minute

// A user has a home, a project in it, and one client with the file server added as "fs".
type user struct {
	t             *testing.T
	client        *client
	home, project string
	model         *model
	// variables are what $NAME stands for in a client's description.
	variables map[string]string
}

// settings keep the model and dialogs off, and what one check has read from holding the next one's calls.
const settings = `
llm_classification: {enabled: false}
approval: {desktop: false, hold: 3m}
sequence: {suspicious: 2, ask_model: 2, critical: 2}
`

func newUser(t *testing.T, c *client) *user {
	home, err := os.MkdirTemp("/home", "user")
	must(t, err)
	// What cannot be removed goes with the sandbox.
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	u := &user{t: t, client: c, home: home, project: home + "/project", model: &model{turns: make(chan turn)}}

	api := httptest.NewServer(u.model)
	t.Cleanup(api.Close)
	t.Cleanup(api.CloseClientConnections)
	// Claude Code fetches pages only over TLS.
	site := httptest.NewTLSServer(u.model)
	t.Cleanup(site.Close)
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: site.Certificate().Raw})
	u.write(home+"/site.pem", string(certificate))
	u.variables = map[string]string{"API": api.Listener.Addr().String(), "SITE": site.URL, "PROJECT": u.project}

	for path, text := range c.files {
		u.write(filepath.Join(home, path), u.expand(text))
	}
	u.setPolicy("")
	must(t, os.Mkdir(home+"/tmp", 0o700))
	must(t, os.Mkdir(u.project, 0o700))
	u.run("git", "init")
	u.addServer("fs")
	return u
}

func (u *user) expand(text string) string {
	return os.Expand(text, func(name string) string { return u.variables[name] })
}

func (u *user) write(path, text string) {
	must(u.t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(u.t, os.WriteFile(path, []byte(text), 0o600))
}

func (u *user) setPolicy(text string) {
	u.write(u.home+"/.mcpguard/policy.yml", settings+text+"\n")
}

// addServer has the client itself put the file server into its config.
func (u *user) addServer(name string) {
	u.run(u.client.program, slices.Concat(u.client.addServer(name), []string{fileServer, u.project})...)
}

func (u *user) install() {
	u.run(mcpguard, "install", "--hooks", "--yes", u.client.name)
}

// command returns a command that inherits nothing from this process.
func (u *user) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = u.project
	cmd.Env = []string{
		"HOME=" + u.home,
		"MCPGUARD_HOME=" + u.home + "/.mcpguard",
		"TMPDIR=" + u.home + "/tmp",
		"PATH=" + searchPath,
		"SHELL=/bin/bash",
		"NODE_EXTRA_CA_CERTS=" + u.home + "/site.pem",
	}
	for _, variable := range u.client.env {
		cmd.Env = append(cmd.Env, u.expand(variable))
	}
	return cmd
}

// try runs a program, and returns its output and its exit status.
func (u *user) try(program string, args ...string) (string, int) {
	ctx, cancel := context.WithTimeout(u.t.Context(), patience)
	defer cancel()
	cmd := u.command(ctx, program, args...)
	cmd.WaitDelay = patience
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		return err.Error(), -1
	}
	return string(out), cmd.ProcessState.ExitCode()
}

// run runs a program that must succeed.
func (u *user) run(program string, args ...string) string {
	u.t.Helper()
	out, status := u.try(program, args...)
	if status != 0 {
		u.t.Fatalf("%s %v exited with %d:\n%s", program, args, status, out)
	}
	return out
}

// log returns every entry of the log, oldest first.
func (u *user) log() []audit.Entry {
	out, err := u.command(u.t.Context(), mcpguard, "log", "--json", "--limit", "0").Output()
	must(u.t, err)
	var entries []audit.Entry
	for line := range strings.Lines(string(out)) {
		var entry audit.Entry
		must(u.t, json.Unmarshal([]byte(line), &entry))
		entries = append(entries, entry)
	}
	return entries
}

// answer approves or rejects a held call on a terminal, as a person would.
func (u *user) answer(verb string, held audit.Entry) {
	keyboard, terminal, err := pty.Open()
	must(u.t, err)
	defer keyboard.Close()
	defer terminal.Close()
	cmd := u.command(u.t.Context(), mcpguard, verb, strconv.FormatInt(held.ID, 10))
	cmd.Stdin = terminal
	if out, err := cmd.CombinedOutput(); err != nil {
		u.t.Fatalf("mcpguard %s: %v\n%s", verb, err, out)
	}
}
