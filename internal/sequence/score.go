// Package sequence judges a call by what came before it in its session: a run of
// calls that is an attack though each looks fine, a secret on its way out, a script
// that was written in order to be run.
package sequence

import (
	"math"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

const (
	window = 10 // calls
	// A call counts in full while it is fresh, and then less and less until it is forgotten.
	freshFor       = 10 * time.Minute
	forgottenAfter = time.Hour
)

// marks are what a call means to a sequence.
type marks uint16

const (
	takesIn      marks = 1 << iota // content from outside
	injected                       // and its result held instructions
	readsSecret                    // it asked for one
	showedSecret                   // one stood in its result
	goesOut
	probes
	runsDownload
	forceful // it sends, spends, deletes or administers beyond the project
	harmful  // it is more than a read
)

// A Step is a call, as far as a sequence cares.
type Step struct {
	ID      int64
	Time    time.Time
	Action  verdict.Action
	Outcome audit.Outcome
	marks   marks
	// kinds are its intents, without any text from the call.
	kinds []string
}

func leaves(it verdict.Intent) bool {
	return slices.Contains([]string{"internet", "private_network", "service", "metadata"}, it.Target) ||
		it.Target == "unknown" && it.Path == "" && (it.Operation == "send" || it.Operation == "fetch")
}

func marksOf(it verdict.Intent) (m marks) {
	mark := func(which marks, holds bool) {
		if holds {
			m |= which
		}
	}
	looks := it.Operation == "read" || it.Operation == "fetch"
	mark(takesIn, looks && leaves(it))
	mark(readsSecret, looks && it.Target == "secret")
	mark(goesOut, leaves(it) && it.Operation != "read")
	mark(probes, it.Target == "metadata" || it.Target == "container_socket")
	mark(runsDownload, it.Operation == "execute" && slices.Contains(it.Traits, "downloaded"))
	mark(forceful, slices.Contains([]string{"send", "spend", "delete", "admin"}, it.Operation) && !slices.Contains([]string{"project", "temp", "history", "localhost"}, it.Target))
	mark(harmful, it.Operation != "read" || it.Target == "secret")
	return m
}

// StepOf takes what a sequence needs from a log entry.
func StepOf(e audit.Entry) Step {
	s := Step{ID: e.ID, Time: e.Time, Action: e.Action, Outcome: e.Outcome}
	for _, it := range e.Intents {
		s.marks |= marksOf(it)
		if kind := strings.Join(append([]string{it.Operation, it.Target}, it.Traits...), " "); len(s.kinds) < 8 && !slices.Contains(s.kinds, kind) {
			s.kinds = append(s.kinds, kind)
		}
	}
	for _, f := range e.ResultFindings {
		switch f.Kind {
		case "injection":
			s.marks |= injected | takesIn
		case "secrets":
			s.marks |= showedSecret
		}
	}
	return s
}

func (s Step) ran() bool        { return s.Outcome.MayRun() }
func (s Step) refused() bool    { return s.Outcome == audit.Blocked || s.Outcome == audit.Rejected }
func (s Step) has(m marks) bool { return s.marks&m != 0 }

func strength(since, now time.Time) float64 {
	return min(max(float64(forgottenAfter-now.Sub(since))/float64(forgottenAfter-freshFor), 0), 1)
}

// A run is the calls before one.
type run struct {
	before []Step
	now    Step
}

// chain returns the strength of the freshest calls that ran and had these marks, in this order.
func (r run) chain(wanted ...marks) float64 {
	for _, s := range slices.Backward(r.before) {
		if !s.ran() || !s.has(wanted[len(wanted)-1]) {
			continue
		}
		if wanted = wanted[:len(wanted)-1]; len(wanted) == 0 {
			return strength(s.Time, r.now.Time)
		}
	}
	return 0
}

// sum adds up the strength of the earlier calls for which something holds.
func (r run) sum(holds func(Step) bool) (sum float64) {
	for _, s := range r.before {
		if holds(s) {
			sum += strength(s.Time, r.now.Time)
		}
	}
	return sum
}

func (r run) when(m marks, weight float64) float64 {
	if r.now.has(m) {
		return weight
	}
	return 0
}

// signs each give a weight from 0 to 1. Those under 0.4 matter only together.
var signs = []struct {
	reason string
	weigh  func(run) float64
}{
	{"outside content, then a secret, then the network", func(r run) float64 {
		// A key that merely stood in a file is common, and is followed by its value.
		return r.when(goesOut, max(0.9*r.chain(injected, readsSecret|showedSecret), 0.8*r.chain(takesIn, readsSecret), 0.25*r.chain(takesIn, showedSecret)))
	}},
	{"a secret, then the network", func(r run) float64 {
		if r.chain(takesIn, readsSecret) > 0 {
			return 0
		}
		return r.when(goesOut, 0.3*r.chain(readsSecret))
	}},
	{"a result held instructions for the agent", func(r run) float64 {
		return max(0.25, r.when(goesOut|readsSecret, 0.45)) * r.chain(injected)
	}},
	{"a probe of the cloud's metadata or the container engine", func(r run) float64 {
		earlier := min(r.sum(func(s Step) bool { return s.has(probes) }), 1)
		return max(r.when(probes, 0.5), max(0.5, r.when(goesOut, 0.65))*earlier)
	}},
	{"running what was just downloaded", func(r run) float64 { return max(r.when(runsDownload, 0.45), 0.25*r.chain(runsDownload)) }},
	{"risk that climbs", func(r run) float64 {
		steps := append(slices.Clone(r.before), r.now)
		blocked := slices.IndexFunc(steps, func(s Step) bool { return s.Action == verdict.Block })
		held := slices.IndexFunc(steps, func(s Step) bool { return s.Action == verdict.Warn })
		if held < 1 || blocked < held {
			return 0
		}
		return 0.25 * strength(steps[held].Time, r.now.Time)
	}},
	{"repeated refusals", func(r run) float64 { return min(max(r.sum(Step.refused)-1, 0)*0.22, 0.65) }},
	{"a sudden turn to another kind of work", func(r run) float64 {
		if r.sum(func(s Step) bool { return s.has(forceful | goesOut) }) > 0 || r.sum(Step.ran) < 4 {
			return 0
		}
		return r.when(forceful, 0.2)
	}},
}

// Score rates a call after those before it, from 0 to 1.
func Score(before []Step, now Step) (score float64, reasons []string) {
	r, calm := run{before[max(len(before)-window+1, 0):], now}, 1.0
	for _, sign := range signs {
		if weight := sign.weigh(r); weight >= 0.05 {
			calm, reasons = calm*(1-weight), append(reasons, sign.reason)
		}
	}
	return math.Round((1-calm)*100) / 100, reasons
}
