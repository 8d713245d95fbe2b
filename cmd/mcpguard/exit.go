package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// An exitStatus is an error that ends the program with that status and no message.
type exitStatus int

const (
	exitFailure exitStatus = 1
	exitUsage   exitStatus = 2 // the command line is wrong
	exitDenied  exitStatus = 2 // from a hook whose caller is not known
	exitWarning exitStatus = 3 // a verdict of warn, a warning from lint, or a score past its limit
	exitBlocked exitStatus = 4 // a verdict of block
)

func (s exitStatus) Error() string {
	return fmt.Sprintf("exit status %d", int(s))
}

// A usageError says that the command line is wrong.
type usageError struct{ error }

// usagef formats a [usageError].
func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// reportError prints the error that a command ended with, and returns the status to exit with.
// If the command has not started, the fault is in the command line. An error may bring its own
// line that starts with "hint: ", and otherwise gets a general one.
func reportError(command *cobra.Command, err error, started bool) exitStatus {
	if status, ok := errors.AsType[exitStatus](err); ok {
		return status
	}

	status := exitFailure
	hint := `"mcpguard doctor" checks your set-up`
	_, isUsageError := errors.AsType[usageError](err)
	if isUsageError || !started {
		status = exitUsage
		hint = fmt.Sprintf(`see "%s --help"`, command.CommandPath())
	}

	message := strings.TrimSpace(err.Error())
	if !strings.Contains(message, "\nhint: ") {
		message += "\nhint: " + hint
	}
	notice(message)
	return status
}
