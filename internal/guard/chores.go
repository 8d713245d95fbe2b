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

// countEvery is how many calls may pass before one of the proxies counts them, so that
// whoever asks for figures finds little left to count.
const countEvery = 1024

// tidy counts the newest calls, and prunes the oldest.
func (g *Guard) tidy() {
	defer g.prune()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(g.lifetime), 200*time.Millisecond)
	defer cancel()
	_, _ = stats.Counter{Log: g.Log}.CatchUp(ctx) // the next reader tries again
}

func (g *Guard) prune() {
	p := g.Judge.Policy()
	if p.Audit.Retention == 0 {
		return
	}
	if err := store.EnforceRetention(g.lifetime, g.Log, time.Duration(p.Audit.Retention), p.InTeam()); err != nil {
		g.Notice("audit.retention was not applied: " + err.Error())
	}
}

// joinTeam starts the machine's rounds to its team, if it has one.
func (g *Guard) joinTeam() {
	if address := func() string { return g.Judge.Policy().TeamURL() }; address() != "" && !g.joined.Swap(true) {
		g.errands.Go(func() { team.Serve(g.lifetime, g.dir, address, g.Notice) })
	}
}

// keepPolicy sees to it that the version which an entry names can be looked up.
func (g *Guard) keepPolicy(e audit.Entry) {
	if g.keptPolicy.Swap(e.Policy) == e.Policy {
		return
	}
	if !g.Brief {
		g.joinTeam()
	}
	if err := (history.Versions{Log: g.Log, Dir: g.dir}).Keep(g.Judge.PolicyIn(e.Project)); err != nil {
		g.keptPolicy.Store("")
		g.Notice("this version of the policy was not kept: " + err.Error())
	}
}

// noteModel shares a change in the model's state with the dashboard.
func (g *Guard) noteModel() {
	if name, state := g.Judge.ModelState(); state != "off" && g.modelState.Swap(name+state) != name+state {
		_ = stats.Counter{Log: g.Log}.NoteHealth(name, state)
	}
}
