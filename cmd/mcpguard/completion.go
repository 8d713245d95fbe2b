package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/store"
)

// Completion has no place to show an error, so the functions here offer whatever they could read.

const (
	// callsReadForNames is how many of the newest calls give the names of servers, tools and sessions.
	callsReadForNames = 2000
	// callsOffered is how many ids of calls are offered.
	callsOffered = 30
)

// completeFlags gives each flag of a known name its values, in a command and all those under it.
func completeFlags(command *cobra.Command) {
	byFlag := map[string]cobra.CompletionFunc{
		"server":  completeFromLog(func(e audit.Entry) string { return e.Server }),
		"tool":    completeFromLog(func(e audit.Entry) string { return e.Tool }),
		"session": completeFromLog(func(e audit.Entry) string { return e.Session }),
		"rule":    completeRules,
		"action":  completeWords(store.Actions.Offered...),
		"outcome": completeWords(store.Outcomes.Offered...),
		"width":   completeWords(policy.Widths...),
		"answer":  completeWords(policy.Widths...),
		"stance":  completeWords(policy.Stances...),
		"for":     completeWords("1h", "1d", "1w"),
		"since":   completeWords("1h", "today", "yesterday", "1w"),
		"model":   completeWords("off", "ollama:llama3.2"),
	}
	for name, complete := range byFlag {
		// This fails for a flag that the command lacks, and most commands lack most of them.
		_ = command.RegisterFlagCompletionFunc(name, complete)
	}
	for _, subcommand := range command.Commands() {
		completeFlags(subcommand)
	}
}

// offer returns the words that start with what was typed, in their order and each once. A word may
// be followed by a tab and a description.
func offer[S ~string](words []S, typed string) ([]string, cobra.ShellCompDirective) {
	var offered []string
	for _, word := range words {
		name, _, _ := strings.Cut(string(word), "\t")
		if !strings.HasPrefix(name, typed) || !isSafeToOffer(name) {
			continue
		}
		if !slices.Contains(offered, string(word)) {
			offered = append(offered, string(word))
		}
	}
	return offered, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
}

// isSafeToOffer reports whether a name is plain text to a shell and a terminal. A shell may expand
// what it is offered, and a name may come from a call.
func isSafeToOffer(name string) bool {
	const shellSyntax = "$`\\;&|<>'\""
	return name != "" && name == display.Escape(name) && !strings.ContainsAny(name, shellSyntax)
}

// completeWords offers a fixed list.
func completeWords[S ~string](words ...S) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		return offer(words, typed)
	}
}

// completeFromLog offers one field of the newest calls.
func completeFromLog(field func(audit.Entry) string) cobra.CompletionFunc {
	escapedField := func(entry audit.Entry) string { return display.Escape(field(entry)) }
	return func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		names := wordsFromLog(audit.Filter{Limit: callsReadForNames}, escapedField)
		return offer(names, typed)
	}
}

// completeCalls offers the ids of this machine's calls with these outcomes, or with any outcome if
// none is given. It offers nothing with --team.
func completeCalls(outcomes ...audit.Outcome) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		forTeam, _ := command.Flags().GetBool("team")
		if forTeam || len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		ids := wordsFromLog(audit.Filter{Outcomes: outcomes, Limit: callsOffered}, idWithDescription)
		return offer(ids, typed)
	}
}

// idWithDescription returns a call's id, a tab, and its tool and server. Of those names it keeps
// only printable ASCII that a shell would not expand.
func idWithDescription(entry audit.Entry) string {
	isUnsafe := func(r rune) bool {
		return r < ' ' || r > '~' || strings.ContainsRune("$`\\", r)
	}
	safeParts := strings.FieldsFunc(entry.Tool+" on "+entry.Server, isUnsafe)
	return fmt.Sprintf("%d\t%.60s", entry.ID, strings.Join(safeParts, " "))
}

// wordsFromLog returns a word for each call that a filter picks, newest first.
func wordsFromLog(filter audit.Filter, wordOf func(audit.Entry) string) []string {
	var words []string
	_ = withLog(func(log *audit.Log) error {
		for entry, err := range log.Entries(filter) {
			if err != nil {
				return err
			}
			words = append(words, wordOf(entry))
		}
		return nil
	})
	slices.Reverse(words)
	return words
}

// completeRules offers the names of the rules in force here, shadow rules included.
func completeRules(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	var names []string
	var files policyFiles
	if p, err := files.load(); err == nil {
		for _, rule := range slices.Concat(p.Rules, p.Shadows) {
			names = append(names, rule.Name)
		}
	}
	return offer(names, typed)
}

// completeVersions offers the policy's versions, newest first.
func completeVersions(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	var versions []string
	_ = withLog(func(log *audit.Log) error {
		changes, err := versionsIn(log).Changes()
		for _, change := range slices.Backward(changes) {
			versions = append(versions, change.Version+"\t"+change.Time.Format("2 Jan 15:04"))
		}
		return err
	})
	return offer(versions, typed)
}
