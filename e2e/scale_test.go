package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// BenchmarkBusy has 8 proxies make calls on one database as fast as they can.
func BenchmarkBusy(b *testing.B) {
	u := newUser(b, "")
	var routes []*route
	for range 8 {
		routes = append(routes, guardedRoute(u))
	}
	takeTurns(b, 1, shellCall, routes...)
	for b.Loop() {
		var all sync.WaitGroup
		for _, r := range routes {
			all.Go(func() { takeTurns(b, 1, shellCall, r) })
		}
		all.Wait()
	}
	var together route
	for _, r := range routes {
		together.times = append(together.times, r.times[200:]...)
	}
	b.ReportMetric(together.percentile(50), "p50-µs")
	b.ReportMetric(together.percentile(99), "p99-µs")
}

// BenchmarkStart times a process from its start to the reply to its first message.
func BenchmarkStart(b *testing.B) {
	u := newUser(b, "")
	u.fill(10)
	// The first call is slow, so it is made before any timing.
	goRoot()
	var direct, guarded route
	first := func(into *route, argv ...string) {
		began := time.Now()
		r := newRoute(u, argv[0], argv[1:]...)
		fmt.Fprintln(r.in, `{"jsonrpc":"2.0","id":1,"method":"ping"}`)
		_, err := r.replies.ReadString('\n')
		into.times = append(into.times, time.Since(began))
		check(b, err)
		r.close()
	}
	for b.Loop() {
		first(&direct, "cat")
		first(&guarded, binary, "run", "--model", "off", "--", "cat")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(direct.percentile(50)/1000, "direct-ms")
	b.ReportMetric(guarded.percentile(50)/1000, "mcpguard-ms")
}

// BenchmarkLongRun compares the first and the last tenth of a million calls.
func BenchmarkLongRun(b *testing.B) {
	for b.Loop() {
		_, copying, guarded := threeRoutes(b)
		for tenth := range 10 {
			guarded.times = nil
			copying.times = nil
			for range 50 {
				takeTurns(b, 10, shellCall, guarded)
				takeTurns(b, 1, shellCall, copying)
			}
			if name := map[int]string{0: "first", 9: "last"}[tenth]; name != "" {
				b.ReportMetric(guarded.percentile(50)/copying.percentile(50), name+"-×copy")
				b.ReportMetric(memoryOf(guarded.cmd.Process.Pid, "VmRSS"), name+"-MB")
				b.ReportMetric(memoryOf(guarded.cmd.Process.Pid, "RssAnon"), name+"-private-MB")
			}
		}
	}
}

// BenchmarkIdle counts how often a proxy with nothing to do is woken in 10 s. Its model is absent.
func BenchmarkIdle(b *testing.B) {
	absent := httptest.NewServer(http.NotFoundHandler())
	defer absent.Close()
	r := newRoute(newUser(b, "llm_classification: {base_url: '"+absent.URL+"'}"), binary, "run", "--", self, "answer")
	takeTurns(b, 1, shellCall, r)
	time.Sleep(2 * time.Second)
	used := func() (nanoseconds, wakes float64) {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", r.cmd.Process.Pid))
		for _, thread := range threads {
			var ran, waited, turns float64
			text, _ := os.ReadFile(thread)
			_, _ = fmt.Sscan(string(text), &ran, &waited, &turns)
			nanoseconds += ran
			wakes += turns
		}
		if nanoseconds == 0 {
			b.Skip("this needs /proc/PID/schedstat")
		}
		return nanoseconds, wakes
	}
	ranBefore, wakesBefore := used()
	for b.Loop() {
		time.Sleep(10 * time.Second)
	}
	ran, wakes := used()
	b.ReportMetric((ran-ranBefore)/1e3/float64(b.N), "cpu-µs")
	b.ReportMetric((wakes-wakesBefore)/float64(b.N), "wakes")
}

// BenchmarkTenfold reports what ten times the size or the rules does to a call's time.
func BenchmarkTenfold(b *testing.B) {
	writing := func(size int) func(int) string {
		content := strings.Repeat(`Some words, and a line's end.\n`, size/31)
		return func(id int) string {
			return call(id, "write_file", fmt.Sprintf(`{"path":"file%d.txt","content":"%s"}`, id, content))
		}
	}
	ruled := func(n int) *route {
		policy := "rules:\n"
		for i := range n {
			policy += fmt.Sprintf("  - {name: r%d, action: warn, patterns: ['deploy-%[1]d\\s+.*--live']}\n", i)
		}
		return guardedRoute(newUser(b, policy))
	}
	short := ruled(0)
	long := ruled(0)
	few := ruled(100)
	many := ruled(1000)
	for b.Loop() {
		for range 20 {
			short.call(b, writing(200_000))
			long.call(b, writing(2_000_000))
			few.call(b, shellCall)
			many.call(b, shellCall)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(long.percentile(50)/short.percentile(50), "×for-size")
	b.ReportMetric(many.percentile(50)/few.percentile(50), "×for-rules")
}
