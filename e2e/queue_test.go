//go:build unix

package e2e

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/creack/pty"
)

// A terminal is a real pseudo-terminal with mcpguard in it.
type terminal struct {
	*user
	tty    *os.File
	output syncBuffer
	read   int
	wait   func() error
}

func (u *user) inTerminal(args ...string) *terminal {
	cmd := u.command(binary, args...)
	tty, err := pty.StartWithSize(cmd, &pty.Winsize{Rows: 24, Cols: 80})
	check(u, err)
	t := &terminal{user: u, tty: tty, wait: cmd.Wait}
	go func() { _, _ = io.Copy(&t.output, tty) }()
	u.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = tty.Close()
		if u.Failed() {
			u.Logf("the terminal ends with %q", t.output.String()[t.read:])
		}
	})
	return t
}

// on waits for a text that is new on the screen, and then types.
func (t *terminal) on(text, keys string) {
	t.Helper()
	eventually(t, text, func() bool { return strings.Contains(t.output.String()[t.read:], text) })
	t.read += strings.Index(t.output.String()[t.read:], text) + len(text)
	_, err := io.WriteString(t.tty, keys)
	check(t, err)
}

func TestTheQueue(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	screen := u.inTerminal("approve")
	screen.on("No call is waiting", "")
	mail := func(id int, body string) {
		s.client.send(call(id, "send_email", `{"to":"ana@example.com","body":"`+body+`"}`))
	}
	mail(1, `\u001b]0;owned\u0007`)
	screen.on(`body: \x1b]0;owned\x07`, "r")
	screen.on("Reason for the agent", "Too shorx\x7ft\r")
	s.client.expectParts("Their reason: Too short.")

	mail(2, strings.Repeat("word ", 2000)+"END")
	screen.on("END", "v")
	screen.on("more lines", "x")
	screen.on("y once", "y")
	s.server.expectParts(`"id":2`)

	mail(3, "Answered elsewhere")
	screen.on("Held 3", "")
	u.mcpguard("reject", "3")
	screen.on("Call 3 was answered elsewhere", "")
	s.client.expectParts("rejected")

	mail(4, "Hello")
	screen.on("Held 4", "a")
	screen.on("overrides: [send]", "")
	screen.on("you rejected calls 1, 3", "y")
	s.server.expectParts(`"id":4`)
	mail(5, "Again")
	s.server.expectParts(`"id":5`)

	s.client.send(call(6, "risky", "{}"))
	screen.on("Held 6", "n")
	screen.on("Rejected call 6", "q")
	check(t, screen.wait())
	screen.on("\x1b[?1049l", "")
	u.wantOutcomes("rejected approved rejected approved allowed rejected")
	if strings.Contains(screen.output.String(), "\x1b]") {
		t.Error("a call's escape sequence reached the terminal")
	}
}

func TestAlwaysShowsItsRuleAndAsks(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(shell(1, "git push"))
	u.held()
	screen := u.inTerminal("approve", "1", "--always")
	screen.on("command: [git push]", "")
	screen.on("[y/N]", "\n")
	screen.on("nothing was written", "")
	u.inTerminal("approve", "1", "--always", "--yes").on("Always: allow_git_push_", "")
	s.server.expectParts("git push")

	s.client.send(call(2, "awful", "{}"))
	s.client.expectParts("blocked")
	u.inTerminal("approve", "2", "--always", "--yes").on("only held calls take an answer", "")
}
