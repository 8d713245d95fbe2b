// Package e2e tests the built binary from outside.
package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
)

// patience bounds a wait for something that must happen. It asserts no speed.
const patience = 60 * time.Second

// binary is the mcpguard under test, and self is this test program.
var binary, self string

// TestMain doubles as the servers behind the proxy. None of them runs a command.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && helpers[os.Args[1]] != nil {
		helpers[os.Args[1]](os.Args[2:])
		return
	}
	// With BROWSER set to this program, it is given the page to sign in at.
	if len(os.Args) == 2 && strings.HasPrefix(os.Args[1], "http://127.0.0.1:") {
		visit(os.Args[1])
		return
	}
	os.Exit(buildAndRun(m))
}

// helpers are the programs that this one plays, by its first argument.
var helpers = map[string]func(args []string){
	"puppet": puppet,
	"answer": answerAll,
	"client": runAsClient,
	"copy":   copyBytes,
	"edit":   edit,
	"note":   noteAll,
}

func buildAndRun(m *testing.M) int {
	dir, err := os.MkdirTemp("", "mcpguard-e2e-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	_ = os.Setenv("MCPGUARD_HOME", dir) // for what tests do in this process
	self, _ = os.Executable()
	binary = filepath.Join(dir, "mcpguard")
	if runtime.GOOS == "windows" {
		binary += ".exe"
	}
	// A busy machine must not cut the look at the disk short, and so change a verdict.
	const patientLook = "-ldflags=-X mcpguard/internal/workspace.timeout=30s"
	build := slices.Concat([]string{"build", "-o", binary, patientLook}, buildFlags, []string{"mcpguard/cmd/mcpguard"})
	if out, err := exec.Command("go", build...).CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "%s%v\n", out, err)
		return 1
	}
	return m.Run()
}

// puppet is a server whose two streams the test holds, over loopback. It exits with
// status 7 when the test closes its end.
func puppet(args []string) {
	conn, err := net.Dial("tcp", args[0])
	if err != nil {
		panic(err)
	}
	go func() {
		_, _ = io.Copy(conn, os.Stdin)
		os.Exit(0)
	}()
	_, _ = io.Copy(os.Stdout, conn)
	os.Exit(7)
}

// A user has a home, a project and a policy of their own.
type user struct {
	testing.TB
	home, project, state string
	env                  []string
}

const basePolicy = `
rules:
  - {name: fine, action: safe, tools: [fine]}
  - {name: risky, action: warn, tools: [risky], description: This is risky.}
  - {name: awful, action: block, tools: [awful], description: This is awful.}
`

func newUser(t testing.TB, policy string) *user {
	home, err := filepath.EvalSymlinks(t.TempDir())
	check(t, err)
	u := &user{TB: t, home: home, project: filepath.Join(home, "project"), state: filepath.Join(home, "state")}
	check(t, os.Mkdir(u.project, 0o700))
	check(t, os.Mkdir(u.state, 0o700))
	u.setPolicy(policy)
	return u
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// setPolicy keeps dialogs off the desktop of whoever runs the tests.
func (u *user) setPolicy(text string) {
	switch {
	case strings.Contains(text, "desktop:"):
	case strings.Contains(text, "approval: {"):
		text = strings.Replace(text, "approval: {", "approval: {desktop: false, ", 1)
	default:
		text += "\napproval: {desktop: false}\n"
	}
	check(u, os.WriteFile(filepath.Join(u.state, "policy.yml"), []byte(text), 0o600))
}

func (u *user) writeFile(name, text string) {
	path := filepath.Join(u.project, name)
	check(u, os.MkdirAll(filepath.Dir(path), 0o700))
	check(u, os.WriteFile(path, []byte(text), 0o600))
}

func (u *user) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = u.project
	cmd.Env = []string{
		"HOME=" + u.home,
		"USERPROFILE=" + u.home,
		"MCPGUARD_HOME=" + u.state,
		"PATH=" + os.Getenv("PATH"),
		"SYSTEMROOT=" + os.Getenv("SYSTEMROOT"),
		"GORACE=halt_on_error=1 atexit_sleep_ms=0",
	}
	cmd.Env = append(cmd.Env, u.env...)
	return cmd
}

func (u *user) mcpguard(args ...string) string {
	u.Helper()
	out, err := u.command(binary, args...).CombinedOutput()
	if err != nil {
		u.Fatalf("mcpguard %v: %v\n%s", args, err, out)
	}
	return string(out)
}

func (u *user) entries(args ...string) (entries []audit.Entry) {
	u.Helper()
	for line := range strings.Lines(u.mcpguard(append(args, "--json")...)) {
		var e audit.Entry
		check(u, json.Unmarshal([]byte(line), &e))
		entries = append(entries, e)
	}
	return entries
}

