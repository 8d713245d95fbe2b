package guard

import "mcpguard/internal/store/history"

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
