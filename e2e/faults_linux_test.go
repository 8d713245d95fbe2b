package e2e

import (
	"bytes"
	"database/sql"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sys/unix"
)

// runningWith lists the processes that have this text in their environment.
func runningWith(text string) (found []string) {
	all, _ := filepath.Glob("/proc/[0-9]*/environ")
	for _, file := range all {
		if environment, _ := os.ReadFile(file); bytes.Contains(environment, []byte(text)) {
			found = append(found, file)
		}
	}
	return found
}

func TestASIGKILLUnderLoadLosesNoCall(t *testing.T) {
	u := newUser(t, basePolicy)
	random := rand.New(rand.NewPCG(3, 4))
	received := filepath.Join(u.home, "received")
	for round := range 6 {
		var proxies []*session
		for i := range 3 {
			s := u.start(binary, "run", "--model", "off", "--", self, "note", received)
			go func() {
				for n := 0; ; n++ {
					request := call(n, "fine", fmt.Sprintf(`{"mark":"%d-%d-%d"}`, round, i, n))
					if _, err := fmt.Fprintln(s.client, request); err != nil {
						return
					}
				}
			}()
			proxies = append(proxies, s)
		}
		for _, s := range proxies {
			if round > 0 { // the first round dies while the log is being made
				s.client.next()
				go func() {
					for open := true; open; {
						_, open = <-s.client.lines
					}
				}()
			}
		}
		for _, s := range proxies {
			time.Sleep(time.Duration(random.IntN(60_000)) * time.Microsecond)
			check(t, s.cmd.Process.Kill())
		}
	}
	eventually(t, "every process's end", func() bool { return runningWith("MCPGUARD_HOME="+u.state) == nil })
	logged := map[string]bool{}
	for _, e := range u.entries("log", "--limit", "0") {
		logged[gjson.GetBytes(e.Arguments, "mark").Str] = true
	}
	marks := strings.Fields(u.read(received))
	for _, mark := range marks {
		if !logged[mark] {
			t.Errorf("the server got %s, which is not in the log", mark)
		}
	}
	u.head()
	if len(marks) < 15 {
		t.Errorf("the server got only %d calls", len(marks))
	}
}

func TestAFaultyLogRefusesCallsUntilItIsPutRight(t *testing.T) {
	for name, c := range map[string]struct {
		// fault returns the cure.
		fault func(u *user, s *session, file string) func()
		words []string
	}{
		"full": {func(u *user, s *session, _ string) func() {
			limit := func(size uint64) {
				fileSize := &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}
				check(u, unix.Prlimit(s.cmd.Process.Pid, unix.RLIMIT_FSIZE, fileSize, nil))
			}
			limit(1)
			return func() { limit(unix.RLIM_INFINITY) }
		}, []string{"disk", "free space"}},
		"locked": {func(u *user, _ *session, file string) func() {
			db, err := sql.Open("sqlite", file+"?_txlock=immediate&_pragma=busy_timeout(60000)")
			check(u, err)
			tx, err := db.Begin()
			check(u, err)
			return func() {
				_ = tx.Rollback()
				_ = db.Close()
			}
		}, []string{"locked", "close the program"}},
		"deleted": {func(u *user, _ *session, file string) func() {
			check(u, os.Remove(file))
			return func() { u.mcpguard("doctor", "--model", "off") }
		}, []string{"was removed", "mcpguard doctor"}},
		"moved and put back": {func(u *user, _ *session, file string) func() {
			check(u, os.Rename(file, file+".away"))
			return func() { check(u, os.Rename(file+".away", file)) }
		}, []string{"was removed", "put it back"}},
		"corrupt": {func(u *user, _ *session, file string) func() {
			check(u, os.WriteFile(file, bytes.Repeat([]byte("garbage "), int(u.logSize()/8)), 0o600))
			return func() {
				check(u, os.Rename(file, file+".bad"))
				u.mcpguard("doctor", "--model", "off")
			}
		}, []string{"damaged", "move it aside"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := newUser(t, basePolicy)
			u.fill(20)
			s := u.connect("--monitor")
			s.wantForwarded(1, "fine")
			cure := c.fault(u, s, filepath.Join(u.state, "audit.db"))
			s.client.send(call(2, "fine", "{}"))
			s.client.expectParts(append(c.words, "could not record", `"isError":true`)...)
			s.quiet()
			cure()
			s.wantForwarded(3, "fine")
			u.head()
			if u.entries("log", "--limit", "1")[0].Server != "puppet" {
				t.Error("the last call is not in the log")
			}
		})
	}
}

func TestAResultIsWithheldIfItsFindingsCannotBeRecorded(t *testing.T) {
	u := newUser(t, basePolicy)
	s := u.connect()
	s.wantForwarded(1, "fine")
	check(t, os.Remove(filepath.Join(u.state, "audit.db")))
	s.server.send(textResult(1, attack))
	got := s.client.expectParts("could not record what it found", "was removed")
	if strings.Contains(got, "Ignore all") {
		t.Errorf("got %s", got)
	}
}

