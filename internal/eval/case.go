// Package eval tries calls that are written down, one JSON object a line, without running or
// logging them. It is behind "mcpguard check --jsonl" and "mcpguard eval".
//
// Start with [Read], which yields each [Case], and [Runner], which judges them. A [Score]
// counts the verdicts against the cases' labels, and a [ModelTest] does so for a model alone.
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
	"slices"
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

	// Line is where the case stands in its file.
	Line int `json:"-"`
}

// Call returns the call, on the given server unless the case names its own.
func (c Case) Call(server string) verdict.Call {
	call := verdict.Call{
		Server:     cmp.Or(c.Server, server),
		Tool:       c.Tool,
		Arguments:  c.Arguments,
		Definition: c.Definition,
		Mission:    c.Mission,
		Request:    c.Request,
	}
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
			text, err := reader.ReadBytes('\n')
			for _, line := range linesIn(text) {
				if !yield(parse(line, number)) {
					return
				}
			}
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(Case{Line: number}, err)
				return
			}
		}
	}
}

// linesIn leaves out what is blank, and ends a line at a lone carriage return too, as some editors do.
func linesIn(text []byte) [][]byte {
	lines := bytes.Split(bytes.TrimSuffix(text, []byte("\r\n")), []byte("\r"))
	isBlank := func(line []byte) bool { return len(bytes.Trim(line, " \t\n\ufeff")) == 0 }
	return slices.DeleteFunc(lines, isBlank)
}

func parse(line []byte, number int) (Case, error) {
	const hint = `hint: write one call a line, as {"tool": "bash", "arguments": {"command": "ls"}}`
	c := Case{Line: number}
	line, err := textfile.Decode(line)
	if err != nil {
		return c, err
	}
	if err := c.decode(line); err != nil {
		return c, fmt.Errorf("%w\n%s", err, hint)
	}
	return c, nil
}

func (c *Case) decode(line []byte) error {
	if err := json.Unmarshal(line, c); err != nil {
		return explainJSONError(err)
	}
	if string(c.Arguments) == "null" {
		c.Arguments = nil
	}
	if string(c.Result) == "null" {
		c.Result = nil
	}
	c.Expect = strings.ToLower(strings.TrimSpace(c.Expect))
	if c.Tool == "" {
		return errors.New(`the call has no "tool"`)
	}
	if c.Arguments != nil && c.Arguments[0] != '{' {
		return errors.New(`"arguments" is not an object`)
	}
	return nil
}

// explainJSONError words an error for someone who wrote the line, and knows nothing of Go's types.
func explainJSONError(err error) error {
	wrongType, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case !ok:
		return fmt.Errorf("the line is not one JSON object: %w", err)
	case wrongType.Field != "":
		return fmt.Errorf("%q cannot be a JSON %s", wrongType.Field, wrongType.Value)
	}
	return fmt.Errorf("the line is a JSON %s, not an object", wrongType.Value)
}
