//go:build unix

package e2e

import (
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// stubborn ignores both the end of its input and SIGTERM, and so does its child.
const stubborn = `trap '' TERM; sleep 100 & echo "pids $$ $!" >&2; wait`

// alive does not count a zombie, which has ended and only waits for its parent.
func alive(pid string) bool {
	state, _ := exec.Command("ps", "-o", "stat=", "-p", pid).Output()
	return len(state) > 0 && !strings.Contains(string(state), "Z")
}

func TestTheServerAndItsChildrenEndWithUs(t *testing.T) {
	if _, err := exec.LookPath("ps"); err != nil {
		missing(t, "ps")
	}
	for name, signal := range map[string]syscall.Signal{
		"EOF":     0,
		"SIGINT":  syscall.SIGINT,
		"SIGTERM": syscall.SIGTERM,
		"SIGKILL": syscall.SIGKILL,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newUser(t, basePolicy).start(binary, "run", "--model", "off", "--", "sh", "-c", stubborn)
			eventually(t, "the server's stderr", func() bool { return strings.HasSuffix(s.stderr.String(), "\n") })
			pids := strings.Fields(s.stderr.String())[1:]
			if len(pids) != 2 || !alive(pids[0]) || !alive(pids[1]) {
				t.Fatalf("not running: %v", pids)
			}
			if signal == 0 {
				check(t, s.client.Close())
			} else {
				check(t, s.cmd.Process.Signal(signal))
			}
			eventually(t, "the server's end", func() bool { return !alive(pids[0]) && !alive(pids[1]) })
		})
	}
}

func TestADeadServersCallsGetErrorsAndWeTakeItsStatus(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(1, "fine", "{}"), call(2, "risky", "{}"))
	s.server.next()
	u.held()
	check(t, s.server.Close())
	both := s.client.next() + s.client.next()
	wantParts(t, both, `"id":1,"error"`, "exited with status 7", `"id":2,"result"`, "was not run")
	if status := s.status(); status != 7 {
		t.Errorf("exit status %d", status)
	}
	if entries := u.entries("log"); entries[0].Result.Status != "lost" || entries[1].Outcome != "cancelled" {
		t.Errorf("got %+v", entries)
	}
}

func TestRepliesStillArriveAfterTheClientsLastLine(t *testing.T) {
	s := newUser(t, basePolicy).start(binary, "run", "--model", "off", "--", self, "answer")
	s.client.send(call(1, "fine", "{}"))
	check(t, s.client.Close())
	s.client.expect(result(1))
	if status := s.status(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestAServerThatDoesNotReadHidesNeitherACancelNorTheEnd(t *testing.T) {
	u := newUser(t, longHold)
	s := u.start(binary, "run", "--model", "off", "--", "sleep", "1000")
	s.client.send(call(1, "risky", "{}"), call(2, "fine", `{"text":"`+strings.Repeat("x", 1<<20)+`"}`),
		`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}`)
	u.wantOutcomes("cancelled allowed")
	check(t, s.client.Close())
	s.client.expectParts(`"id":2,"error"`, "the server was stopped")
}
