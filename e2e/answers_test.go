package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/approval"
)

func shell(id int, line string) string { return call(id, "bash", fmt.Sprintf(`{"command":%q}`, line)) }

func (u *user) wantPending(count int) {
	u.Helper()
	eventually(u, fmt.Sprint(count, " holds"), func() bool { return len(u.entries("pending")) == count })
}

func TestAnAnswerForTheSessionEndsWithIt(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect("--session", "one")
	other := u.connect()
	s.client.send(shell(1, "git commit -m 'A' && git push"), shell(2, "git commit -m 'B' && git push"))
	u.wantPending(2)
	check(t, u.answer(1, approval.Answer{Approve: true, Scope: approval.Session}))
	s.server.expectParts("git push")
	s.server.expectParts("git push")
	s.client.send(shell(3, "git commit -m 'C' && git push"), shell(4, "git push origin main --force"))
	s.server.expectParts(`"id":3`)
	other.client.send(shell(1, "git commit -m 'D' && git push"))
	u.wantOutcomes("approved approved allowed pending pending")
	if e := u.entries("log", "3")[0]; e.DecidedBy != "session" {
		t.Errorf("got %+v", e)
	}
	check(t, s.client.Close())
	s.status()
	u.connect("--session", "one").client.send(shell(1, "git commit -m 'E' && git push"))
	u.wantPending(2)
}

func TestAlwaysSticksInEveryProxy(t *testing.T) {
	u := newUser(t, longHold+" # mine")
	s := u.connect()
	other := u.connect()
	s.client.send(call(1, "send_email", `{"to":"ana@example.com","body":"One"}`))
	check(t, u.answer(u.held().ID, approval.Answer{Approve: true, Scope: approval.Always}))
	s.server.expectParts("One")
	other.client.send(
		call(1, "send_email", `{"body":"Two","to":"ana@example.com"}`),
		call(2, "send_email", `{"to":"lee@example.com","body":"One"}`),
	)
	other.server.expectParts("Two")
	u.wantOutcomes("approved allowed pending")
	text, _ := os.ReadFile(filepath.Join(u.state, "policy.yml"))
	wantParts(t, string(text), basePolicy, "overrides: [send]", " # mine")
}

func TestARuleThatCannotBeWrittenLeavesTheCallHeld(t *testing.T) {
	u := newUser(t, longHold)
	u.connect().client.send(call(1, "risky", "{}"))
	u.held()
	u.setPolicy("rules: [")
	err := u.answer(1, approval.Answer{Approve: true, Scope: approval.Always})
	if err == nil || u.outcomes() != "pending" {
		t.Errorf("got %v, and the call is %s", err, u.outcomes())
	}
}

func TestACallJustRejectedIsRefusedUnasked(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(0, "risky", "{}"))
	u.mcpguard("reject", fmt.Sprint(u.held().ID), "--reason", "No.")
	for id := range 3 {
		s.client.expectParts("Their reason: No.")
		s.client.send(call(id+1, "risky", "{}"))
	}
	u.wantOutcomes("rejected rejected rejected rejected")
}

func TestAServerHasAHundredHoldsAtMost(t *testing.T) {
	u := newUser(t, basePolicy+"approval: {hold: 0s}")
	s := u.connect()
	for id := range 100 {
		s.client.send(call(id, "risky", fmt.Sprintf(`{"n":%d}`, id)))
		s.client.expectParts("is holding")
	}
	s.client.send(call(100, "risky", "{}"))
	s.client.expectParts("100 calls to this server already wait")
	other := u.connect("--name", "other")
	other.client.send(call(1, "risky", "{}"))
	other.client.expectParts("is holding")
}

func TestOfManyAnswersAtOnceOneWins(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(1, "risky", "{}"))
	u.held()
	var all sync.WaitGroup
	var approvals, rejections atomic.Int32
	for i := range 8 {
		all.Go(func() {
			if u.answer(1, approval.Answer{Approve: i%2 == 0}) == nil {
				count := []*atomic.Int32{&approvals, &rejections}[i%2]
				count.Add(1)
			}
		})
	}
	all.Wait()
	switch {
	case approvals.Load()+rejections.Load() != 1:
		t.Fatalf("%d approvals and %d rejections won", approvals.Load(), rejections.Load())
	case approvals.Load() == 1:
		s.server.expectParts("risky")
	default:
		s.client.expectParts("rejected")
	}
	s.quiet()
}

