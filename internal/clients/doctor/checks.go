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
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/ask"
	"mcpguard/internal/engine"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store/history"
	"mcpguard/internal/store/team"
	"mcpguard/internal/verdict"
)

// checkPolicy reports on the policy in force, with the warnings that loading gave.
func (d Doctor) checkPolicy(e *engine.Engine, warnings []string) {
	p := e.Policy()
	faults := e.PolicyFaults(nil)
	for _, fault := range faults {
		message := fmt.Sprintf("The last good policy, version %s, is in force, because a file does not load: %s",
			e.PolicyIn(nil).Version, fault.Problem)
		d.fault(Fail, "Policy", message, "correct it; it applies from the next call")
	}
	if faults == nil {
		d.ok("Policy", "It has %s in force; yours go in %s", display.Counted(len(p.Rules), "rule"), e.PolicyFile())
	}
	for _, warning := range warnings {
		d.fault(Note, "Policy", warning, "edit that line")
	}
	d.lintUsersPolicy(p)
	if p.Mode == "monitor" {
		d.fault(Note, "Policy", "Monitor mode is on, so no call is stopped", "set mode: enforce")
	}
}

// lintUsersPolicy reports what "policy lint" warns of, such as a rule that opens too much.
func (d Doctor) lintUsersPolicy(p *policy.Policy) {
	for _, text := range p.Texts {
		if text.Layer != policy.User {
			continue
		}
		for _, problem := range policy.Lint(text.Path, text.Data, policy.User) {
			d.fault(Note, "Policy", fmt.Sprintf("%s:%d: %s", problem.File, problem.Line, problem.Text), problem.Hint)
		}
	}
}

// lastGoodPolicy finds what a proxy would run on in place of a file that does not load.
func (d Doctor) lastGoodPolicy(layer policy.Layer, path string) ([]byte, error) {
	log, err := audit.Open(d.logPath())
	if err != nil {
		return nil, err
	}
	defer log.Close()
	return history.Versions{Log: log, Dir: d.Dir}.LastGood(layer, path)
}

func (d Doctor) logPath() string {
	return filepath.Join(d.Dir, platform.LogFile)
}

// checkLog checks the log and its directory. It reports whether the log can be written,
// which one with a broken chain still can.
func (d Doctor) checkLog() bool {
	log, err := audit.Open(d.logPath())
	if err != nil {
		d.fault(Fail, "Log", err.Error(), "")
		return false
	}
	defer log.Close()
	// An empty transaction tries a write without adding an event.
	if err := log.Update(func(*audit.Tx) error { return nil }); err != nil {
		d.fault(Fail, "Log", err.Error(), "")
		return false
	}
	d.checkChain(log)
	if isOpenToOthers(d.Dir) {
		d.fault(Note, "Log", "Other users can look into "+d.Dir, "chmod 700 "+d.Dir)
	}
	return true
}

func (d Doctor) checkChain(log *audit.Log) {
	events, err := verifyChain(log)
	if err != nil {
		fix := "keep " + d.logPath() + " if you want to look into it, and move it aside to start a new log"
		d.fault(Fail, "Log", "Its chain is broken: "+err.Error(), fix)
		return
	}
	if events == 0 {
		d.ok("Log", "%s can be written, and is empty", d.logPath())
		return
	}
	d.ok("Log", "%s can be written, and the chain of its %s is whole", d.logPath(), display.Counted(events, "event"))
}

// verifyChain returns the number of events in a chain that is whole.
func verifyChain(log *audit.Log) (int64, error) {
	chain, err := log.Chain()
	if err != nil {
		return 0, err
	}
	if _, err := chain.Verify(); err != nil {
		return 0, err
	}
	return chain.End - chain.Start.Seq, nil
}

// isOpenToOthers reports whether a directory's mode gives other users any access. Windows has no such modes.
func isOpenToOthers(dir string) bool {
	const groupAndOthers = 0o077
	if runtime.GOOS == "windows" {
		return false
	}
	info, err := os.Stat(dir)
	return err == nil && info.Mode().Perm()&groupAndOthers != 0
}