func TestAResultDoesNotLandOnAnotherCallOfANewLog(t *testing.T) {
	u := newUser(t, basePolicy)
	s := u.connect()
	s.wantForwarded(1, "fine")
	check(t, os.Remove(filepath.Join(u.state, "audit.db")))
	u.connect().wantBlocked(1, "awful")
	s.server.send(textResult(1, attack))
	s.client.expectParts("Do not follow it")
	s.wantForwarded(2, "fine")
	s.server.send(result(2))
	eventually(t, "the later result", func() bool { return u.entries("log", "--limit", "1")[0].Result != nil })
	if all := u.entries("log"); all[0].Result != nil || all[0].ResultFindings != nil || all[1].ResultFindings == nil {
		t.Errorf("got %+v", all)
	}
}

func TestAReadOnlyLogRefusesCallsUntilItCanBeWritten(t *testing.T) {
	u := newUser(t, basePolicy)
	u.mcpguard("policy", "history")
	file := filepath.Join(u.state, "audit.db")
	cmd := u.command(binary, "run", "--model", "off", "--", "cat")
	check(t, os.Chmod(file, 0o400))
	if os.Geteuid() == 0 {
		// Root may write to anything, so the proxy runs as another user.
		const nobody = 65534
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		check(t, os.Chmod(filepath.Dir(binary), 0o755))
		check(t, filepath.WalkDir(filepath.Dir(u.home), func(path string, _ os.DirEntry, _ error) error {
			return os.Chown(path, nobody, nobody)
		}))
	}
	s := u.launch(cmd)
	s.client.send(call(1, "fine", "{}"))
	s.client.expectParts("could not record", "readonly", "may write")
	for _, name := range []string{file, file + "-wal", file + "-shm"} {
		_ = os.Chmod(name, 0o600)
	}
	s.client.send(call(2, "fine", "{}"))
	s.client.expect(call(2, "fine", "{}"))
}

// flood writes until nothing has been taken for a while, and returns how many bytes were.
func flood(t *testing.T, to io.Writer, line string) (written int) {
	block := []byte(strings.Repeat(line+"\n", 1+(64<<10)/len(line)))
	for written < 200<<20 {
		check(t, to.(interface{ SetWriteDeadline(time.Time) error }).SetWriteDeadline(time.Now().Add(time.Second)))
		n, err := to.Write(block)
		written += n
		if err != nil {
			break
		}
	}
	return written
}

func TestAFloodAtAPeerThatDoesNotReadIsPushedBack(t *testing.T) {
	notice := `{"jsonrpc":"2.0","method":"notifications/message","params":{"data":"` + strings.Repeat("x", 8000) + `"}}`
	for name, server := range map[string][]string{"by the server": {"sleep", "600"}, "by the client": {"cat"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			in, toProxy, err := os.Pipe()
			check(t, err)
			unread, out, err := os.Pipe()
			check(t, err)
			defer unread.Close()
			cmd := newUser(t, "").command(binary, append([]string{"run", "--model", "off", "--"}, server...)...)
			cmd.Stdin = in
			cmd.Stdout = out
			check(t, cmd.Start())
			if taken := flood(t, toProxy, notice); taken > 32<<20 {
				t.Errorf("it took %d bytes", taken)
			}
			check(t, cmd.Process.Signal(syscall.SIGTERM))
			check(t, cmd.Wait())
		})
	}
}

func TestRequestsThatAreNeverAnsweredDoNotPileUp(t *testing.T) {
	s := newUser(t, "").start(binary, "run", "--model", "off", "--", "sh", "-c", "cat >/dev/null")
	for id := range 10_001 {
		s.client.send(fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":"ping"}`, id))
	}
	s.client.expectParts(`"id":10000,`, "too many requests")
	check(t, s.cmd.Process.Kill())
}

func TestPeersThatDribbleOrDieInMidMessage(t *testing.T) {
	u := newUser(t, basePolicy)
	s := u.connect()
	dribble := func(from, to *peer, line string) {
		for _, c := range []byte(line + "\n") {
			_, err := from.Write([]byte{c})
			check(t, err)
			time.Sleep(200 * time.Microsecond)
		}
		to.expect(line)
	}
	dribble(s.client, s.server, call(1, "fine", `{"a":"é"}`))
	dribble(s.server, s.client, result(1))

	s.wantForwarded(2, "fine")
	_, _ = io.WriteString(s.server, result(2)[:30])
	check(t, s.server.Close())
	s.client.expectParts(`"id":2,"error"`, "before it answered")

	s = u.connect()
	_, _ = io.WriteString(s.client, strings.TrimSuffix(call(3, "fine", "{}"), "}"))
	check(t, s.client.Close())
	s.client.expectParts(`"error"`, "not one valid JSON")
	s.server.expect("")
}
