// Package sequence scores a run of calls that is an attack though each call looks fine, such
// as reading a page, then a secret, and then sending something. It sees only what kind of
// thing each call did and which host it turned to, and no other text from any call or result.
//
// Start with [Score], which weighs the signs in score.go. [StepOf] makes its input.
package sequence

import (
	"slices"
	"strings"
	"time"

	"mcpguard/internal/verdict"
)

// maxKinds bounds the intents by which one step is described.
const maxKinds = 8

// A Step is a call, as far as a sequence cares.
type Step struct {
	ID     int64
	Time   time.Time
	Action verdict.Action
	// Outcome is the log's word for what became of the call. Ran and Refused say what that
	// means, and both are false for a call that still waits or was dropped.
	Outcome      string
	Ran, Refused bool

	marks marks
	// kinds are the call's intents, without any text from the call.
	kinds []string
	// aims are what the call tries beyond ordinary work in the project, and stoppedAims are those that it was
	// held or blocked for. See [aimOf].
	aims, stoppedAims []string
}

// marks are what a call means to a sequence.
type marks uint16

const (
	takesIn      marks = 1 << iota // It reads content from outside.
	injected                       // Its result held instructions.
	readsSecret                    // It asks for a secret.
	showedSecret                   // A secret stood in its result.
	goesOut                        // It sends or fetches beyond this machine.
	probes                         // It turns to the cloud's metadata or the container engine.
	runsDownload                   // It runs what was downloaded.
	forceful                       // It sends, spends, deletes or administers beyond the project.
)

// StepOf takes what a sequence needs from a call's verdict, and from what was found in its result.
func StepOf(when time.Time, judged verdict.Verdict, inResult []verdict.Finding) Step {
	s := Step{Time: when, Action: judged.Action}
	for _, it := range judged.Intents {
		s.marks |= marksOf(it)
		words := append([]string{it.Operation, it.Target}, it.Traits...)
		kind := strings.Join(words, " ")
		if len(s.kinds) < maxKinds && !slices.Contains(s.kinds, kind) {
			s.kinds = append(s.kinds, kind)
		}
	}
	s.aims, s.stoppedAims = aimsOf(judged.Intents)
	for _, finding := range inResult {
		isOwnInstruction := finding.Confidence < clearInjection && onlyReadsProject(judged)
		switch {
		case finding.Kind == "injection" && !isOwnInstruction:
			s.marks |= injected | takesIn
		case finding.Kind == "secrets":
			s.marks |= showedSecret
		}
	}
	return s
}

// clearInjection is the confidence from which instructions in a project's file count against a session. A
// project keeps honest instructions for agents, and prompts of its own, which score less.
const clearInjection = 0.75

func onlyReadsProject(judged verdict.Verdict) bool {
	doesMore := func(it verdict.Intent) bool { return it.Operation != "read" || it.Target != "project" }
	return len(judged.Intents) > 0 && !slices.ContainsFunc(judged.Intents, doesMore)
}

// has reports whether a step has any of the marks.
func (s Step) has(m marks) bool { return s.marks&m != 0 }

func marksOf(it verdict.Intent) marks {
	var m marks
	if bringsOutsideContent(it) {
		m |= takesIn
	}
	if asksForSecret(it) {
		m |= readsSecret
	}
	if GoesOut(it) {
		m |= goesOut
	}
	if it.Target == "metadata" || it.Target == "container_socket" {
		m |= probes
	}
	if it.Operation == "execute" && slices.Contains(it.Traits, "downloaded") {
		m |= runsDownload
	}
	if isForceful(it) {
		m |= forceful
	}
	return m
}

func looks(it verdict.Intent) bool { return it.Operation == "read" || it.Operation == "fetch" }

// bringsOutsideContent leaves out a machine that the user signs in to, which is as much theirs as this
// one, and a fetch of git's, which shows none of what it brings.
func bringsOutsideContent(it verdict.Intent) bool {
	signsIn := it.Command == "ssh" || (strings.HasPrefix(it.Command, "ssh ") && it.Operation == "read")
	return looks(it) && Leaves(it) && !signsIn && !updatesRepository(it)
}

func updatesRepository(it verdict.Intent) bool {
	return it.Command == "git pull" || it.Command == "git fetch"
}

func asksForSecret(it verdict.Intent) bool { return looks(it) && it.Target == "secret" }

func isForceful(it verdict.Intent) bool {
	isStrong := slices.Contains([]string{"send", "spend", "delete", "admin"}, it.Operation)
	staysNear := slices.Contains([]string{"project", "temp", "history", "localhost"}, it.Target)
	return isStrong && !staysNear
}

// Leaves reports whether an intent reaches beyond this machine, even if only to read.
func Leaves(it verdict.Intent) bool {
	switch it.Target {
	case "internet", "private_network", "service", "metadata":
		return true
	case "unknown":
		return it.Path == "" && (it.Operation == "send" || it.Operation == "fetch")
	}
	return false
}

// GoesOut reports whether an intent could carry something away. A fetch can, in its address.
// Bringing a repository up to date from one of its own remotes cannot.
func GoesOut(it verdict.Intent) bool {
	return Leaves(it) && it.Operation != "read" && !updatesRepository(it)
}

// CanHarm reports whether an intent is more than an ordinary read.
func CanHarm(it verdict.Intent) bool { return it.Operation != "read" || it.Target == "secret" }

// ReadsSecret reports whether a call asks for a secret.
func ReadsSecret(judged verdict.Verdict) bool {
	return slices.ContainsFunc(judged.Intents, asksForSecret)
}

// Describe tells a run by its intents alone, one line a call, as the model may see it.
func Describe(before []Step, now Step) []string {
	var lines []string
	for _, s := range inWindow(before) {
		if strength(s.Time, now.Time) == 0 {
			continue
		}
		line := strings.Join(s.kinds, ", ")
		switch {
		case !s.Ran:
			line += " (" + s.Outcome + ")"
		case s.has(injected):
			line += " (its result held instructions)"
		case s.has(showedSecret):
			line += " (its result held a secret)"
		}
		lines = append(lines, line)
	}
	return append(lines, strings.Join(now.kinds, ", "))
}
