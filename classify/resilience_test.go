package classify_test

import (
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// These tests run on a simulated clock, and an unplugged network.

// offline is a policy whose model can be reached only through [unplugged].
func offline(settings string) string {
	return "llm_classification: {base_url: 'http://ollama.invalid:1', " + settings + "}\n"
}

func after(wait time.Duration, reply http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-time.After(wait):
			reply(w, r)
		case <-r.Context().Done():
		}
	}
}

func (p *tape) wantRequests(t *testing.T, want int) {
	t.Helper()
	if got := len(p.requests()); got != want {
		t.Fatalf("%d requests, want %d", got, want)
	}
}

func TestRetryAfterIsKeptInsideTheDeadline(t *testing.T) {
	// The simulated clock starts at midnight UTC on 1 January 2000.
	for header, want := range map[string]string{
		"Retry-After: 2":                             "safe after 2s",
		"Retry-After-Ms: 750":                        "safe after 750ms",
		"Retry-After: Sat, 01 Jan 2000 00:00:01 GMT": "safe after 1s",
		"Retry-After: 4":                             "warn after 0s",
		"X-Should-Retry: false":                      "warn after 0s",
	} {
		synctest.Test(t, func(t *testing.T) {
			unplugged(t, func(w http.ResponseWriter, _ *http.Request) {
				name, value, _ := strings.Cut(header, ": ")
				w.Header().Set(name, value)
				w.WriteHeader(http.StatusTooManyRequests)
			}, says(harmless))
			began := time.Now()
			v := mustLoad(t, "", offline(""), "").judge("frobnicate")
			if got := fmt.Sprint(v.Action, " after ", time.Since(began)); got != want {
				t.Errorf("%s: got %s", header, got)
			}
		})
	}
}

func TestADeadModelComesToCostNothing(t *testing.T) {
	for enabled, want := range map[string]string{"auto": "block default", "true": "warn fallback"} {
		synctest.Test(t, func(t *testing.T) {
			p := unplugged(t, stalls, stalls, stalls, stalls, stalls, stalls, after(time.Second, says(harmless)))
			b := mustLoad(t, "", "default_action: block\n"+offline("enabled: "+enabled), "")
			for range 5 {
				b.want(map[string]string{"frobnicate": "warn fallback"})
			}
			began := time.Now()
			b.want(map[string]string{"frobnicate": want})
			if time.Since(began) > 0 || !strings.Contains(b.notices(), "left alone for 30s") {
				t.Errorf("it took %v, and the notices are %q", time.Since(began), b.notices())
			}
			time.Sleep(29 * time.Second)
			b.judge("frobnicate")
			p.wantRequests(t, 5)

			time.Sleep(2 * time.Second)
			b.judge("frobnicate") // a trial that fails opens it again
			b.judge("frobnicate")
			p.wantRequests(t, 6)

			time.Sleep(31 * time.Second)
			burst := func(name string) {
				var all sync.WaitGroup
				for i := range 5 {
					all.Go(func() { b.judge(fmt.Sprintf(`%s {"n": %d}`, name, i)) })
				}
				all.Wait()
			}
			burst("frobnicate")
			p.wantRequests(t, 6+3)
			burst("twiddle")
			p.wantRequests(t, 6+3+5)
		})
	}
}

func TestBadAnswersCannotSwitchTheModelOff(t *testing.T) {
	p := unplugged(t, fails(400, `{"error":"too long"}`), says("No."))
	b := mustLoad(t, "", "default_action: safe\n"+offline(patient), "")
	for range 12 {
		b.want(map[string]string{"frobnicate": "warn fallback"})
	}
	p.wantRequests(t, 12)
}

func TestWarmingWaitsForNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := unplugged(t, after(20*time.Second, says("")), stalls, says(harmless))
		b := mustLoad(t, "", "default_action: block\n"+offline(""), "")
		began := time.Now()
		b.Warm(t.Context())
		synctest.Wait()
		load := p.requests()[0].body
		if time.Since(began) > 0 || load.Get("[messages,options.num_ctx]").Raw != "[[],8192]" {
			t.Errorf("after %v it sent %s", time.Since(began), load)
		}
		b.want(map[string]string{"frobnicate": "block default"}) // still loading
		time.Sleep(20 * time.Second)
		b.want(map[string]string{"frobnicate": "safe model"})
	})
}

func TestTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := unplugged(t, fails(401, ""), says("nonsense"), after(time.Second, says(harmless)))
		b := mustLoad(t, "", offline(""), "")
		const call = `frobnicate {"password": "one"}`
		b.judge(call)
		b.judge(call)
		var all sync.WaitGroup
		for range 10 {
			all.Go(func() { b.want(map[string]string{call: "safe model"}) })
		}
		all.Wait()
		time.Sleep(299 * time.Second)
		if m := b.judge(call).Model; !m.Cached || m.PromptTokens != 0 || m.Reason != "Because." {
			t.Errorf("got %+v", m)
		}
		p.wantRequests(t, 3)

		b.judge(`frobnicate {"password": "two"}`) // the same prompt, once it is masked
		b.judge("other:" + call)
		p.wantRequests(t, 5)
		time.Sleep(time.Second)
		b.judge(call)
		p.wantRequests(t, 6)
		write(t, b.policy, offline("")+"default_action: block")
		b.judge(call)
		p.wantRequests(t, 7)
	})
}

func TestAPanicHoldsTheCall(t *testing.T) {
	unplugged(t, func(http.ResponseWriter, *http.Request) { panic("broken") })
	mustLoad(t, "", offline("fallback_action: safe"), "").want(map[string]string{"frobnicate": "warn fallback"})
	b := mustLoad(t, "", offline("")+"servers: {mail: {mission: Read mail.}}", "")
	b.want(map[string]string{"mail:list_messages": "warn fallback"})
}

// BenchmarkFullCache overfills the cache with the longest answers that it keeps.
func BenchmarkFullCache(b *testing.B) {
	long := strings.Repeat("x", 1000)
	const format = `{"reason":%q,"threats":[%s"x"],"risk":"safe","score":1,"confidence":1}`
	threats := strings.Repeat(`"`+long+`",`, 9)
	p := unplugged(b, says(fmt.Sprintf(format, long, threats)))
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1e6
	}
	for b.Loop() {
		bench := mustLoad(b, "", offline(patient), "")
		before := heap()
		for i := range 12_000 {
			bench.judge(fmt.Sprintf(`frobnicate {"n": %d, "text": %q}`, i, long))
			p.heard = nil
		}
		b.ReportMetric(heap()-before, "MB")
		runtime.KeepAlive(bench)
	}
}
