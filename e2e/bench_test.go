package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
)

// answerAll is a server that gives every request an empty result.
func answerAll([]string) {
	for in := bufio.NewScanner(os.Stdin); in.Scan(); {
		fmt.Println(result(int(gjson.GetBytes(in.Bytes(), "id").Int())))
	}
}

// copyBytes is a relay that does nothing else.
func copyBytes(args []string) {
	server := exec.Command(args[0], args[1:]...)
	server.Stdin, server.Stdout = struct{ io.Reader }{os.Stdin}, struct{ io.Writer }{os.Stdout}
	_ = server.Run()
}

// A route is one way to the server, and the times of the calls that took it.
type route struct {
	cmd     *exec.Cmd
	in      io.Writer
	replies *bufio.Reader
	times   []time.Duration
}

func newRoute(b *testing.B, program string, args ...string) *route {
	cmd := newUser(b, "").command(program, args...)
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	check(b, cmd.Start())
	b.Cleanup(func() {
		check(b, in.Close())
		check(b, cmd.Wait())
	})
	return &route{cmd: cmd, in: in, replies: bufio.NewReader(out)}
}

func (r *route) call(b *testing.B) {
	id := len(r.times)
	request := call(id, "bash", fmt.Sprintf(`{"command":"ls -la src/dir%d && git status"}`, id)) + "\n"
	began := time.Now()
	_, _ = io.WriteString(r.in, request)
	reply, _ := r.replies.ReadString('\n')
	r.times = append(r.times, time.Since(began))
	if reply != result(id)+"\n" {
		b.Fatal(reply)
	}
}

func (r *route) percentile(p int) float64 {
	slices.Sort(r.times)
	return float64(r.times[len(r.times)*p/100].Microseconds())
}

// BenchmarkRoundTrip times safe shell calls that all differ. The routes take
// turns of 200 calls, so that a busy machine slows them alike.
func BenchmarkRoundTrip(b *testing.B) {
	direct, copying := newRoute(b, self, "answer"), newRoute(b, self, "copy", self, "answer")
	guarded := newRoute(b, binary, "run", "--model", "off", "--", self, "answer")
	for b.Loop() {
		for _, r := range []*route{guarded, direct, copying} {
			for range 200 {
				r.call(b)
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(direct.percentile(50), "direct-µs")
	b.ReportMetric(copying.percentile(50), "copy-µs")
	b.ReportMetric(guarded.percentile(50), "mcpguard-µs")
	b.ReportMetric(guarded.percentile(99), "mcpguard-p99-µs")
	b.ReportMetric(guarded.percentile(50)/copying.percentile(50), "×copy")
	b.ReportMetric(memoryOf(guarded.cmd.Process.Pid, "VmHWM"), "peak-MB")
}

// memoryOf returns a size of a process in MB, where /proc tells it.
func memoryOf(pid int, name string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), name+":")
	var kilobytes float64
	_, _ = fmt.Sscan(rest, &kilobytes)
	return kilobytes * 1024 / 1e6
}
