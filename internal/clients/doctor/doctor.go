// Package doctor checks a set-up from end to end, and says how to put each fault right.
// Start with [Doctor.Run].
//
// The checks of the clients' configs are in clients.go and hooks.go, and the call that proves that
// mcpguard blocks is in proof.go. All other checks are in checks.go. summary.go has the last word.
package doctor

import (
	"context"
	"fmt"
	"strings"

	"mcpguard/internal/clients"
	"mcpguard/internal/engine"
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
	Grade Grade
	// Area is what was checked, such as "Policy" or a client's title.
	Area string
	Text string
	// Fix says how to put it right, if that is known.
	Fix string
}

// A Doctor looks at one user's set-up.
type Doctor struct {
	Setup   clients.Setup
	Options engine.Options
	Dir     string // the state directory
	// Report gets each finding as it is made.
	Report func(Finding)
}

// Run runs every check, except those that need a policy or a log that does not work.
func (d Doctor) Run(ctx context.Context) Summary {
	var summary Summary
	report := d.Report
	d.Report = func(finding Finding) {
		summary.count(finding.Grade)
		report(finding)
	}
	summary.cover = d.runChecks(ctx)
	return summary
}

func (d Doctor) runChecks(ctx context.Context) cover {
	var notices []string
	d.Options.Notice = func(text string) { notices = append(notices, text) }
	d.Options.LastGood = d.lastGoodPolicy
	e, err := engine.Open(d.Options)
	if err != nil {
		d.fault(Fail, "Policy", err.Error(), "correct it; no proxy starts until then")
		d.checkLog()
		d.checkClients(ctx, false)
		// Without a policy nothing starts, whatever the clients' configs say.
		return cover{}
	}

	d.checkPolicy(e, notices)
	logWorks := d.checkLog()
	// The notices so far were about the policy, and the next check wants those about the model.
	notices = nil
	d.checkModel(ctx, e, &notices)
	d.checkHolds(e.Policy().Approval)
	if logWorks {
		d.checkPauses()
		d.checkTeam(ctx, e.Policy())
	}
	covered := d.checkClients(ctx, e.Policy().Mode == "monitor")
	if logWorks {
		d.proveBlocking(ctx, e, covered)
	}
	return covered
}

// hintMarker stands between a message and the hint that may follow it.
const hintMarker = "\nhint: "

// ok reports a check that passed.
func (d Doctor) ok(area, format string, args ...any) {
	d.Report(Finding{Grade: OK, Area: area, Text: fmt.Sprintf(format, args...)})
}

// fault reports a check that did not pass. If the message has a hint, that takes the place of fix.
func (d Doctor) fault(grade Grade, area, message, fix string) {
	text, hint, hasHint := strings.Cut(message, hintMarker)
	if hasHint {
		fix = hint
	}
	d.Report(Finding{Grade: grade, Area: area, Text: text, Fix: fix})
}
