package guard

import (
	"fmt"
	"path/filepath"
	"testing"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/proxy"
)

// BenchmarkDecide is the guard's share of a round trip: classify, commit, result.
func BenchmarkDecide(b *testing.B) {
	dir := b.TempDir()
	b.Setenv("MCPGUARD_HOME", dir)
	project := NewProject([]string{b.TempDir()}, nil)
	judge, err := engine.Open(engine.Options{Roots: project.Roots(nil), Model: "off"})
	if err != nil {
		b.Fatal(err)
	}
	log, err := audit.Open(filepath.Join(dir, "audit.db"))
	if err != nil {
		b.Fatal(err)
	}
	defer log.Close()
	g := Guard{Engine: judge, Log: log, Project: project}
	stop, err := g.Start(b.Context(), dir)
	if err != nil {
		b.Fatal(err)
	}
	defer stop()
	for i := 0; b.Loop(); i++ {
		arguments := fmt.Appendf(nil, `{"command":"ls -la src/dir%d && git status"}`, i)
		decision := g.Decide(proxy.Request{Calls: []proxy.Call{{Tool: "bash", Arguments: arguments}}})
		if !decision.Forward {
			b.Fatal(decision.Reason)
		}
		decision.Done(0, proxy.Result{Status: "ok"})
	}
}
