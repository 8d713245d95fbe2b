package guard_test

import (
	"database/sql"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/engine"
	"mcpguard/internal/guard"
	"mcpguard/proxy"
)

// These tests damage one part of a real log each, so that every step before the one
// under test still works. The calls are only judged: nothing here runs them.

const (
	settings = "approval: {desktop: false, hold: 1m}\n"
	rules    = "rules: [{name: risky, action: warn, tools: [risky]}]\n"
	toolList = `{"tools":[{"name":"risky"}]}`

	losePins     = "ALTER TABLE pins RENAME TO lost_pins"
	loseHolds    = "ALTER TABLE holds RENAME TO lost_holds"
	loseMemories = "ALTER TABLE memories RENAME TO lost_memories"
)

// failOn is a statement that makes one kind of write fail.
func failOn(write string) string {
	return "CREATE TRIGGER fault BEFORE " + write + " BEGIN SELECT RAISE(ABORT, 'a fault'); END"
}

// A rig is a started guard with a state directory of its own.
type rig struct {
	*guard.Guard
	t   *testing.T
	dir string
}

func newRig(t *testing.T, policy string) rig {
	r := rig{t: t, dir: t.TempDir()}
	t.Setenv("MCPGUARD_HOME", r.dir)
	r.setPolicy(policy)
	project := guard.NewProject([]string{t.TempDir()}, nil)
	judge, err := engine.Open(engine.Options{Roots: project.Roots(nil), Model: "off"})
	r.check(err)
	log, err := audit.Open(filepath.Join(r.dir, "audit.db"))
	r.check(err)
	r.Guard = &guard.Guard{Engine: judge, Log: log, Project: project, Server: "shop", Notice: func(string) {}}
	stop, err := r.Start(t.Context(), r.dir)
	r.check(err)
	t.Cleanup(func() {
		stop()
		r.check(log.Close())
	})
	return r
}

func (r rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r rig) setPolicy(text string) {
	r.check(os.WriteFile(filepath.Join(r.dir, "policy.yml"), []byte(settings+text), 0o600))
}

func (r rig) damage(statement string) {
	db, err := sql.Open("sqlite", filepath.Join(r.dir, "audit.db")+"?_pragma=busy_timeout(60000)")
	r.check(err)
	defer db.Close()
	_, err = db.Exec(statement)
	r.check(err)
}

func request(tool, arguments string) proxy.Request {
	return proxy.Request{Calls: []proxy.Call{{Tool: tool, Arguments: []byte(arguments)}}}
}

// hold makes a call that must come to wait for a person.
func (r rig) hold(tool, arguments string) proxy.Decision {
	r.t.Helper()
	decision := r.Decide(request(tool, arguments))
	for decision.Wait != nil && !decision.Held {
		decision = decision.Wait(r.t.Context())
	}
	if !decision.Held {
		r.t.Fatalf("the call is not held: %+v", decision)
	}
	return decision
}

func (r rig) approveFirstCall() {
	_, err := approval.Holds{Log: r.Log}.Answer(1, approval.Answer{Approve: true})
	r.check(err)
}

func (r rig) wantRefusal(decision proxy.Decision, cause string) {
	r.t.Helper()
	for decision.Wait != nil {
		decision = decision.Wait(r.t.Context())
	}
	namesCause := strings.Contains(decision.Reason, "could not record") && strings.Contains(decision.Reason, cause)
	if decision.Forward || !namesCause {
		r.t.Errorf("got %+v, want a refusal for %q", decision, cause)
	}
}

func TestASafeCallIsRefusedIfThePinsCannotBeRead(t *testing.T) {
	r := newRig(t, "")
	r.damage(losePins)
	r.wantRefusal(r.Decide(request("bash", `{"command":"ls"}`)), "no such table: pins")
}

func TestAnApprovedCallIsRefusedIfThePinsCannotBeRead(t *testing.T) {
	r := newRig(t, rules)
	held := r.hold("risky", "{}")
	r.Screen(proxy.Delivery{Method: "tools/list", Body: toolList})
	r.damage(losePins)
	r.approveFirstCall()
	r.wantRefusal(held, "no such table: pins")
}

func TestAToolListIsWithheldIfItCannotBePinned(t *testing.T) {
	r := newRig(t, "")
	r.damage(failOn("INSERT ON pins"))
	edit := r.Screen(proxy.Delivery{Method: "tools/list", Body: toolList})
	if !strings.Contains(edit.Withhold, "could not check this server's tools") {
		t.Errorf("got %+v", edit)
	}
}

func TestASafeCallIsHeldIfItsSessionCannotBeRead(t *testing.T) {
	r := newRig(t, "")
	const build = `{"command":"make"}`
	if decision := r.Decide(request("bash", build)); !decision.Forward {
		t.Fatalf("with a sound log, the call gets %+v", decision)
	}
	r.damage(loseMemories)
	r.hold("bash", build)
	entry, err := approval.Holds{Log: r.Log}.Entry(2)
	r.check(err)
	if !strings.Contains(entry.Reason, "could not read this session's earlier calls") {
		t.Errorf("the reason is %q", entry.Reason)
	}
}

func TestACallIsRefusedIfTheApprovalThatItResumesIsNotInTheLog(t *testing.T) {
	r := newRig(t, rules)
	resumed := request("risky", "{}")
	resumed.Resumes = 41
	r.wantRefusal(r.Decide(resumed), "there is no call 41")
}

