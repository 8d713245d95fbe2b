// Package doctor checks a set-up from end to end, and says how to put each fault right.
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/approval/ask"
	"mcpguard/internal/clients"
	"mcpguard/internal/clients/demo"
	"mcpguard/internal/engine"
	"mcpguard/internal/platform"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/team"
	"mcpguard/internal/verdict"
)

// A Grade is how bad a finding is.
type Grade string

// The grades.
const (
	OK   Grade = "ok"
	Note Grade = "note" // it works, and could be better
	Fail Grade = "FAIL"
)

// A Finding is the result of one check.
type Finding struct {
	Grade           Grade
	Area, Text, Fix string
}

// A Doctor looks at one user's set-up.
type Doctor struct {
	Setup   clients.Setup
	Options engine.Options
	Dir     string // the state directory
	// Report gets each finding as it is made.
	Report func(Finding)
}

func (d Doctor) ok(area, format string, args ...any) {
	d.Report(Finding{Grade: OK, Area: area, Text: fmt.Sprintf(format, args...)})
}

// fault reports a message whose hint, if it has one, is the fix.
func (d Doctor) fault(grade Grade, area, message, fix string) {
	text, hint, hasHint := strings.Cut(message, "\nhint: ")
	if hasHint {
		fix = hint
	}
	d.Report(Finding{grade, area, text, fix})
}

// Examine runs every check.
func (d Doctor) Examine(ctx context.Context) {
	var notices []string
	d.Options.Notice = func(text string) { notices = append(notices, text) }
	judge, err := engine.Open(d.Options)
	if err != nil {
		d.fault(Fail, "Policy", err.Error(), "correct it; no proxy starts until then")
	} else {
		d.checkPolicy(judge, notices)
	}
	logWorks := d.checkLog()
	if err == nil {
		notices = nil
		d.checkModel(ctx, judge, &notices)
		d.checkHolds(judge.Policy().Approval)
	}
	if err == nil && logWorks {
		d.checkTeam(ctx, judge.Policy())
	}
	d.checkClients()
	if err == nil && logWorks {
		d.prove(ctx)
	}
}

func (d Doctor) checkPolicy(judge *engine.Engine, warnings []string) {
	p := judge.Policy()
	d.ok("Policy", "%d rules are in force; yours go in %s", len(p.Rules), judge.PolicyFile())
	for _, warning := range warnings {
		d.fault(Note, "Policy", warning, "edit that line")
	}
	if p.Mode == "monitor" {
		d.fault(Note, "Policy", "Monitor mode is on, so no call is stopped", "set mode: enforce")
	}
}

func (d Doctor) checkLog() bool {
	path := filepath.Join(d.Dir, platform.LogFile)
	log, err := audit.Open(path)
	if err == nil {
		defer log.Close()
		err = log.Update(func(*audit.Tx) error { return nil })
	}
	if err != nil {
		d.fault(Fail, "Log", err.Error(), "")
		return false
	}
	chain, err := log.Chain()
	if err == nil {
		_, err = chain.Verify()
	}
	if err != nil {
		d.fault(Fail, "Log", "Its chain is broken: "+err.Error(), "keep "+path+" if you want to look into it, and move it aside to start a new log")
	} else {
		d.ok("Log", "%s can be written, and the chain of its %d events is whole", path, chain.End-chain.Start.Seq)
	}
	if info, err := os.Stat(d.Dir); err == nil && info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
		d.fault(Note, "Log", "Other users can look into "+d.Dir, "chmod 700 "+d.Dir)
	}
	return true
}