// checkModel asks the model. Meanwhile the engine adds to notices, whose hint is the fix for a model that fails.
func (d Doctor) checkModel(ctx context.Context, e *engine.Engine, notices *[]string) {
	p := e.Policy()
	timeout := time.Duration(p.LLM.TimeoutMS) * time.Millisecond
	tooSlow := timeout * 3 / 4
	answer := askTwice(ctx, e)
	switch {
	case answer == nil && len(p.LLMPolicies) > 0:
		d.fault(Fail, "Model", "It is off, so llm_policies are not applied",
			"set enabled: true under llm_classification")
	case answer == nil:
		d.ok("Model", "It is off; rules decide alone")
	case answer.Error != "":
		grade := Note
		if d.wantsModel(p) {
			grade = Fail
		}
		_, hint, _ := strings.Cut(strings.Join(*notices, ""), hintMarker)
		fix := cmp.Or(hint, "check llm_classification in your policy")
		d.fault(grade, "Model", answer.Name+" does not answer: "+answer.Error, fix)
	case time.Duration(answer.LatencyMS)*time.Millisecond > tooSlow:
		message := fmt.Sprintf("%s takes %d ms, and the timeout is %v", answer.Name, answer.LatencyMS, timeout)
		d.fault(Fail, "Model", message, "raise timeout_ms, or use a smaller model")
	default:
		d.ok("Model", `%s answers in %d ms; "mcpguard eval" tests how well`, answer.Name, answer.LatencyMS)
	}
}

// wantsModel reports whether the user asked for a model, and did not just leave the default.
func (d Doctor) wantsModel(p *policy.Policy) bool {
	isNamed := p.LLM.Model.Chosen || d.Options.Model != ""
	return isNamed || p.LLM.Enabled == "true" || len(p.LLMPolicies) > 0
}

// askTwice returns the model's second answer, since the first question may have to load the model
// and so says nothing of its speed. It returns a first answer that failed, and nil if the model is off.
func askTwice(ctx context.Context, e *engine.Engine) *verdict.Analysis {
	first := e.AskModel(ctx, verdict.Call{Tool: "get_time"}).Model
	if first == nil || first.Error != "" {
		return first
	}
	return e.AskModel(ctx, verdict.Call{Tool: "get_date"}).Model
}

// checkHolds lists the ways in which a hold would reach the user.
func (d Doctor) checkHolds(settings policy.Approval) {
	ways := []string{"a form, in clients that show one", `"mcpguard approve"`, `"mcpguard ui"`}
	if settings.Webhook != "" {
		ways = append(ways, "your webhook")
	}
	desktop := ask.DesktopWay()
	if settings.Desktop && desktop != "" {
		ways = append(ways, desktop)
	}
	d.ok("Holds", "They reach you through %s", strings.Join(ways, ", "))

	lacksDesktop := settings.Desktop && desktop == ""
	if lacksDesktop && settings.Webhook == "" {
		d.fault(Note, "Holds", "There is no desktop to ask on, so a hold may go unseen",
			`install zenity, set approval.webhook, or keep "mcpguard approve" open`)
	}
	if time.Duration(settings.Hold) >= time.Minute {
		d.fault(Note, "Holds", "approval.hold is a minute or more, and many clients give up by then", "set it to 50s")
	}
}

// checkPauses notes a pause, since it weakens the guard for as long as it lasts.
func (d Doctor) checkPauses() {
	log, err := audit.Open(d.logPath())
	if err != nil {
		// checkLog has opened it a moment ago, and tells of a log that does not work.
		return
	}
	defer log.Close()
	pauses, _ := approval.Holds{Log: log}.Pauses()
	for _, pause := range pauses {
		message := fmt.Sprintf("Held calls pass unasked on %s until %s",
			cmp.Or(pause.Server, "all servers"), pause.Until.Format(time.TimeOnly))
		d.fault(Note, "Pause", message, "mcpguard resume")
	}
}

// checkTeam syncs with the team's database, if the user is in a team.
func (d Doctor) checkTeam(ctx context.Context, p *policy.Policy) {
	if !p.InTeam() {
		return
	}
	if err := d.syncTeam(ctx, p.TeamURL()); err != nil {
		d.fault(Fail, "Team", err.Error(), "")
		return
	}
	d.ok("Team", "Its database has all of this log, and its policy is up to date here")
}

func (d Doctor) syncTeam(ctx context.Context, url string) error {
	database, err := team.Open(url)
	if err != nil {
		return err
	}
	defer database.Close()
	log, err := audit.Open(d.logPath())
	if err != nil {
		return err
	}
	defer log.Close()

	syncer := &team.Syncer{
		Database: database,
		Log:      log,
		Dir:      d.Dir,
		Notice:   func(text string) { d.fault(Note, "Team", text, "") },
	}
	_, err = syncer.Sync(ctx)
	return err
}
