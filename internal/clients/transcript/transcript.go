// Package transcript reads the tool calls in the conversations that Claude Code, Codex and Gemini CLI
// keep on the disk. It writes nothing, and its memory does not grow with a file or a line.
//
// Start with [Reader.Find] in find.go, and then [Reader.Read] in this file.
//
//   - claude.go, codex.go and gemini.go each know one client's records, and codexinput.go helps with Codex's.
//   - sieve.go streams JSON, and keeps only the parts that those files ask for.
//   - seen.go tells a call that was copied from another transcript.
package transcript

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/tidwall/gjson"

	"mcpguard/internal/clients/hook"
	"mcpguard/internal/intent"
)

// A Call is one use of a tool, as the client would have told its hook of it.
type Call struct {
	hook.Event
	Time time.Time
	// Folders are the project, and then the folders that were added to it.
	Folders []string
}

// Skipped counts what could not be read.
type Skipped struct {
	// Lines are damaged, or hold more than any call does.
	Lines int `json:"lines"`
	// Files could not be opened or read to their end. A folder that cannot be listed counts as one.
	Files int `json:"files"`
	// FirstFault says what was wrong with the first of those files.
	FirstFault string `json:"first_fault,omitempty"`
	// Scripts are those of an older Codex, which did not record the calls that a script made.
	Scripts int `json:"scripts"`
}

func (s *Skipped) addFile(path string, fault error) {
	s.Files++
	if s.FirstFault != "" {
		return
	}
	if inPath, ok := errors.AsType[*fs.PathError](fault); ok {
		fault = inPath.Err
	}
	s.FirstFault = path + ": " + fault.Error()
}

// A Reader reads transcripts, and gives each call once, however many of them have it.
type Reader struct {
	// Since is the time of the oldest call that is wanted.
	Since time.Time
	// Progress, if set, is told of each number of bytes that is read from the disk.
	Progress func(bytes int)
	Skipped  Skipped

	seen seenCalls
	// sieve is kept from file to file for the sake of its buffers.
	sieve sieve
}

// Read hands a transcript's calls to use, in their order. It leaves out those of bookkeeping tools.
// What it cannot read, it counts.
func (r *Reader) Read(file File, use func(Call)) {
	if err := r.read(file, use); err != nil {
		r.Skipped.addFile(file.Path, err)
	}
}

// maxWindow is the most memory that a compressed file may ask for. Codex's ask for 2 MiB.
const maxWindow = 16 << 20

func (r *Reader) read(file File, use func(Call)) error {
	opened, err := os.Open(file.Path)
	if err != nil {
		return err
	}
	defer opened.Close()

	var text io.Reader = opened
	if r.Progress != nil {
		text = watchedReader{Reader: opened, tell: r.Progress}
	}
	if strings.HasSuffix(file.Path, ".zst") {
		unpacked, err := zstd.NewReader(text, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return err
		}
		defer unpacked.Close()
		text = unpacked
	}

	r.sieve.start(text)
	formats[file.Client].read(&reading{Reader: r, file: file, use: use})
	return r.sieve.readError()
}

// A watchedReader tells how much it has read.
type watchedReader struct {
	io.Reader
	tell func(bytes int)
}

func (w watchedReader) Read(buffer []byte) (int, error) {
	n, err := w.Reader.Read(buffer)
	w.tell(n)
	return n, err
}

// A reading is one file on its way through its client's format.
type reading struct {
	*Reader
	file File
	use  func(Call)
	// project and added are the folders of the calls to come. The format keeps them up to date.
	project string
	added   []string
}

// A record is a call in a transcript's own terms.
type record struct {
	// identity is what every copy of the call has, and no other call. It is empty if there is no such thing.
	identity string
	time     gjson.Result
	// server is set only if the transcript has it apart from the tool's name.
	server, tool string
	input        gjson.Result
	dir          string
}

// eachLine hands the wanted parts of each line to use, and counts the lines that are damaged.
func (r *reading) eachLine(wanted *shape, use func(line gjson.Result)) {
	r.Skipped.Lines += r.sieve.lines(wanted, use)
}

// add hands a call on, unless it is too old, was seen before, or is only bookkeeping.
func (r *reading) add(found record) {
	if !r.isWanted(found) {
		return
	}
	event, err := hook.Recorded(r.file.Client, found.server, found.tool, found.input)
	if err != nil {
		r.Skipped.Lines++
		return
	}
	if event.Kind() == intent.Bookkeeping {
		return
	}
	event.Dir = found.dir
	r.use(Call{Event: event, Time: r.timeOf(found), Folders: append([]string{r.project}, r.added...)})
}

// isWanted reports whether a call is recent enough and new. It says so once for each call.
func (r *reading) isWanted(found record) bool {
	if r.timeOf(found).Before(r.Since) {
		return false
	}
	if found.identity == "" {
		return true
	}
	identity := r.file.Client + " " + found.identity
	isNew := !r.seen.has(identity)
	r.seen.add(identity)
	return isNew
}

// timeOf falls back on the time of the file's last change.
func (r *reading) timeOf(found record) time.Time {
	when, err := time.Parse(time.RFC3339, found.time.Str)
	if err != nil {
		return r.file.Changed
	}
	return when
}

// textsOf returns the strings in a JSON array.
func textsOf(list gjson.Result) []string {
	var texts []string
	for _, element := range list.Array() {
		if element.Str != "" {
			texts = append(texts, element.Str)
		}
	}
	return texts
}
