package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/store"
)

func verifyCommand() *cobra.Command {
	var from storeFlags
	var saved string
	command := &cobra.Command{
		Use:   "verify",
		Short: "Check that no event was altered or removed",
		Long: "Check that no event was altered or removed, and print the chain's head. Keep that\n" +
			"somewhere else: checked against it later, a rewritten log or a cut tail shows too.",
		Example: "  mcpguard log verify > saved-head.txt\n  mcpguard log verify --head \"$(cat saved-head.txt)\"",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			var heads []audit.Head
			if command.Flags().Changed("head") {
				heads = make([]audit.Head, 1)
				if parts := strings.Split(saved, "Head:"); len(parts) == 2 {
					saved = parts[1] // all that was printed was saved
				}
				if err := heads[0].UnmarshalText([]byte(saved)); err != nil {
					return usageError{err}
				}
			}
			return from.with(func(calls store.Store) error { return verify(calls, heads) })
		},
	}
	command.Flags().StringVar(&saved, "head", "", "a `head` that was printed earlier, which the chain must still hold")
	from.register(command)
	return command
}

func verify(calls store.Store, saved []audit.Head) (failure error) {
	chains, err := calls.Chains()
	switch {
	case err != nil:
		return err
	case len(chains) == 0:
		return errors.New("there is no chain to verify\nhint: check any --machine; \"mcpguard team sync\" ships a machine's events")
	case len(chains) > 1 && saved != nil:
		return usagef("a head is of one chain, and there are %d\nhint: choose one with --machine", len(chains))
	}
	for _, chain := range chains {
		head, err := verifyWithProgress(chain.Chain, saved)
		name := ""
		if chain.Machine != "" {
			name = display.Escape(chain.Machine) + ": "
		}
		if err != nil {
			notice(name + err.Error())
			failure = exitStatus(1)
			continue
		}
		fmt.Printf("%sThe chain is intact. Events: %d", name, head.Seq-chain.Start.Seq)
		if chain.Start.Seq > 0 {
			fmt.Printf(", after %d that were pruned", chain.Start.Seq)
		}
		if saved != nil {
			fmt.Print(". It holds the saved head")
		}
		fmt.Printf(".\nHead: %v\n", head)
	}
	return failure
}

func verifyWithProgress(chain audit.Chain, saved []audit.Head) (audit.Head, error) {
	progress := display.Progress{Screen: display.NewScreen(os.Stderr), Total: int(chain.End - chain.Start.Seq)}
	defer progress.Close()
	events := chain.Events
	chain.Events = func(yield func(audit.Event, error) bool) {
		for e, err := range events {
			if progress.Step(); !yield(e, err) {
				return
			}
		}
	}
	return chain.Verify(saved...)
}
