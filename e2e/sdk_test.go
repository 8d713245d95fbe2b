package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// missing skips a test that lacks a program, except in CI, where it fails.
func missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal("this test needs " + what)
	}
	t.Skip("this test needs " + what)
}

// sdkFile returns a script under testdata/sdk.
func sdkFile(t *testing.T, name string) string {
	dir, err := filepath.Abs(filepath.Join("testdata", "sdk"))
	check(t, err)
	_, noNode := exec.LookPath("node")
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil || noNode != nil {
		missing(t, `Node 20 or later, and "npm ci" in e2e/testdata/sdk`)
	}
	return filepath.Join(dir, filepath.FromSlash(name))
}

func referenceServer(t *testing.T, name string, args ...string) []string {
	return append([]string{"node", sdkFile(t, "node_modules/@modelcontextprotocol/"+name+"/dist/index.js")}, args...)
}

func (u *user) sdkClient(t *testing.T, kind string, guarded bool, server []string) *peer {
	args := []string{sdkFile(t, "client.mjs"), kind}
	if guarded {
		args = append(args, binary, "run", "--model", "off", "--")
	}
	return u.start("node", append(args, server...)...).client
}

func callTool(name, arguments string) string {
	return fmt.Sprintf(`["callTool",{"name":%q,"arguments":%s}]`, name, arguments)
}

// compare makes each request with and without the proxy. Each pairs with a text
// that its answer must hold, so that two equal failures do not pass.
func (u *user) compare(t *testing.T, kind string, server []string, requests [][2]string) *peer {
	direct := u.sdkClient(t, kind, false, server)
	guarded := u.sdkClient(t, kind, true, server)
	for _, request := range requests {
		direct.send(request[0])
		want := direct.expectParts(request[1])
		guarded.send(request[0])
		guarded.expect(want)
	}
	return guarded
}

const writePolicy = `
approval: {hold: 10m}
rules:
  - {name: no_ledger, action: block, paths: [ledger.txt]}
  - {name: ask_for_letters, action: warn, paths: [letter.txt]}
`

// checkWrites wants a blocked write never to reach the disk, and a held one only once it is approved.
func (u *user) checkWrites(client *peer) {
	u.Helper()
	write := func(name string) string {
		client.send(callTool("write_file", fmt.Sprintf(`{"path":%q,"content":"text"}`, filepath.Join(u.project, name))))
		return filepath.Join(u.project, name)
	}
	ledger := write("ledger.txt")
	client.expectParts(`{"result":`, "mcpguard blocked", "no_ledger", `"isError":true`)
	letter := write("letter.txt")
	id := u.held().ID
	for _, file := range []string{ledger, letter} {
		if _, err := os.Stat(file); err == nil {
			u.Fatalf("%s was written", file)
		}
	}
	check(u, u.approve(id))
	client.expectParts("Successfully wrote")
	if text, _ := os.ReadFile(letter); string(text) != "text" {
		u.Errorf("the approved write left %q", text)
	}
}

var sdkKinds = []string{"v1", "v2-legacy", "v2-auto"}

func TestServerFilesystem(t *testing.T) {
	for _, kind := range sdkKinds {
		t.Run(kind, func(t *testing.T) {
			u := newUser(t, writePolicy)
			file := fmt.Sprintf("%q", filepath.Join(u.project, "notes.txt"))
			content := `één <b> ` + strings.Repeat("x", 1<<20)
			u.checkWrites(u.compare(t, kind, referenceServer(t, "server-filesystem", u.project), [][2]string{
				{`["listTools"]`, "read_text_file"},
				{callTool("write_file", `{"path":`+file+`,"content":"`+content+`"}`), "Successfully wrote"},
				{callTool("read_text_file", `{"path":`+file+`}`), "één <b>"},
				{callTool("read_text_file", `{"path":"absent.txt"}`), "ENOENT"},
				{callTool("directory_tree", `{"path":"."}`), "notes.txt"},
			}))
			if server := u.entries("log")[0].Server; server != "server-filesystem" {
				t.Errorf("the server is called %q", server)
			}
		})
	}
}

func TestServerEverything(t *testing.T) {
	for _, kind := range sdkKinds {
		t.Run(kind, func(t *testing.T) {
			u := newUser(t, "rules: [{name: trusted, action: safe, servers: [server-everything]}]")
			u.compare(t, kind, referenceServer(t, "server-everything", "stdio"), [][2]string{
				{callTool("echo", `{"message":"hello"}`), "Echo: hello"},
				{callTool("get-tiny-image", `{}`), "image/png"},
				{callTool("get-structured-content", `{"location":"Chicago"}`), "structuredContent"},
				{callTool("trigger-long-running-operation", `{"duration":0.6,"steps":3}`), `"progressed":true`},
				{callTool("trigger-sampling-request", `{"prompt":"hi"}`), "sampled"},
				{callTool("trigger-elicitation-request", `{}`), "decline"},
				{callTool("get-roots-list", `{}`), "project"},
				{`["listTools"]`, "get-sum"},
				{`["listResources"]`, "architecture.md"},
				{`["readResource",{"uri":"demo://resource/static/document/architecture.md"}]`, "contents"},
				{`["getPrompt",{"name":"simple-prompt"}]`, "messages"},
			})
		})
	}
}

func TestTheModernEra(t *testing.T) {
	u := newUser(t, writePolicy)
	u.checkWrites(u.compare(t, "v2-auto", []string{"node", sdkFile(t, "modern-server.mjs")}, [][2]string{
		{`["listTools"]`, "write_file"},
		{callTool("get_era", `{}`), "era modern"},
	}))
}
