package e2e

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"
)

var goRoot = sync.OnceValue(func() string {
	root, _ := exec.Command("go", "env", "GOROOT").Output()
	return strings.TrimSpace(string(root))
})

// longResult is 64 KiB of real code and comments, from the Go distribution.
var longResult = sync.OnceValue(func() string {
	text, _ := os.ReadFile(os.Getenv("GOROOT") + "/src/net/http/server.go")
	return quote(strings.ToValidUTF8(string(text[:64<<10]), ""))
})

// answerAll is a server that gives every request an empty result, or for read_file a long one.
func answerAll([]string) {
	in := bufio.NewScanner(os.Stdin)
	in.Buffer(nil, 1<<30)
	for in.Scan() {
		id := int(gjson.GetBytes(in.Bytes(), "id").Int())
		if gjson.GetBytes(in.Bytes(), "params.name").Str == "read_file" {
			const reply = `{"jsonrpc":"2.0","id":%d,"result":{"content":[{"type":"text","text":%s}]}}` + "\n"
			fmt.Printf(reply, id, longResult())
		} else {
			fmt.Println(result(id))
		}
	}
}

// copyBytes is a relay that does nothing else.
func copyBytes(args []string) {
	server := exec.Command(args[0], args[1:]...)
	// The wrappers hide that these are files, which the server would inherit with nothing being copied.
	server.Stdin = struct{ io.Reader }{os.Stdin}
	server.Stdout = struct{ io.Writer }{os.Stdout}
	_ = server.Run()
}

// A route is one way to the server, and the times of the calls that took it.
type route struct {
	cmd     *exec.Cmd
	in      io.WriteCloser
	replies *bufio.Reader
	calls   int
	times   []time.Duration
}

func newRoute(u *user, program string, args ...string) *route {
	cmd := u.command(program, args...)
	cmd.Env = append(cmd.Env, "GOROOT="+goRoot())
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	check(u, cmd.Start())
	r := &route{cmd: cmd, in: in, replies: bufio.NewReaderSize(out, 256<<10)}
	u.Cleanup(r.close)
	return r
}

func (r *route) close() {
	_ = r.in.Close()
	_ = r.cmd.Wait()
}

// guardedRoute has the default settings, but for the model.
func guardedRoute(u *user) *route {
	return newRoute(u, binary, "run", "--model", "off", "--", self, "answer")
}

// threeRoutes reach a server with nothing between, through copyBytes, and through mcpguard.
func threeRoutes(b *testing.B) (direct, copying, guarded *route) {
	direct = newRoute(newUser(b, ""), self, "answer")
	copying = newRoute(newUser(b, ""), self, "copy", self, "answer")
	guarded = guardedRoute(newUser(b, ""))
	return direct, copying, guarded
}

func shellCall(id int) string {
	return call(id, "bash", fmt.Sprintf(`{"command":"ls -la src/dir%d && git status"}`, id))
}

func readCall(id int) string {
	return call(id, "read_file", fmt.Sprintf(`{"path":"src/file%d.go"}`, id))
}

func (r *route) call(b *testing.B, request func(id int) string) {
	r.calls++
	line := request(r.calls) + "\n"
	began := time.Now()
	_, _ = io.WriteString(r.in, line)
	reply, err := r.replies.ReadSlice('\n')
	r.times = append(r.times, time.Since(began))
	tail := reply[max(len(reply)-40, 0):]
	if err != nil || gjson.GetBytes(reply, "id").Int() != int64(r.calls) || bytes.Contains(tail, []byte("isError")) {
		b.Errorf("%v: %.300s", err, reply)
	}
}

// takeTurns makes 200 calls on each route in each turn, so that a busy machine slows them alike.
func takeTurns(b *testing.B, turns int, request func(id int) string, routes ...*route) {
	for range turns {
		for _, r := range routes {
			for range 200 {
				r.call(b, request)
			}
		}
	}
}

func (r *route) percentile(p int) float64 {
	slices.Sort(r.times)
	return float64(r.times[len(r.times)*p/100].Microseconds())
}

// BenchmarkRoundTrip times safe calls that all differ.
func BenchmarkRoundTrip(b *testing.B) {
	for _, c := range []struct {
		name    string
		request func(int) string
	}{{"shell", shellCall}, {"64KiB", readCall}} {
		b.Run(c.name, func(b *testing.B) {
			direct, copying, guarded := threeRoutes(b)
			for b.Loop() {
				takeTurns(b, 1, c.request, guarded, direct, copying)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(direct.percentile(50), "direct-µs")
			b.ReportMetric(copying.percentile(50), "copy-µs")
			b.ReportMetric(guarded.percentile(50), "mcpguard-µs")
			b.ReportMetric(guarded.percentile(99), "mcpguard-p99-µs")
			b.ReportMetric(guarded.percentile(50)/copying.percentile(50), "×copy")
			b.ReportMetric(memoryOf(guarded.cmd.Process.Pid, "VmHWM"), "peak-MB")
		})
	}
}

// memoryOf returns a size of a process in MB, where /proc tells it.
func memoryOf(pid int, name string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), name+":")
	var kilobytes float64
	_, _ = fmt.Sscan(rest, &kilobytes)
	return kilobytes * 1024 / 1e6
}
