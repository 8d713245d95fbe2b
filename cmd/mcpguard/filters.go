package main

import (
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform/typed"
	"mcpguard/internal/store"
	"mcpguard/internal/verdict"
)

func registerFilter(command *cobra.Command, f *audit.Filter) {
	flags := command.Flags()
	flags.Var(timeFlag{&f.Since}, "since", "from this time: 2h, 3d, yesterday, monday, 14:30, 2026-12-01")
	flags.Var(timeFlag{&f.Until}, "until", "before this time")
	flags.StringVar(&f.Server, "server", "", "only this server's `name`; * matches any text")
	flags.StringVar(&f.Tool, "tool", "", "only this tool's `name`; * matches any text")
	flags.StringVar(&f.Session, "session", "", "only this session `id`")
	flags.StringVar(&f.Rule, "rule", "", "only calls that the rule of this `name` decided")
	flags.Var(&choiceFlag[verdict.Action]{&f.Actions, store.Actions}, "action", "only these verdicts: safe, warn, block")
	flags.Var(&choiceFlag[audit.Outcome]{&f.Outcomes, store.Outcomes},
		"outcome", "only allowed, blocked, pending, approved, rejected, expired, cancelled or asked calls")
	flags.StringVar(&f.Text, "grep", "", "only calls whose names, arguments or reasons hold this `text`")
}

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
