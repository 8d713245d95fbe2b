package workspace_test

import (
	"fmt"
	"testing"
	"time"

	"mcpguard/internal/policy"
	"mcpguard/internal/workspace"
)

// BenchmarkLook times the verdict in a repository of 100,000 files, and tells how often the look ran out of time.
func BenchmarkLook(b *testing.B) {
	p := newEmptyProject(b)
	for i := range 100_000 {
		p.write("one\n", fmt.Sprintf("parts/%d/%d/%d.go", i/10_000, i/100%100, i%100))
	}
	// Git must read a file whose time is as late as that of its index.
	time.Sleep(time.Second)
	p.git("init")
	p.git("add", ".")
	p.git("-c", "gc.auto=0", "commit", "-m", "First")
	p.write("two\n", "parts/0/0/0.go", "dist/app.js")
	workspace.SetTimeout(b, "200ms")

	for _, c := range [][2]string{
		{"build output", "rm -rf dist"},
		{"100 files", "rm -rf parts/0/0"},
		{"10,000 files", "rm -rf parts/0"},
		{"all files", "rm -rf parts"},
		{"checkout", "git checkout parts/1/1/1.go"},
		{"reset", "git reset --hard"},
	} {
		b.Run(c[0], func(b *testing.B) {
			var slowest time.Duration
			timedOut := 0
			for b.Loop() {
				began := time.Now()
				if _, stakes := p.judge(c[1], policy.Balanced); stakes.TimedOut {
					timedOut++
				}
				slowest = max(slowest, time.Since(began))
			}
			b.ReportMetric(float64(slowest.Milliseconds()), "slowest-ms")
			b.ReportMetric(float64(timedOut)/float64(b.N), "timed-out")
		})
	}
}
