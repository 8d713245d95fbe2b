package main

import (
	"time"

	"mcpguard/internal/typed"
)

// A choiceFlag collects words from a closed set, repeated or joined by commas.
type choiceFlag[S ~string] struct {
	chosen  *[]S
	choices []S
}

func (*choiceFlag[S]) String() string { return "" }
func (*choiceFlag[S]) Type() string   { return "list" }

func (f *choiceFlag[S]) Set(text string) error {
	chosen, err := typed.Choices(text, f.choices)
	*f.chosen = append(*f.chosen, chosen...)
	return err
}

// A timeFlag takes a time as people type it.
type timeFlag struct{ at *time.Time }

func (timeFlag) String() string { return "" }
func (timeFlag) Type() string   { return "time" }

func (f timeFlag) Set(text string) (err error) {
	*f.at, err = typed.Time(text, time.Now())
	return err
}
