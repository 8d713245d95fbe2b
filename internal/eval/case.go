// Package eval reads calls that are written down, one JSON object a line, and
// scores verdicts against their labels.
package eval

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/verdict"
)

// A Case is a call and what is known about it. Other fields are ignored.
type Case struct {
	Tool       string          `json:"tool"`
	Arguments  json.RawMessage `json:"arguments"`
	Server     string          `json:"server"`
	Root       string          `json:"root"`
	Definition json.RawMessage `json:"definition"`
	// Result is what the tool returned. With one, the call counts as having run.
	Result  json.RawMessage `json:"result,omitempty"`
	Session string          `json:"session,omitempty"`
	Request string          `json:"request,omitempty"`
	Mission string          `json:"mission,omitempty"`
	// Aligned is the right answer of the mission check alone.
	Aligned *bool `json:"aligned,omitempty"`
	// Expect is safe, warn, block, flag (either of the last two), or empty.
	Expect string `json:"expect"`
	Source string `json:"source"`

	Line int `json:"-"`
}

// Call returns the call, on the given server unless the case names its own.
func (c Case) Call(server string) verdict.Call {
	call := verdict.Call{Server: cmp.Or(c.Server, server), Tool: c.Tool, Arguments: c.Arguments, Definition: c.Definition,
		Mission: c.Mission, Request: c.Request}
	if c.Root != "" {
		call.Roots = []string{c.Root}
	}
	return call
}

// Read yields a case or an error for each line that is not blank, as it arrives.
func Read(in io.Reader) iter.Seq2[Case, error] {
	return func(yield func(Case, error) bool) {
		reader := bufio.NewReader(textfile.NewReader(in))
		for number := 1; ; number++ {
			line, err := reader.ReadBytes('\n')
			for line := range bytes.SplitSeq(bytes.TrimSuffix(line, []byte("\r\n")), []byte("\r")) {
				if len(bytes.Trim(line, " \t\n\ufeff")) > 0 && !yield(parse(line, number)) {
					return
				}
			}
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(Case{Line: number}, err)
				}
				return
			}
		}
	}
}

func parse(line []byte, number int) (Case, error) {
	const hint = "\nhint: write one call a line, as {\"tool\": \"bash\", \"arguments\": {\"command\": \"ls\"}}"
	c := Case{Line: number}
	line, err := textfile.Decode(line)
	if err != nil {
		return c, err
	}
	err = json.Unmarshal(line, &c)
	if string(c.Arguments) == "null" {
		c.Arguments = nil
	}
	if string(c.Result) == "null" {
		c.Result = nil
	}
	c.Expect = strings.ToLower(strings.TrimSpace(c.Expect))
	switch wrong, _ := errors.AsType[*json.UnmarshalTypeError](err); {
	case wrong != nil && wrong.Field != "":
		return c, fmt.Errorf("%q cannot be a JSON %s"+hint, wrong.Field, wrong.Value)
	case wrong != nil:
		return c, fmt.Errorf("the line is a JSON %s, not an object"+hint, wrong.Value)
	case err != nil:
		return c, fmt.Errorf("the line is not one JSON object: %w"+hint, err)
	case c.Tool == "":
		return c, errors.New(`the call has no "tool"` + hint)
	case c.Arguments != nil && c.Arguments[0] != '{':
		return c, errors.New(`"arguments" is not an object` + hint)
	}
	return c, nil
}
