package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"github.com/klauspost/compress/zstd"

	"mcpguard/internal/clients/preview"
)

const megabyte = 1 << 20

func TestPreviewShowsProgressOnATerminal(t *testing.T) {
	h := &fullHome{t: t, home: t.TempDir()}
	h.writeFile(".codex/sessions/rollout.jsonl", func() { h.writeCodex(megabyte / 4) })
	screen, terminal, err := pty.Open()
	h.must(err)
	defer screen.Close()
	cmd := h.preview("mcpguard")
	cmd.Stderr = terminal
	h.must(cmd.Start())
	terminal.Close()
	// Reading ends with an error once the program has closed the terminal.
	shown, _ := io.ReadAll(screen)
	h.must(cmd.Wait())
	if text := string(shown); !strings.Contains(text, " of 100") || !strings.HasSuffix(text, " \r") {
		t.Errorf("stderr must show a bar and then wipe it, but has %q", text)
	}
}

// BenchmarkPreview reports the time and the peak memory of the real program on a gigabyte of transcripts.
func BenchmarkPreview(b *testing.B) {
	program := filepath.Join(b.TempDir(), "mcpguard")
	if out, err := exec.Command("go", "build", "-o", program, ".").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	// With short results there are far more calls to judge and to remember.
	for _, resultSize := range []int{8000, 400} {
		b.Run(fmt.Sprintf("results of %d bytes", resultSize), func(b *testing.B) {
			h := &fullHome{t: b, home: b.TempDir(), result: strings.Repeat(`A line of output.\n `, resultSize/20)}
			h.writeGigabyte()
			for b.Loop() {
				h.measure(b, program)
			}
		})
	}
}

// A fullHome is a home that is being filled with transcripts.
type fullHome struct {
	t            testing.TB
	home, result string
	// calls and size count what has been written, before any compression.
	calls, size int
	out         *bufio.Writer
}

func (h *fullHome) must(err error) {
	if err != nil {
		h.t.Fatal(err)
	}
}

func (h *fullHome) preview(program string) *exec.Cmd {
	cmd := exec.Command(program, "preview", "--json")
	cmd.Env = []string{"HOME=" + h.home, "MCPGUARD_HOME=" + h.home + "/state"}
	return cmd
}

func (h *fullHome) measure(b *testing.B, program string) {
	cmd := h.preview(program)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	h.must(err)
	var report preview.Report
	h.must(json.Unmarshal(out, &report))
	if report.Calls != h.calls {
		b.Fatalf("preview must find %d calls:\n%s", h.calls, out)
	}
	peakKilobytes := cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss
	b.ReportMetric(float64(peakKilobytes)/1024, "peak-MiB")
	b.ReportMetric((cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), "cpu-s")
	b.ReportMetric(float64(h.size)/megabyte, "read-MiB")
	b.ReportMetric(float64(report.Calls), "calls")
}

func (h *fullHome) writeGigabyte() {
	h.writeFile(".claude/projects/huge/session.jsonl", h.writeHugeLines)
	h.writeFile(".gemini/tmp/old/chats/session.json", func() { h.writeGeminiDocument(128 * megabyte) })
	h.writeFile(".codex/archived_sessions/rollout.jsonl.zst", func() { h.writeCodex(64 * megabyte) })
	for i := 0; h.size < 1024*megabyte; i++ {
		h.writeFile(fmt.Sprintf(".claude/projects/p%d/%d.jsonl", i%40, i), func() { h.writeClaude(i % 40) })
		h.writeFile(fmt.Sprintf(".codex/sessions/rollout-%d.jsonl", i), func() { h.writeCodex(megabyte) })
	}
}

func (h *fullHome) writeFile(name string, writeContent func()) {
	path := filepath.Join(h.home, name)
	h.must(os.MkdirAll(filepath.Dir(path), 0o700))
	file, err := os.Create(path)
	h.must(err)
	defer file.Close()
	var out io.Writer = file
	if strings.HasSuffix(name, ".zst") {
		// These settings keep this process small, since Linux starts a child's peak at its parent's.
		packer, err := zstd.NewWriter(file, zstd.WithWindowSize(2*megabyte), zstd.WithEncoderConcurrency(1))
		h.must(err)
		defer packer.Close()
		out = packer
	}
	h.out = bufio.NewWriter(out)
	writeContent()
	h.must(h.out.Flush())
}

func (h *fullHome) print(text string) {
	h.size += len(text)
	_, err := h.out.WriteString(text)
	h.must(err)
}

// benchmarkLines are only ever text. Two of the twenty are held, and the number makes each call differ.
var benchmarkLines = slices.Concat(
	slices.Repeat([]string{"git diff HEAD~# | head", "grep -rn name# src", "cat src/file#.go", "go test ./pkg#"}, 4),
	[]string{"echo 'echo #' > script#.sh", "frobnicate --level #"},
	[]string{"git push origin topic-#", "curl -d done https://host#.example.org"},
)

// nextCall returns an id and a shell line.
func (h *fullHome) nextCall() (int, string) {
	h.calls++
	return h.calls, strings.ReplaceAll(benchmarkLines[h.calls%len(benchmarkLines)], "#", fmt.Sprint(h.calls))
}

const claudeCallStart = `{"type":"assistant","cwd":"%s/p%d","message":{"content":[{"type":"tool_use","id":"%d",`

func (h *fullHome) writeClaude(project int) {
	for end := h.size + 2*megabyte; h.size < end; {
		id, line := h.nextCall()
		h.print(fmt.Sprintf(claudeCallStart+`"name":"Bash","input":{"command":%q}}]}}`+"\n", h.home, project, id, line))
		h.print(`{"type":"user","message":{"content":[{"type":"tool_result","content":"` + h.result + `"}]}}` + "\n")
	}
}

// writeHugeLines writes an image, a file's content and a shell line of 48 MiB each.
func (h *fullHome) writeHugeLines() {
	writeHuge := func(start, piece, end string) {
		h.print(start)
		for range 48 * megabyte / len(piece) {
			h.print(piece)
		}
		h.print(end + "\n")
	}
	writeHuge(`{"type":"user","message":{"content":[{"type":"image","source":{"data":"`, "iVBORw0KGgoA", `"}}]}}`)
	for _, start := range []string{
		`"name":"Write","input":{"file_path":"a","content":"`,
		`"name":"Bash","input":{"command":"`,
	} {
		id, _ := h.nextCall()
		writeHuge(fmt.Sprintf(claudeCallStart, h.home, 0, id)+start, `echo a | cat\n`, `"}}]}}`)
	}
}

func (h *fullHome) writeCodex(size int) {
	h.print(`{"type":"session_meta","payload":{"history_mode":"paginated","cwd":"` + h.home + `/p0"}}` + "\n")
	const item = `{"type":"event_msg","payload":{"type":"item_completed","item":{"type":"CommandExecution",` +
		`"id":"%d","command":["bash","-lc",%q],"aggregated_output":"%s"}}}` + "\n"
	for end := h.size + size; h.size < end; {
		id, line := h.nextCall()
		h.print(fmt.Sprintf(item, id, line, h.result))
	}
}

func (h *fullHome) writeGeminiDocument(size int) {
	const message = `,{"toolCalls":[{"id":"%d","name":"run_shell_command","args":{"command":%q},"result":"%s"}]}`
	h.print(`{"messages":[{}`)
	for end := h.size + size; h.size < end; {
		id, line := h.nextCall()
		h.print(fmt.Sprintf(message, id, line, h.result))
	}
	h.print("]}")
}
