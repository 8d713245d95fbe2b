package e2e

import (
	"bufio"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

func (u *user) sql(statement string) {
	u.Helper()
	db, err := sql.Open("sqlite", filepath.Join(u.state, "audit.db")+"?_pragma=busy_timeout(5000)")
	check(u, err)
	defer db.Close()
	_, err = db.Exec(statement)
	check(u, err)
}

func TestManyProxiesShareANewLog(t *testing.T) {
	const proxies, calls = 8, 20
	u := newUser(t, basePolicy)
	var sessions []*session
	for range proxies {
		sessions = append(sessions, u.start(binary, "run", "--model", "off", "--", self, "answer"))
	}
	for i := range calls {
		for _, s := range sessions {
			s.client.send(call(i, "fine", "{}"))
		}
	}
	for _, s := range sessions {
		for i := range calls {
			s.client.expect(result(i))
		}
		check(t, s.client.Close())
		s.status()
	}
	wantParts(t, u.mcpguard("log", "verify"), fmt.Sprintf("Events: %d.", 2*proxies*calls))
	entries := u.entries("log", "--limit", "0")
	if len(entries) != proxies*calls || entries[len(entries)-1].ID != proxies*calls {
		t.Errorf("the log has %d calls", len(entries))
	}
}

func TestNothingIsForwardedUnrecorded(t *testing.T) {
	u := newUser(t, basePolicy)
	s := u.connect("--monitor")
	s.quiet()
	u.sql("CREATE TRIGGER broken BEFORE INSERT ON events BEGIN SELECT raise(FAIL, 'no room'); END")
	s.client.send(call(1, "fine", "{}"))
	s.client.expectParts("could not record the decision", "no room", `"isError":true`)
	s.quiet()
	u.sql("DROP TRIGGER broken")
	s.client.send(call(2, "fine", "{}"))
	s.server.expect(call(2, "fine", "{}"))
	u.mcpguard("log", "verify")
}

func TestStateIsPrivateAndHoldsNoSecret(t *testing.T) {
	u := newUser(t, basePolicy)
	check(t, os.RemoveAll(u.state))
	s := u.connect("--monitor")
	secret := "ghp_" + strings.Repeat("Zq9", 12)
	s.client.send(call(1, "bash", `{"command":"deploy --key `+secret+`"}`), `{"broken `+secret)
	s.server.next()
	s.client.next()
	s.server.send(`{"jsonrpc":"2.0","id":1,"error":{"code":1,"message":"bad key ` + secret + `"}}`)
	eventually(t, "the result", func() bool { return u.entries("log")[0].Result != nil })
	wantParts(t, s.stderr.String(), "wrote "+filepath.Join(u.state, "policy.yml"))

	files, _ := filepath.Glob(filepath.Join(u.state, "*"))
	wantParts(t, strings.Join(files, " "), "audit.db-wal")
	for _, file := range append(files, u.state) {
		if info, _ := os.Stat(file); info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %v", file, info.Mode())
		}
		if data, _ := os.ReadFile(file); strings.Contains(string(data), secret) {
			t.Errorf("%s holds the secret", file)
		}
	}
}

func TestVerifyNamesTheFirstBadEvent(t *testing.T) {
	for damage, want := range map[string]string{
		"UPDATE events SET outcome = 'allowed' WHERE seq >= 2":                    "event 2 (call 2) was altered",
		"UPDATE events SET detail = replace(detail, 'awful', 'ok') WHERE seq = 3": "event 3 (call 3) was altered",
		"DELETE FROM events WHERE seq = 1":                                        "event 1 is missing",
		"DELETE FROM events WHERE seq = 2":                                        "event 2 is missing",
		"DELETE FROM events WHERE seq = 3":                                        "event 3 is missing",
	} {
		u := newUser(t, basePolicy)
		s := u.connect()
		for i := range 3 {
			s.client.send(call(i, "awful", "{}"))
			s.client.next()
		}
		u.sql(damage)
		out, err := u.command(binary, "log", "verify").CombinedOutput()
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("after %s: %s (%v)", damage, out, err)
		}
	}
}

func TestFollowShowsCallsAndAnswers(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(1, "awful", "{}"))
	s.client.next()
	follower := u.start(binary, "log", "--follow", "--json")
	defer func() { _ = follower.cmd.Process.Kill() }()
	follower.client.expectParts(`"id":1`, `"outcome":"blocked"`)
	s.client.send(call(2, "risky", "{}"))
	follower.client.expectParts(`"id":2`, `"outcome":"pending"`)
	u.mcpguard("reject", "2")
	follower.client.expectParts(`"id":2`, `"outcome":"rejected"`)
}

// noteAll is a server that notes the mark of each call in a file before it answers.
func noteAll(args []string) {
	file, _ := os.OpenFile(args[0], os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	in := bufio.NewScanner(os.Stdin)
	for in.Scan() && gjson.ValidBytes(in.Bytes()) {
		fmt.Fprintln(file, gjson.GetBytes(in.Bytes(), "params.arguments.mark").Str)
		fmt.Println(result(int(gjson.GetBytes(in.Bytes(), "id").Int())))
	}
}

func TestAnApprovalInANewLogIsNotTakenByAnOldHold(t *testing.T) {
	u := newUser(t, longHold)
	old := u.connect()
	old.client.send(call(1, "risky", `{"n":1}`))
	u.held()
	if os.Remove(filepath.Join(u.state, "audit.db")) != nil {
		t.Skip("an open file cannot be removed here")
	}
	other := u.connect()
	other.client.send(call(1, "risky", `{"n":2}`))
	check(t, u.approve(u.held().ID))
	other.server.expect(call(1, "risky", `{"n":2}`))
	old.client.expectParts(`"isError":true`)
	old.quiet()
}

func TestHeldIsOneWordForPeopleAndFilters(t *testing.T) {
	u := newUser(t, basePolicy+"approval: {hold: 50ms}")
	s := u.connect()
	s.client.send(call(1, "risky", "{}"))
	s.client.expectParts(`"id":1`)
	wantParts(t, u.mcpguard("log", "--action", "held", "--outcome", "held"), " held ")
	if entries := u.entries("log", "--outcome", "pending"); len(entries) != 1 || entries[0].Action != "warn" {
		t.Errorf("a script reads %+v", entries)
	}

	// The agent has stopped waiting by now.
	check(t, u.approve(1))
	wantParts(t, u.mcpguard("log"), " not run ")
}