func (u *user) outcomes() string {
	var all []string
	for _, e := range u.entries("log") {
		all = append(all, string(e.Outcome))
	}
	return strings.Join(all, " ")
}

func (u *user) wantOutcomes(want string) {
	u.Helper()
	eventually(u, "the outcomes "+want, func() bool { return u.outcomes() == want })
}

// held waits until a call is pending.
func (u *user) held() (entry audit.Entry) {
	u.Helper()
	eventually(u, "a held call", func() bool {
		for _, entry = range u.entries("pending") {
			return true
		}
		return false
	})
	return entry
}

// approve answers as the command does, which itself needs a terminal.
func (u *user) approve(id int64) error { return u.answer(id, approval.Answer{Approve: true}) }

func (u *user) answer(id int64, answer approval.Answer) error {
	log, err := audit.Open(filepath.Join(u.state, "audit.db"))
	check(u, err)
	defer log.Close()
	_, err = approval.Holds{Log: log}.Answer(id, answer)
	return err
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// A peer is the client's or the server's end of a connection.
type peer struct {
	testing.TB
	io.WriteCloser
	lines chan string
}

func newPeer(t testing.TB, in io.Reader, out io.WriteCloser) *peer {
	p := &peer{TB: t, WriteCloser: out, lines: make(chan string, 1000)}
	go func() {
		defer close(p.lines)
		reader := bufio.NewReader(in)
		for {
			line, err := reader.ReadString('\n')
			if err != nil {
				return
			}
			p.lines <- strings.TrimSuffix(line, "\n")
		}
	}()
	return p
}

func (p *peer) send(lines ...string) {
	p.Helper()
	_, err := io.WriteString(p, strings.Join(lines, "\n")+"\n")
	check(p, err)
}

// next waits for a line. It returns "" once the stream has ended, so expect("") waits for that end.
func (p *peer) next() string {
	p.Helper()
	select {
	case line := <-p.lines:
		return line
	case <-time.After(patience):
		p.Fatal("no message came")
		return ""
	}
}

func (p *peer) expect(want string) {
	p.Helper()
	if got := p.next(); got != want {
		p.Fatalf("got  %.300s\nwant %.300s", got, want)
	}
}

func (p *peer) expectParts(parts ...string) string {
	p.Helper()
	got := p.next()
	wantParts(p, got, parts...)
	return got
}

func wantParts(t testing.TB, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Fatalf("%q is not in %.600s", part, got)
		}
	}
}

type syncBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *syncBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(data)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// A session is a running program with the test at its ends.
type session struct {
	client, server *peer
	cmd            *exec.Cmd
	stderr         syncBuffer
}

func (u *user) start(program string, args ...string) *session {
	return u.launch(u.command(program, args...))
}

func (u *user) launch(cmd *exec.Cmd) *session {
	s := &session{cmd: cmd}
	in, err := s.cmd.StdinPipe()
	check(u, err)
	out, childOut, err := os.Pipe()
	check(u, err)
	defer childOut.Close()
	s.cmd.Stdout = childOut
	s.cmd.Stderr = &s.stderr
	check(u, s.cmd.Start())
	s.client = newPeer(u, out, in)
	u.Cleanup(func() {
		_ = in.Close()
		s.status()
		_ = out.Close()
		if u.Failed() || strings.Contains(s.stderr.String(), "DATA RACE") {
			u.Errorf("stderr:\n%.5000s", s.stderr.String())
		}
	})
	return s
}

func (s *session) status() int {
	_ = s.cmd.Wait()
	return s.cmd.ProcessState.ExitCode()
}

// connect starts a proxy in front of a puppet.
func (u *user) connect(flags ...string) *session {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(u, err)
	defer listener.Close()
	args := append([]string{"run", "--name", "puppet", "--model", "off"}, flags...)
	s := u.start(binary, append(args, "--", self, "puppet", listener.Addr().String())...)
	check(u, listener.SetDeadline(time.Now().Add(patience)))
	conn, err := listener.Accept()
	check(u, err)
	s.server = newPeer(u, conn, conn)
	return s
}

// quiet proves that nothing else is on its way to either end.
func (s *session) quiet() {
	s.client.Helper()
	const ping = `{"jsonrpc":"2.0","id":"quiet","method":"ping"}`
	const pong = `{"jsonrpc":"2.0","id":"quiet","result":{}}`
	s.client.send(ping)
	s.server.expect(ping)
	s.server.send(pong)
	s.client.expect(pong)
}

func call(id int, tool, arguments string) string {
	const format = `{"jsonrpc":"2.0","id":%d,"method":"tools/call","params":{"name":%q,"arguments":%s}}`
	return fmt.Sprintf(format, id, tool, arguments)
}

func result(id int) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"result":{"content":[]}}`, id)
}