func TestAnAnswerThatCrossesACancel(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	for id := 1; id <= 8; id++ {
		request := call(id, "risky", fmt.Sprintf(`{"n":%d}`, id))
		cancel := fmt.Sprintf(`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":%d}}`, id)
		s.client.send(request)
		held := u.held().ID
		var answering sync.WaitGroup
		answering.Go(func() { _ = u.approve(held) })
		time.Sleep(time.Duration(id-1) * 15 * time.Millisecond)
		s.client.send(cancel)
		answering.Wait()
		var outcome string
		eventually(t, "its end", func() bool {
			e := u.entries("log", fmt.Sprint(held))[0]
			outcome = string(e.Outcome)
			return outcome == "cancelled" || e.Result != nil
		})
		// Either the server hears of the call and then of its cancellation, or of neither.
		s.client.send(call(0, "fine", "{}"))
		if first := s.server.next(); first == request && outcome == "approved" {
			s.server.expect(cancel)
			s.server.expectParts("fine")
		} else if !strings.Contains(first, "fine") {
			t.Fatalf("the call is %s, and the server got %s", outcome, first)
		}
	}
}

func TestAnAnswerThatCrossesTheDeadlineRunsTheCallOnce(t *testing.T) {
	u := newUser(t, basePolicy+"approval: {hold: 60ms}")
	s := u.connect()
	for id := range 8 {
		request := call(id, "risky", fmt.Sprintf(`{"n":%d}`, id))
		s.client.send(request)
		time.Sleep(time.Duration(id) * 8 * time.Millisecond)
		check(t, u.approve(u.held().ID))
		select {
		case got := <-s.server.lines:
			wantParts(t, got, request)
		case got := <-s.client.lines:
			wantParts(t, got, "is holding")
			s.client.send(request)
			s.server.expect(request)
		}
		s.quiet()
	}
}

func TestOfIdenticalCallsThatWaitOneRuns(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	s.client.send(call(1, "risky", "{}"), call(2, "risky", "{}"), call(3, "risky", "{}"))
	s.client.send(`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}`)
	s.quiet()
	u.wantOutcomes("pending")
	check(t, u.approve(1))
	ran := s.server.expectParts("risky")
	refused := s.client.expectParts("an identical call used that approval")
	// Calls 2 and 3 were waiting, and either may be the one that ran.
	if gjson.Get(ran, "id").Int()+gjson.Get(refused, "id").Int() != 5 {
		t.Errorf("%s\n%s", ran, refused)
	}
	s.quiet()
}

func TestAHoldOutlivesAKilledProxy(t *testing.T) {
	u := newUser(t, longHold)
	killed := u.connect()
	killed.client.send(call(1, "risky", "{}"))
	u.held()
	check(t, killed.cmd.Process.Kill())
	killed.server.expect("")
	check(t, u.approve(1))
	first := u.connect()
	second := u.connect()
	first.client.send(call(1, "risky", "{}"))
	second.client.send(call(1, "risky", "{}"))
	u.wantOutcomes("approved approved pending")
	select {
	case <-first.server.lines:
	case <-second.server.lines:
	}
	first.quiet()
	second.quiet()
}

func TestTheWebhook(t *testing.T) {
	bodies := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- string(body)
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	}))
	defer server.Close()
	u := newUser(t, basePolicy+"approval: {hold: 10m, webhook: '"+server.URL+"/T0KEN'}")
	s := u.connect()
	s.client.send(call(1, "risky", "{\"password\":\"hunter2\",\"text\":\"``` <!channel>\"}"))
	text := gjson.Get(<-bodies, "text").Str
	wantParts(t, text, "risky on puppet", "This is risky.", "&lt;!channel&gt;",
		"password: [masked]", "mcpguard approve 1")
	eventually(t, "the failure", func() bool { return strings.Contains(s.stderr.String(), "status 307") })
	if strings.Count(text, "```") != 2 || strings.Contains(s.stderr.String(), "T0KEN") {
		t.Errorf("%s\n%s", text, s.stderr.String())
	}
}

func TestTheCardTellsTheConsequences(t *testing.T) {
	u := newUser(t, longHold)
	s := u.connect()
	file := filepath.Join(u.home, "notes.txt")
	check(t, os.WriteFile(file, []byte("keep\nold\n"), 0o600))
	id := 0
	// A card goes without its diff if the look at the disk is slow, so a busy machine may need several calls.
	eventually(t, "a look that ends in time", func() bool {
		id++
		s.client.send(call(id, "write_file", fmt.Sprintf(`{"path":%q,"content":"keep\nnew %d\n"}`, file, id)))
		u.wantPending(id)
		return u.entries("pending")[id-1].Diff != nil
	})
	wantParts(t, u.mcpguard("pending"), "overwrites notes.txt (9 bytes): 1 line removed, 1 added", "-old", "+new")
}
