package e2e

import (
	"slices"
	"strings"
	"sync"
	"testing"
)

func TestTheConformanceSuiteSeesNoDifference(t *testing.T) {
	u := newUser(t, "default_action: safe")
	server := []string{"node", sdkFile(t, "conformance-server.mjs")}
	var summaries [2]string
	var both sync.WaitGroup
	for i, front := range [][]string{{}, {binary, "run", "--model", "off", "--"}} {
		args := slices.Concat([]string{sdkFile(t, "http-adapter.mjs")}, front, server)
		address := u.start("node", args...).client.next()
		suite := u.command("node", sdkFile(t, "conformance.mjs"), "server", "--url", address)
		both.Go(func() {
			out, _ := suite.CombinedOutput()
			_, summaries[i], _ = strings.Cut(string(out), "=== SUMMARY ===")
		})
	}
	both.Wait()
	t.Log(summaries[0])
	if summaries[0] != summaries[1] || strings.Contains(summaries[0], "✗") || strings.Count(summaries[0], "✓") < 30 {
		t.Errorf("through mcpguard:\n%s", summaries[1])
	}
	if calls := len(u.entries("log")); calls < 15 {
		t.Errorf("only %d calls went through mcpguard", calls)
	}
}
