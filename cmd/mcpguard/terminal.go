package main

import (
	"bufio"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/ui/report"
)

// notice tells the user something on stderr. The text may quote a call or a project's policy, so
// it is escaped.
func notice(message string) {
	message = strings.ReplaceAll(message, "\t", "  ")
	lines := strings.Split(message, "\n")
	for i, line := range lines {
		lines[i] = display.Escape(line)
	}
	fmt.Fprintln(os.Stderr, "mcpguard: "+strings.Join(lines, "\n"))
}

// discardNotice takes the place of [notice] where nothing should be printed.
func discardNotice(string) {}

func stdinIsTerminal() bool {
	return term.IsTerminal(int(os.Stdin.Fd()))
}

func stdoutIsTerminal() bool {
	return display.NewScreen(os.Stdout).Terminal
}

// confirm asks a question whose default answer is no.
func confirm(question string) bool {
	answer := strings.ToLower(ask(question + " [y/N] "))
	return answer == "y" || answer == "yes"
}

// typedLines is shared by all questions, so that none loses what was typed ahead for the next.
var typedLines = bufio.NewReader(os.Stdin)

// ask returns the line that the user types after a prompt. At the end of the input, that is empty.
func ask(prompt string) string {
	fmt.Print(prompt)
	line, _ := typedLines.ReadString('\n')
	return strings.TrimSpace(line)
}

// newProgress returns a progress bar on stderr, which shows only if that is a terminal.
func newProgress(total int) *display.Progress {
	return &display.Progress{Screen: display.NewScreen(os.Stderr), Total: total}
}

// printJSONLines prints each value on stdout, as a line of JSON.
func printJSONLines[T any](values []T) error {
	for _, value := range values {
		if err := report.JSON(os.Stdout, value); err != nil {
			return err
		}
	}
	return nil
}
