package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
)

// stanceToSet reads --stance, and returns nothing if the policy's stance is to stay. It is called before
// anything is written, so that a slip changes nothing.
func (f *setupFlags) stanceToSet() (policy.Stance, error) {
	if f.stance == "" {
		return "", nil
	}
	stance, err := policy.ParseStance(f.stance)
	if err != nil {
		return "", usageError{err}
	}
	current, err := userPolicy()
	if err != nil {
		return "", err
	}
	if stance == current.Stance {
		return "", nil
	}
	if stance.IsMilderThan(current.Stance) && !f.dryRun && !stdinIsTerminal() {
		return "", errors.New("a milder stance needs a terminal, so that an agent cannot loosen its own guard\n" +
			"hint: type this in a terminal of your own, or write stance: " + string(stance) + " in your policy")
	}
	return stance, nil
}

// offerStances shows the three stances, and on a terminal returns the one that the user picks. Otherwise,
// and if they keep the one that they have, it returns nothing.
func (f *setupFlags) offerStances() policy.Stance {
	current, err := userPolicy()
	if err != nil {
		// Doctor tells of a policy that does not load.
		return ""
	}
	screen := display.NewScreen(os.Stdout)
	fmt.Println("\nHow much should mcpguard ask? It blocks the same under each stance.")
	for _, stance := range policy.Stances {
		screen.Row(" ", screen.Paint(display.Bold, fmt.Sprintf("%-8s", stance)), stance.Summary())
	}
	if f.yes || !stdinIsTerminal() {
		fmt.Printf("Yours is %s. \"mcpguard install --stance NAME\" changes it.\n", current.Stance)
		return ""
	}
	for {
		typed := strings.ToLower(ask(fmt.Sprintf("Stance [%s]: ", current.Stance)))
		for _, stance := range policy.Stances {
			switch {
			case typed == "" || strings.HasPrefix(string(current.Stance), typed):
				return ""
			case strings.HasPrefix(string(stance), typed):
				return stance
			}
		}
		fmt.Println("Type relaxed, balanced or strict, or press Enter.")
	}
}

// saveStance writes a stance to the user's policy, unless there is none or this is a dry run.
func (f *setupFlags) saveStance(stance policy.Stance) error {
	if stance == "" {
		return nil
	}
	var files policyFiles
	if f.dryRun {
		fmt.Printf("The stance would become %s.\n", stance)
		return nil
	}
	if _, err := platform.CreateStateDir(); err != nil {
		return err
	}
	policy.WriteStarter(files.userFile())
	if err := policy.SetStance(files.userFile(), stance); err != nil {
		return err
	}
	fmt.Printf("The stance is now %s, in %s.\n", stance, files.userFile())
	return nil
}