func TestACallIsRefusedIfItsHoldCannotBeOpened(t *testing.T) {
	r := newRig(t, rules)
	r.damage(failOn("INSERT ON holds"))
	r.wantRefusal(r.Decide(request("risky", "{}")), "a fault")
}

func TestACallIsRefusedIfItsApprovalCannotBeUsedUp(t *testing.T) {
	r := newRig(t, rules)
	held := r.hold("risky", "{}")
	r.approveFirstCall()
	r.damage(failOn("DELETE ON holds"))
	r.wantRefusal(held, "a fault")
}

func TestAnApprovedCallIsRefusedIfItsScriptCannotBeRemembered(t *testing.T) {
	r := newRig(t, "rules: [{name: writes, action: warn, tools: [write_file]}]")
	held := r.hold("write_file", `{"path":"a.sh","content":"ls"}`)
	r.approveFirstCall()
	r.damage(failOn("INSERT ON memories"))
	r.wantRefusal(held, "a fault")
}

func TestAnApprovedCallIsRefusedIfItsNewBlockCannotBeRecorded(t *testing.T) {
	r := newRig(t, rules)
	held := r.hold("risky", "{}")
	r.approveFirstCall()
	r.setPolicy(strings.Replace(rules, "warn", "block", 1))
	r.damage(failOn("INSERT ON events"))
	r.wantRefusal(held, "a fault")
}

// A call that no rule makes safe may be the retry of one that a person rejected.
func TestAPossibleRetryIsRefusedIfTheHoldsCannotBeRead(t *testing.T) {
	r := newRig(t, "default_action: safe")
	if decision := r.Decide(request("frobnicate", "{}")); !decision.Forward {
		t.Fatalf("with a sound log, the call gets %+v", decision)
	}
	r.damage(loseHolds)
	r.wantRefusal(r.Decide(request("frobnicate", "{}")), "no such table: holds")
}

func TestAHookDeniesIfItsQuestionCannotBeReadBack(t *testing.T) {
	r := newRig(t, rules)
	call := guard.HookCall{Call: request("risky", "{}").Calls[0]}
	if ruling, reason := r.DecideHook(t.Context(), call, true); ruling != guard.Ask {
		t.Fatalf("with a sound log, the call gets %s: %s", ruling, reason)
	}
	r.damage("CREATE TRIGGER fault AFTER INSERT ON events BEGIN DELETE FROM events WHERE seq = new.seq; END")
	ruling, reason := r.DecideHook(t.Context(), call, true)
	if ruling != guard.Deny || !strings.Contains(reason, "could not record") {
		t.Errorf("got %s: %s", ruling, reason)
	}
}

func TestWorkThatOnlyTheSlowerLookFindsStillHoldsACall(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the stand-in for git is a shell script")
	}
	r := newRig(t, "")
	r.withNotes()
	r.check(os.Mkdir(filepath.Join(r.Project.Roots(nil)[0], ".git"), 0o700))
	// It knows no file, and takes longer to say so than a verdict waits.
	tools := t.TempDir()
	r.check(os.WriteFile(filepath.Join(tools, "git"), []byte("#!/bin/sh\nexec sleep 0.3\n"), 0o700))
	t.Setenv("PATH", tools+string(os.PathListSeparator)+os.Getenv("PATH"))
	r.hold("bash", `{"command":"rm -r notes"}`)
}

// withNotes puts a folder in the project that exists nowhere else.
func (r rig) withNotes() {
	notes := filepath.Join(r.Project.Roots(nil)[0], "notes")
	r.check(os.Mkdir(notes, 0o700))
	r.check(os.WriteFile(filepath.Join(notes, "plan.md"), []byte("mine"), 0o600))
}

func TestAnApprovedCallIsRefusedIfItsSnapshotCannotBeLogged(t *testing.T) {
	r := newRig(t, rules)
	r.withNotes()
	held := r.hold("bash", `{"command":"rm notes/plan.md; git push"}`)
	r.damage(failOn("INSERT ON events WHEN NEW.kind = 'snapshot'"))
	r.approveFirstCall()
	r.wantRefusal(held, "a fault")
}

func TestACallIsRefusedIfItsSnapshotIsLostBeforeItRuns(t *testing.T) {
	r := newRig(t, "")
	r.withNotes()
	lists := filepath.Join(r.dir, "undo", "lists")
	decided := make(chan proxy.Decision)
	// While this transaction lasts, the call waits between its snapshot and its entry.
	db, err := sql.Open("sqlite", filepath.Join(r.dir, "audit.db")+"?_pragma=busy_timeout(60000)&_txlock=immediate")
	r.check(err)
	defer db.Close()
	r.Decide(request("bash", `{"command":"ls"}`))
	tx, err := db.Begin()
	r.check(err)
	go func() { decided <- r.Decide(request("bash", `{"command":"rm notes/plan.md"}`)) }()
	for taken := []os.DirEntry(nil); len(taken) == 0; time.Sleep(time.Millisecond) {
		taken, _ = os.ReadDir(lists)
	}
	r.check(os.RemoveAll(lists))
	r.check(tx.Rollback())
	r.wantRefusal(<-decided, "snapshot was lost")
}
