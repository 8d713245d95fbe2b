package report_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
	"mcpguard/internal/verdict"
)

// shellCall returns a command that a built-in rule allowed.
func shellCall(command string) audit.Entry {
	e := audit.Entry{ID: 1, Server: "shell", Tool: "run_command", Outcome: audit.Allowed, DecidedBy: "policy"}
	e.Arguments, _ = json.Marshal(map[string]string{"command": command})
	e.Verdict = verdict.Verdict{Action: verdict.Safe, Tier: verdict.TierRule, Rule: "read", Reason: "Why."}
	e.Intents = []verdict.Intent{{Text: command, Rule: "read"}}
	return e
}

func heldCall(outcome audit.Outcome, decidedBy string) audit.Entry {
	e := shellCall("git push")
	e.Action = verdict.Warn
	e.Rule = "send"
	e.Outcome = outcome
	e.DecidedBy = decidedBy
	return e
}

// rowsOf returns the lines of a call in a table, from the outcome on and with single spaces.
func rowsOf(e audit.Entry) string {
	var out strings.Builder
	table := report.Table{Screen: display.NewScreen(&out)}
	table.Add(e)
	var rows []string
	for _, line := range strings.Split(strings.TrimSpace(out.String()), "\n")[2:] {
		rows = append(rows, strings.Join(strings.Fields(line), " "))
	}
	return strings.SplitN(strings.Join(rows, "\n"), " ", 3)[2]
}

func pageOf(e audit.Entry) string {
	var out strings.Builder
	report.Entry(display.NewScreen(&out), e)
	return strings.Join(strings.Fields(out.String()), " ")
}

func wantPart(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%q is not in\n%s", want, got)
	}
}

func TestAnOrdinaryCallTakesOneLine(t *testing.T) {
	const command = "git log --oneline --graph origin/main..x"
	if got := rowsOf(shellCall(command)); got != "allowed shell $ "+command {
		t.Errorf("got %q", got)
	}
}

func TestAReasonStaysWhereItTellsSomething(t *testing.T) {
	for name, change := range map[string]func(*audit.Entry){
		"a user's rule":            func(e *audit.Entry) { e.Rule = "mine" },
		"a replaced built-in rule": func(e *audit.Entry) { e.Rule = "send" },
		"a user's rule for a part": func(e *audit.Entry) { e.Intents[0].Rule = "mine" },
		"a stance":                 func(e *audit.Entry) { e.Rule = "relaxed_push" },
		"a standing answer":        func(e *audit.Entry) { e.DecidedBy = "session" },
		"the model":                func(e *audit.Entry) { e.Tier = verdict.TierModel },
		"an error":                 func(e *audit.Entry) { e.Result = &audit.Result{Status: "error"} },
	} {
		e := shellCall("ls")
		change(&e)
		if got := rowsOf(e); !strings.HasSuffix(got, "Why.") {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestAHeldCommandGetsMoreLines(t *testing.T) {
	e := shellCall("git push -u origin fix/login-timeout-on-slow-networks")
	e.Outcome = audit.Pending
	wantPart(t, rowsOf(e), "held shell $ git push -u origin\nfix/login-timeout-on-slow-networks\n")
	e.Arguments = shellCall(strings.Repeat("word ", 999)).Arguments
	if got := rowsOf(e); strings.Count(got, "\n") != 3 || !strings.Contains(got, "…") {
		t.Errorf("got %q", got)
	}
}

func TestOnlyAShellLosesItsName(t *testing.T) {
	e := shellCall("ls")
	e.Arguments = json.RawMessage(`{"description": "Look around", "host": "prod", "command": "ls"}`)
	wantPart(t, rowsOf(e), "$ ls · host: prod")
	e.Arguments = shellCall("ls").Arguments
	e.Tool = "drop_table"
	e.Intents = append(e.Intents, verdict.Intent{Text: e.Tool})
	wantPart(t, rowsOf(e), "drop_table ls")
}

func TestOutcomesInPlainWords(t *testing.T) {
	for want, e := range map[string]audit.Entry{
		"held: the client asked in its own prompt":                 heldCall(audit.Asked, "client"),
		"paused: ran during a pause, and would have been held":     heldCall(audit.Allowed, "paused"),
		"monitored: ran in monitor mode, and would have been held": heldCall(audit.Allowed, "monitor"),
	} {
		word, remark, _ := strings.Cut(want, ": ")
		wantPart(t, rowsOf(e), word+" shell $ git push\n"+remark)
		wantPart(t, pageOf(e), "Outcome "+want)
		wantPart(t, pageOf(e), "Verdict held (warn, rule send)")
	}
	wantPart(t, pageOf(heldCall(audit.Pending, "")), "Outcome held until")
}

func TestAnApprovalIsNoRun(t *testing.T) {
	e := heldCall(audit.Approved, "user:ann")
	e.Expires = time.Now().Add(time.Minute)
	e.Answered = time.Now().Add(-time.Minute)
	wantPart(t, rowsOf(e), "no result shell $ git push\napproved, but no run is recorded")
	wantPart(t, pageOf(e), "Result no run is recorded")

	e.Result = &audit.Result{Status: "ok"}
	wantPart(t, rowsOf(e), "approved shell")
}

func TestFindingsAndStepsInPlainWords(t *testing.T) {
	e := shellCall("cat contacts")
	e.ResultFindings = []verdict.Finding{{Kind: "personal", Name: "email", Confidence: 0.9, Response: "record"}}
	e.Sequence = &verdict.Sequence{Steps: []string{"admin guard (blocked)", "read project"}}
	wantPart(t, rowsOf(e), "in its result: a mail address, only recorded")
	wantPart(t, pageOf(e), "a mail address, only recorded pattern email, confidence 0.9")
	wantPart(t, pageOf(e), "change mcpguard or answer for you (blocked) → read files in the project")
}
