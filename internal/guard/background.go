package guard

import (
	"context"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/store"
	"mcpguard/internal/store/history"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/store/team"
)

// There is no daemon, so the guards share the upkeep of the log. None of it decides a call.

const (
	// tidyEvery is how many calls may pass before one of the guards counts them, so that
	// whoever asks for figures finds little left to count.
	tidyEvery = 1024
	// countingTime bounds the counting, since a process that wants to end waits for it.
	countingTime = 200 * time.Millisecond
)

// tidy counts the newest calls, and prunes the oldest.
func (g *Guard) tidy() {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(g.lifetime), countingTime)
	defer cancel()
	// If this fails, the next reader of the figures tries again.
	_, _ = stats.Counter{Log: g.Log}.CatchUp(ctx)
	g.prune()
}

func (g *Guard) prune() {
	p := g.Engine.Policy()
	g.tidySnapshots()
	if p.Audit.Retention == 0 {
		return
	}
	if err := store.EnforceRetention(g.lifetime, g.Log, time.Duration(p.Audit.Retention), p.InTeam()); err != nil {
		g.Notice("audit.retention was not applied: " + err.Error())
	}
}

// joinTeam starts syncing with the machine's team, if it has one. It does so only once.
func (g *Guard) joinTeam() {
	address := func() string { return g.Engine.Policy().TeamURL() }
	if address() == "" {
		return
	}
	if alreadyJoined := g.joinedTeam.Swap(true); alreadyJoined {
		return
	}
	g.background.Go(func() { team.Serve(g.lifetime, g.stateDir, address, g.Notice) })
}

// KeepStartingPolicy records the policy that the guard starts with, so that it counts as the last good
// version even if no call comes. It works in the background, and may be called before [Guard.Start].
func (g *Guard) KeepStartingPolicy(stateDir string) {
	g.background.Go(func() {
		p := g.Engine.PolicyIn(nil)
		// Claiming the version spares the first call the same work. If a call came first, it has done it.
		if claimed := g.keptPolicy.CompareAndSwap(nil, p.Version); !claimed {
			return
		}
		versions := history.Versions{Log: g.Log, Dir: stateDir}
		if err := versions.Keep(p); err != nil {
			// The next call tries again.
			g.keptPolicy.Store("")
			g.Notice("this version of the policy was not kept: " + err.Error())
		}
	})
}

// keepPolicy sees to it that the version of the policy which an entry names can be looked up.
func (g *Guard) keepPolicy(entry audit.Entry) {
	if lastKept := g.keptPolicy.Swap(entry.Policy); lastKept == entry.Policy {
		return
	}
	// The new version may be the first that names a team.
	if !g.OneCall {
		g.joinTeam()
	}
	versions := history.Versions{Log: g.Log, Dir: g.stateDir}
	if err := versions.Keep(g.Engine.PolicyIn(entry.Project)); err != nil {
		// The next call tries again.
		g.keptPolicy.Store("")
		g.Notice("this version of the policy was not kept: " + err.Error())
	}
}

// noteModelState shares a change in the model's state with the dashboard.
func (g *Guard) noteModelState() {
	name, state := g.Engine.ModelState()
	if state == "off" {
		return
	}
	if lastNoted := g.notedModelState.Swap(name + state); lastNoted != name+state {
		_ = stats.Counter{Log: g.Log}.NoteHealth(name, state)
	}
}
