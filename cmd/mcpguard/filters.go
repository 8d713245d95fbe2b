package main

import (
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform/typed"
	"mcpguard/internal/store"
	"mcpguard/internal/verdict"
)

// registerFilter gives a command the flags that pick calls from the log.
func registerFilter(command *cobra.Command, filter *audit.Filter) {
	actions := &choiceFlag[verdict.Action]{chosen: &filter.Actions, choices: store.Actions}
	outcomes := &choiceFlag[audit.Outcome]{chosen: &filter.Outcomes, choices: store.Outcomes}

	flags := command.Flags()
	flags.Var(timeFlag{value: &filter.Since}, "since", "from this time: 2h, 3d, yesterday, monday, 14:30, 2026-12-01")
	flags.Var(timeFlag{value: &filter.Until}, "until", "before this time")
	flags.StringVar(&filter.Server, "server", "", "only this server's `name`; * matches any text")
	flags.StringVar(&filter.Tool, "tool", "", "only this tool's `name`; * matches any text")
	flags.StringVar(&filter.Session, "session", "", "only this session `id`")
	flags.StringVar(&filter.Rule, "rule", "", "only calls that the rule of this `name` decided")
	flags.Var(actions, "action", "only these verdicts: safe, held (warn in a policy), block")
	flags.Var(outcomes, "outcome", "only allowed, blocked, held, approved, rejected, expired or cancelled calls")
	flags.StringVar(&filter.Text, "grep", "", "only calls whose names, arguments or reasons hold this `text`")
}

// A choiceFlag collects words from a closed set. The flag may be repeated, or the words joined by
// commas.
type choiceFlag[S ~string] struct {
	chosen  *[]S
	choices typed.Choices[S]
}

func (*choiceFlag[S]) String() string { return "" }
func (*choiceFlag[S]) Type() string   { return "list" }

func (f *choiceFlag[S]) Set(text string) error {
	chosen, err := f.choices.Read(text)
	if err != nil {
		return err
	}
	*f.chosen = append(*f.chosen, chosen...)
	return nil
}

// A timeFlag takes a time as people type it, such as "2h" or "monday".
type timeFlag struct{ value *time.Time }

func (timeFlag) String() string { return "" }
func (timeFlag) Type() string   { return "time" }

func (f timeFlag) Set(text string) error {
	value, err := typed.Time(text, time.Now())
	if err != nil {
		return err
	}
	*f.value = value
	return nil
}

// parseID reads the id of a call as the log or a refusal shows it, with or without a "#".
func parseID(text string) (int64, error) {
	id, err := strconv.ParseInt(strings.TrimPrefix(text, "#"), 10, 64)
	if err != nil || id <= 0 {
		return 0, usagef("%q is not the id of a call\n"+
			`hint: "mcpguard log" and "mcpguard pending" show the ids`, text)
	}
	return id, nil
}
