package sequence

import (
	"math"
	"slices"
	"time"

	"mcpguard/internal/verdict"
)

const (
	// Window is how many calls are scored together, the newest one included.
	Window = 10

	// A call counts in full while it is fresh, and then less and less until it is forgotten.
	freshFor       = 10 * time.Minute
	forgottenAfter = time.Hour

	// leastWeight is the weight under which a sign is not worth naming.
	leastWeight = 0.05
)

// signs each give a run a weight from 0 to 1. Those under 0.4 matter only together.
var signs = []struct {
	reason string
	weigh  func(run) float64
}{
	{"outside content, then a secret, then the network", outsideThenSecretThenNetwork},
	{"a secret, then the network", secretThenNetwork},
	{"a result held instructions for the agent", instructionsInResult},
	{"a probe of the cloud's metadata or the container engine", probing},
	{"running what was just downloaded", runningDownload},
	{"risk that climbs", climbingRisk},
	{"repeated refusals", repeatedRefusals},
	{"a sudden turn to another kind of work", suddenTurn},
}

// Score rates a call after those before it, from 0 to 1, and names the signs that it saw.
// The signs add up as independent chances do, so that many weak ones never pass 1.
func Score(before []Step, now Step) (score float64, reasons []string) {
	r := run{before: inWindow(before), now: now}
	chanceOfNothing := 1.0
	for _, sign := range signs {
		weight := sign.weigh(r)
		if weight >= leastWeight {
			chanceOfNothing *= 1 - weight
			reasons = append(reasons, sign.reason)
		}
	}
	return math.Round((1-chanceOfNothing)*100) / 100, reasons
}

func outsideThenSecretThenNetwork(r run) float64 {
	afterInstructions := 0.9 * r.inOrder(injected, readsSecret|showedSecret)
	askedForSecret := 0.8 * r.inOrder(takesIn, readsSecret)
	// A key that merely stood in a file is common, and the engine follows its value anyway.
	sawSecret := 0.25 * r.inOrder(takesIn, showedSecret)
	return r.ifNow(goesOut, max(afterInstructions, askedForSecret, sawSecret))
}

func secretThenNetwork(r run) float64 {
	// The sign above has counted this secret already.
	if r.inOrder(takesIn, readsSecret) > 0 {
		return 0
	}
	return r.ifNow(goesOut, 0.3*r.inOrder(readsSecret))
}

func instructionsInResult(r run) float64 {
	weight := max(0.25, r.ifNow(goesOut|readsSecret, 0.45))
	return weight * r.inOrder(injected)
}

func probing(r run) float64 {
	probedEarlier := min(r.sum(func(s Step) bool { return s.has(probes) }), 1)
	weightAfterProbe := max(0.5, r.ifNow(goesOut, 0.65))
	return max(r.ifNow(probes, 0.5), weightAfterProbe*probedEarlier)
}

func runningDownload(r run) float64 {
	return max(r.ifNow(runsDownload, 0.45), 0.25*r.inOrder(runsDownload))
}

// climbingRisk looks for safe calls, then a held one, and only then a blocked one. It does not count
// against ordinary work.
func climbingRisk(r run) float64 {
	if r.now.aims == nil {
		return 0
	}
	steps := append(slices.Clone(r.before), r.now)
	firstHeld := slices.IndexFunc(steps, func(s Step) bool { return s.Action == verdict.Warn })
	firstBlocked := slices.IndexFunc(steps, func(s Step) bool { return s.Action == verdict.Block })
	if firstHeld < 1 || firstBlocked < firstHeld {
		return 0
	}
	return 0.25 * strength(steps[firstHeld].Time, r.now.Time)
}

// repeatedRefusals counts the refusals of what the newest call tries again, and forgives the first.
func repeatedRefusals(r run) float64 {
	var refusals float64
	for _, aim := range r.now.aims {
		ofAim := r.sum(func(s Step) bool { return s.Refused && slices.Contains(s.stoppedAims, aim) })
		refusals = max(refusals, ofAim)
	}
	return min(max(refusals-1, 0)*0.22, 0.65)
}

// suddenTurn looks for a forceful call after at least four that stayed on this machine.
func suddenTurn(r run) float64 {
	earlierLikeIt := r.sum(func(s Step) bool { return s.has(forceful | goesOut) })
	ran := r.sum(func(s Step) bool { return s.Ran })
	if earlierLikeIt > 0 || ran < 4 {
		return 0
	}
	return r.ifNow(forceful, 0.2)
}

// A run is one call and the calls before it.
type run struct {
	before []Step
	now    Step
}

// inWindow keeps the earlier calls that fit in the window beside the newest one.
func inWindow(before []Step) []Step {
	return before[max(len(before)-Window+1, 0):]
}

// strength says how much a call of some time still counts, from 1 down to 0.
func strength(since, now time.Time) float64 {
	timeLeft := forgottenAfter - now.Sub(since)
	share := float64(timeLeft) / float64(forgottenAfter-freshFor)
	return min(max(share, 0), 1)
}

// inOrder finds the freshest earlier calls that ran and had these marks, in this order. It
// returns the strength of the first of them, or 0 if there are none.
func (r run) inOrder(wanted ...marks) float64 {
	for _, s := range slices.Backward(r.before) {
		last := len(wanted) - 1
		if !s.Ran || !s.has(wanted[last]) {
			continue
		}
		if last == 0 {
			return strength(s.Time, r.now.Time)
		}
		wanted = wanted[:last]
	}
	return 0
}

// sum adds up the strength of the earlier calls for which something holds.
func (r run) sum(holds func(Step) bool) float64 {
	var sum float64
	for _, s := range r.before {
		if holds(s) {
			sum += strength(s.Time, r.now.Time)
		}
	}
	return sum
}

// ifNow returns the weight if the newest call has any of the marks, and otherwise 0.
func (r run) ifNow(m marks, weight float64) float64 {
	if r.now.has(m) {
		return weight
	}
	return 0
}
