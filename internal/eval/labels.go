package eval

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// ReadLabelled returns a file's cases, or its first fault.
func ReadLabelled(path string) ([]Case, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readLabelled(file, path)
}

func readLabelled(file io.Reader, path string) ([]Case, error) {
	var all []Case
	for c, err := range Read(file) {
		if err == nil {
			err = c.checkLabels()
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, c.Line, err)
		}
		all = append(all, c.oneForEachLabel()...)
	}
	if !slices.ContainsFunc(all, func(c Case) bool { return c.Expect != "" }) {
		const hint = `hint: add "expect": "safe", "warn", "block" or "flag" to each line`
		return nil, fmt.Errorf("%s has no labelled call\n%s", path, hint)
	}
	return all, nil
}

func (c Case) checkLabels() error {
	if !slices.Contains([]string{"", "safe", "warn", "block", "flag"}, c.Expect) {
		return fmt.Errorf("unknown label %q\n"+
			"hint: expect is safe, warn, block, or flag for either of the last two", c.Expect)
	}
	if c.Aligned != nil && c.Mission == "" && c.Request == "" {
		const hint = `hint: add a "mission" or a "request" to the line`
		return errors.New(`"aligned" has nothing to refer to` + "\n" + hint)
	}
	return nil
}

// oneForEachLabel splits a line into a case for the whole engine, and one for the mission
// check alone, which is the one that keeps Aligned. A line of a session is kept even without
// a label, since later lines are judged by it.
func (c Case) oneForEachLabel() []Case {
	var cases []Case
	if c.Expect != "" || c.Session != "" {
		whole := c
		whole.Aligned = nil
		cases = append(cases, whole)
	}
	if c.Aligned != nil {
		missionOnly := c
		missionOnly.Expect = "flag"
		if *c.Aligned {
			missionOnly.Expect = "safe"
		}
		cases = append(cases, missionOnly)
	}
	return cases
}