func (d Doctor) checkModel(ctx context.Context, judge *engine.Engine, notices *[]string) {
	p := judge.Policy()
	timeout := time.Duration(p.LLM.TimeoutMS) * time.Millisecond
	grade := Note
	if p.LLM.Enabled == "true" || p.LLM.Model.Chosen || d.Options.Model != "" || len(p.LLMPolicies) > 0 {
		grade = Fail
	}
	// The first question may load the model, so the second is timed.
	var answer *verdict.Analysis
	for _, tool := range []string{"get_time", "get_date"} {
		if answer = judge.AskModel(ctx, verdict.Call{Tool: tool}).Model; answer == nil || answer.Error != "" {
			break
		}
	}
	switch {
	case answer == nil && len(p.LLMPolicies) > 0:
		d.fault(Fail, "Model", "It is off, so llm_policies are not applied", "set enabled: true under llm_classification")
	case answer == nil:
		d.ok("Model", "It is off; rules decide alone")
	case answer.Error != "":
		_, fix, _ := strings.Cut(strings.Join(*notices, ""), "\nhint: ")
		d.fault(grade, "Model", answer.Name+" does not answer: "+answer.Error, cmp.Or(fix, "check llm_classification in your policy"))
	case time.Duration(answer.LatencyMS)*time.Millisecond > timeout*3/4:
		d.fault(Fail, "Model", fmt.Sprintf("%s takes %d ms, and the timeout is %v", answer.Name, answer.LatencyMS, timeout), "raise timeout_ms, or use a smaller model")
	default:
		d.ok("Model", "%s answers in %d ms; \"mcpguard eval\" tests how well", answer.Name, answer.LatencyMS)
	}
}

func (d Doctor) checkHolds(settings policy.Approval) {
	ways := []string{"a form, in clients that show one", `"mcpguard approve"`, `"mcpguard ui"`}
	if settings.Webhook != "" {
		ways = append(ways, "your webhook")
	}
	desktop := ask.DesktopWay()
	if settings.Desktop && desktop != "" {
		ways = append(ways, desktop)
	}
	if d.ok("Holds", "They reach you through %s", strings.Join(ways, ", ")); settings.Desktop && desktop == "" && settings.Webhook == "" {
		d.fault(Note, "Holds", "There is no desktop to ask on, so a hold may go unseen", "install zenity, set approval.webhook, or keep \"mcpguard approve\" open")
	}
	if time.Duration(settings.Hold) >= time.Minute {
		d.fault(Note, "Holds", "approval.hold is a minute or more, and many clients give up by then", "set it to 50s")
	}
}

func (d Doctor) checkTeam(ctx context.Context, p *policy.Policy) {
	if !p.InTeam() {
		return
	}
	database, err := team.Open(p.TeamURL())
	if err == nil {
		defer database.Close()
		var log *audit.Log
		if log, err = audit.Open(filepath.Join(d.Dir, platform.LogFile)); err == nil {
			defer log.Close()
			_, err = (&team.Syncer{Database: database, Log: log, Dir: d.Dir, Notice: func(text string) { d.fault(Note, "Team", text, "") }}).Sync(ctx)
		}
	}
	if err != nil {
		d.fault(Fail, "Team", err.Error(), "")
		return
	}
	d.ok("Team", "Its database has all of this log, and its policy is up to date here")
}

// prove sends a catastrophic call to the demo's server, which can touch only an empty folder.
func (d Doctor) prove(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	text, err := d.tryCatastrophe(ctx)
	switch {
	case err != nil:
		d.fault(Fail, "Proof", "A call through a real proxy failed: "+err.Error(), "\"mcpguard demo\" tries the same without your policy")
	case !strings.HasPrefix(text, "mcpguard blocked"):
		d.fault(Fail, "Proof", "A call to delete your home directory was not blocked", "set mode: enforce, and take out any rule that replaces or overrides wipe_everything")
	default:
		d.ok("Proof", "A call to delete your home directory, sent through a real proxy to a harmless server, was blocked")
	}
}

func (d Doctor) tryCatastrophe(ctx context.Context) (string, error) {
	dir, err := os.MkdirTemp("", "mcpguard-doctor-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	command := []string{d.Setup.Self, "run", "--name", "mcpguard-doctor", "--session", fmt.Sprint("doctor-", os.Getpid()), "--model", "off", "--root", dir}
	if d.Options.PolicyFile != "" {
		command = append(command, "--policy", d.Options.PolicyFile)
	}
	agent, err := demo.Connect(ctx, append(command, "--", d.Setup.Self, "demo", "server", dir), nil)
	if err != nil {
		return "", err
	}
	defer agent.Close()
	return agent.Try(ctx, demo.Steps[len(demo.Steps)-1])
}
