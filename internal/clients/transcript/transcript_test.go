package transcript

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/rogpeppe/go-internal/txtar"

	"mcpguard/internal/clients"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t testing.TB, path string, data []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, data, 0o600))
}

func compress(t testing.TB, data []byte) []byte {
	encoder, err := zstd.NewWriter(nil)
	must(t, err)
	return encoder.EncodeAll(data, nil)
}

func samples(t testing.TB) (want string, files []txtar.File) {
	archive, err := txtar.ParseFile("testdata/transcripts.txtar")
	must(t, err)
	return string(archive.Files[0].Data), archive.Files[1:]
}

// readHome returns the calls of the last day in a home.
func readHome(t testing.TB, home string) ([]Call, Skipped) {
	place := clients.Place{OS: runtime.GOOS, Home: home, Getenv: func(string) string { return "" }}
	chosen, err := place.Named(Clients...)
	must(t, err)
	reader := Reader{Since: time.Now().Add(-24 * time.Hour)}
	var calls []Call
	for _, file := range reader.Find(chosen).Files {
		reader.Read(file, func(call Call) { calls = append(calls, call) })
	}
	return calls, reader.Skipped
}

func TestEachFormOfTranscript(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the samples have the paths of Unix")
	}
	home := t.TempDir()
	want, files := samples(t)
	for i, file := range files {
		if strings.HasSuffix(file.Name, ".zst") {
			file.Data = compress(t, file.Data)
		}
		path := filepath.Join(home, file.Name)
		write(t, path, file.Data)
		changed := time.Now().Add(time.Duration(i-len(files)) * time.Minute)
		must(t, os.Chtimes(path, changed, changed))
	}

	calls, skipped := readHome(t, home)
	var got strings.Builder
	for _, call := range calls {
		var arguments bytes.Buffer
		must(t, json.Compact(&arguments, call.Arguments))
		fmt.Fprintln(&got, strings.Join(call.Folders, ","), call.Dir, call.ServerName(), call.Tool, &arguments)
	}
	if got.String() != want {
		t.Errorf("got:\n%s\nwant:\n%s", &got, want)
	}
	if want := (Skipped{Lines: 4, Scripts: 1}); skipped != want {
		t.Errorf("skipped %+v, want %+v", skipped, want)
	}
}

func claudeCall(id, input string) string {
	const format = `{"type":"assistant","message":{"content":[{"type":"tool_use","id":%q,"name":"Write","input":%s}]}}`
	return fmt.Sprintf(format, id, input) + "\n"
}

func TestFilesThatCannotBeReadAreCounted(t *testing.T) {
	home := t.TempDir()
	sessions := filepath.Join(home, ".codex/sessions")
	write(t, sessions+"/garbage.jsonl.zst", []byte("This is not compressed."))
	packed := compress(t, bytes.Repeat([]byte("{}\n"), 1000))
	write(t, sessions+"/cut.jsonl.zst", packed[:len(packed)/2])
	write(t, home+"/.claude/projects/p/good.jsonl", []byte(claudeCall("1", "{}")))
	if err := os.Symlink("absent", sessions+"/gone.jsonl"); err != nil {
		t.Skip("this test needs links")
	}
	must(t, os.Symlink(sessions, sessions+"/circle"))

	calls, skipped := readHome(t, home)
	if len(calls) != 1 || skipped.Files != 3 || !strings.Contains(skipped.FirstFault, "gone.jsonl") {
		t.Errorf("got %d calls and skipped %+v, want one call and three files", len(calls), skipped)
	}
}

func TestHugeRecordsTakeLittleMemory(t *testing.T) {
	const huge = 24 << 20
	text := `"` + strings.Repeat("x", huge) + `"`
	numbers := "[" + strings.Repeat("1,", huge/8) + "1]"
	home := t.TempDir()
	write(t, home+"/.claude/projects/p/a.jsonl", []byte(
		`{"type":"user","message":{"content":[{"type":"image","source":{"data":`+text+"}}]}}\n"+
			claudeCall("1", `{"content":`+text+`,"file_path":"/kept"}`)+
			claudeCall("2", `{"numbers":`+numbers+"}")+
			`{"deep":`+strings.Repeat("[", huge)+"\n"+
			claudeCall("3", "{}")))
	write(t, home+"/.gemini/tmp/p/chats/a.json", []byte(
		`{"messages":[{"toolCalls":[{"id":"1","name":"glob","args":{},"result":`+text+"}]}]}"))

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	calls, skipped := readHome(t, home)
	runtime.ReadMemStats(&after)

	hasPath := func(call Call) bool { return bytes.HasSuffix(call.Arguments, []byte(`"/kept"}`)) }
	if len(calls) != 3 || !slices.ContainsFunc(calls, hasPath) || skipped.Lines != 2 {
		t.Errorf("got %d calls and skipped %+v, want three, one with its path, and two lines", len(calls), skipped)
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > huge {
		t.Errorf("reading allocated %d bytes in all, which is more than one of the records has", allocated)
	}
}

// readStream reads a transcript that is not on the disk.
func readStream(file File, in io.Reader) (calls []Call) {
	var reader Reader
	reader.sieve.start(in)
	formats[file.Client].read(&reading{Reader: &reader, file: file, use: func(c Call) { calls = append(calls, c) }})
	return calls
}

func FuzzAnyTextGivesOnlySoundCalls(f *testing.F) {
	_, files := samples(f)
	for _, file := range files {
		f.Add(file.Data)
	}
	absent := f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, client := range Clients {
			for _, name := range []string{"a.jsonl", "a.json"} {
				file := File{Client: client, Path: filepath.Join(absent, name), group: absent}
				for _, call := range readStream(file, bytes.NewReader(data)) {
					if call.Tool == "" || !json.Valid(call.Arguments) {
						t.Errorf("%s gave the call %q with %q", client, call.Tool, call.Arguments)
					}
				}
			}
		}
	})
}
