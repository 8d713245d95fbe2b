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

// BenchmarkRoundTrip times safe shell calls that all differ, each logged.
func BenchmarkRoundTrip(b *testing.B) {
	for _, way := range []struct {
		name    string
		command []string
	}{
		{"direct", []string{self, "answer"}},
		{"copy", []string{self, "copy", self, "answer"}},
		{"mcpguard", []string{binary, "run", "--model", "off", "--", self, "answer"}},
	} {
		b.Run(way.name, func(b *testing.B) {
			cmd := newUser(b, "").command(way.command[0], way.command[1:]...)
			in, _ := cmd.StdinPipe()
			out, _ := cmd.StdoutPipe()
			check(b, cmd.Start())
			replies := bufio.NewReader(out)
			var times []time.Duration
			for i := 0; b.Loop(); i++ {
				request := call(i, "bash", fmt.Sprintf(`{"command":"ls -la src/dir%d && git status"}`, i)) + "\n"
				began := time.Now()
				_, _ = io.WriteString(in, request)
				reply, _ := replies.ReadString('\n')
				times = append(times, time.Since(began))
				if reply != result(i)+"\n" {
					b.Fatal(reply)
				}
			}
			slices.Sort(times)
			b.ReportMetric(float64(times[len(times)/2].Microseconds()), "median-µs")
			b.ReportMetric(float64(times[len(times)*99/100].Microseconds()), "p99-µs")
			reportMemory(b, cmd.Process.Pid)
			check(b, in.Close())
			check(b, cmd.Wait())
		})
	}
}

// reportMemory reports the peak resident size, where /proc tells it.
func reportMemory(b *testing.B, pid int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes float64
	if _, err := fmt.Sscan(rest, &kilobytes); err == nil {
		b.ReportMetric(kilobytes*1024/1e6, "peak-MB")
	}
}
