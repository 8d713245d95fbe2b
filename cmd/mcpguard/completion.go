package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store"
)

// completeFlags gives each flag of a known name its values, in every command.
func completeFlags(command *cobra.Command) {
	for name, complete := range map[string]cobra.CompletionFunc{
		"server":  completeFromLog(func(e audit.Entry) string { return e.Server }),
		"tool":    completeFromLog(func(e audit.Entry) string { return e.Tool }),
		"session": completeFromLog(func(e audit.Entry) string { return e.Session }),
		"rule":    completeRules,
		"action":  completeWords(store.Actions...),
		"outcome": completeWords(store.Outcomes...),
		"since":   completeWords("1h", "today", "yesterday", "1w"),
		"model":   completeWords("off", "ollama:llama3.2"),
	} {
		_ = command.RegisterFlagCompletionFunc(name, complete) // most commands lack most of them
	}
	for _, inner := range command.Commands() {
		completeFlags(inner)
	}
}

func completeWords[S ~string](words ...S) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, start string) (found []string, _ cobra.ShellCompDirective) {
		for _, word := range words {
			// A shell may expand what it is offered, and a name may come from a call.
			name, _, _ := strings.Cut(string(word), "\t")
			if name != "" && strings.HasPrefix(name, start) && name == display.Escape(name) && !strings.ContainsAny(name, "$`\\;&|<>'\"") && !slices.Contains(found, string(word)) {
				found = append(found, string(word))
			}
		}
		return found, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
	}
}

// newestFirst returns a word for each of the last calls. Completion has no place for an error.
func newestFirst(f audit.Filter, word func(audit.Entry) string) (words []string) {
	_ = withHolds(func(desk approval.Holds) error {
		for e, err := range desk.Log.Entries(f) {
			if err != nil {
				return err
			}
			words = append(words, word(e))
		}
		return nil
	})
	slices.Reverse(words)
	return words
}

func completeFromLog(word func(audit.Entry) string) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
		words := newestFirst(audit.Filter{Limit: 2000}, func(e audit.Entry) string { return display.Escape(word(e)) })
		return completeWords(words...)(command, args, start)
	}
}

// completeCalls offers the ids of calls with these outcomes, or any.
func completeCalls(outcomes ...audit.Outcome) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
		if isTeams, _ := command.Flags().GetBool("team"); isTeams || len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return completeWords(newestFirst(audit.Filter{Outcomes: outcomes, Limit: 30}, func(e audit.Entry) string {
			plain := func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune("$`\\", r) }
			return fmt.Sprintf("%d\t%.60s", e.ID, strings.Join(strings.FieldsFunc(e.Tool+" on "+e.Server, plain), " "))
		})...)(command, args, start)
	}
}

func completeRules(command *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
	var names []string
	if p, err := new(policyFiles).load(); err == nil {
		for _, rule := range slices.Concat(p.Rules, p.Shadows) {
			names = append(names, rule.Name)
		}
	}
	return completeWords(names...)(command, args, start)
}

func completeVersions(command *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
	var versions []string
	_ = withHolds(func(desk approval.Holds) error {
		changes, err := archiveOf(desk).Changes()
		for _, change := range slices.Backward(changes) {
			versions = append(versions, change.Version+"\t"+change.Time.Format("2 Jan 15:04"))
		}
		return err
	})
	return completeWords(versions...)(command, args, start)
}
