package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store"
)

type verifyFlags struct {
	store storeFlags
	head  string
}

func verifyCommand() *cobra.Command {
	var f verifyFlags
	command := &cobra.Command{
		Use:   "verify",
		Short: "Check that no event was altered or removed",
		Long: "Check that no event was altered or removed, and print the chain's head. Keep that\n" +
			"somewhere else: checked against it later, a rewritten log or a cut tail shows too.",
		Example: "  mcpguard log verify > saved-head.txt\n" +
			`  mcpguard log verify --head "$(cat saved-head.txt)"`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	command.Flags().StringVar(&f.head, "head", "", "a `head` that was printed earlier, which the chain must still hold")
	f.store.register(command)
	return command
}

func (f *verifyFlags) run(command *cobra.Command, _ []string) error {
	var saved []audit.Head
	if command.Flags().Changed("head") {
		head, err := parseHead(f.head)
		if err != nil {
			return usageError{err}
		}
		saved = []audit.Head{head}
	}
	return f.store.with(func(calls store.Store) error {
		return verifyChains(calls, saved)
	})
}

// parseHead reads a head by itself, or from all that an earlier verify printed for one chain.
func parseHead(text string) (audit.Head, error) {
	if parts := strings.Split(text, "Head:"); len(parts) == 2 {
		text = parts[1]
	}
	var head audit.Head
	err := head.UnmarshalText([]byte(text))
	return head, err
}

// verifyChains checks every chain in a store, and goes on after a broken one.
func verifyChains(calls store.Store, saved []audit.Head) error {
	chains, err := calls.Chains()
	if err != nil {
		return err
	}
	if len(chains) == 0 {
		return errors.New("there is no chain to verify\n" +
			`hint: check any --machine; "mcpguard team sync" ships a machine's events`)
	}
	if len(chains) > 1 && saved != nil {
		return usagef("a head is of one chain, and there are %d\nhint: choose one with --machine", len(chains))
	}

	var failure error
	for _, chain := range chains {
		label := ""
		if chain.Machine != "" {
			label = display.Escape(chain.Machine) + ": "
		}
		head, err := verifyWithProgress(chain.Chain, saved)
		if err != nil {
			notice(label + err.Error())
			failure = exitFailure
			continue
		}

		pruned := chain.Start.Seq
		fmt.Printf("%sThe chain is intact. Events: %d", label, head.Seq-pruned)
		if pruned > 0 {
			fmt.Printf(", after %d that were pruned", pruned)
		}
		if saved != nil {
			fmt.Print(". It holds the saved head")
		}
		fmt.Printf(".\nHead: %v\n", head)
	}
	return failure
}

// verifyWithProgress verifies a chain, and shows on a terminal how far it has got.
func verifyWithProgress(chain audit.Chain, saved []audit.Head) (audit.Head, error) {
	progress := newProgress(int(chain.End - chain.Start.Seq))
	defer progress.Close()

	events := chain.Events
	chain.Events = func(yield func(audit.Event, error) bool) {
		for event, err := range events {
			progress.Step()
			if !yield(event, err) {
				return
			}
		}
	}
	return chain.Verify(saved...)
}
