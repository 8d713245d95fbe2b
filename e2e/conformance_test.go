package e2e

import (
	"strings"
	"sync"
	"testing"
)

func TestTheConformanceSuiteSeesNoDifference(t *testing.T) {
	u, server := newUser(t, "default_action: safe"), []string{"node", sdkFile(t, "conformance-server.mjs")}
	var summaries [2]string
	var both sync.WaitGroup
	for i, front := range [][]string{{}, {binary, "run", "--model", "off", "--"}} {
		address := u.start("node", append(append([]string{sdkFile(t, "http-adapter.mjs")}, front...), server...)...).client.next()
		suite := u.command("node", sdkFile(t, "conformance.mjs"), "server", "--url", address)
		both.Go(func() {
			out, _ := suite.CombinedOutput()
			_, summaries[i], _ = strings.Cut(string(out), "=== SUMMARY ===")
		})
	}
	both.Wait()
	if t.Log(summaries[0]); summaries[0] != summaries[1] || strings.Contains(summaries[0], "✗") || strings.Count(summaries[0], "✓") < 30 {
		t.Errorf("through mcpguard:\n%s", summaries[1])
	}
	if calls := len(u.entries("log")); calls < 15 {
		t.Errorf("only %d calls went through mcpguard", calls)
	}
}
