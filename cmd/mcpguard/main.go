// Command mcpguard stands between an AI agent and its tools, and decides every call.
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/internal/display"
)

// An exitStatus ends the program with that status and no message.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// A usageError is a wrong command line.
type usageError struct{ error }

func main() { os.Exit(execute()) }

func execute() int {
	started := false
	root := &cobra.Command{
		Use:   "mcpguard",
		Short: "Guard an AI agent's tool calls",
		Long: "mcpguard stands between an AI agent and its MCP servers. It forwards safe calls,\n" +
			"holds risky ones for you, blocks catastrophic ones, and logs each decision.",
		Example: "  mcpguard demo\n  mcpguard install --hooks\n  mcpguard run -- npx -y @modelcontextprotocol/server-filesystem ~/project\n  mcpguard log",
		Version: version(),
		// Whatever fails before this hook is a fault in the command line.
		PersistentPreRun: func(*cobra.Command, []string) { started = true },
		SilenceErrors:    true,
		SilenceUsage:     true,
	}
	cobra.EnableCommandSorting = false
	cobra.MousetrapHelpText = "" // a client may be started from Explorer
	root.AddCommand(installCommand(), doctorCommand(), demoCommand(), runCommand(), hookCommand(), logCommand(), pendingCommand(), approveCommand(), rejectCommand(),
		uiCommand(), toolsCommand(), checkCommand(), evalCommand(), uninstallCommand(), versionCommand())

	command, err := root.ExecuteC()
	if status, ok := errors.AsType[exitStatus](err); ok || err == nil {
		return int(status)
	}
	message := strings.TrimSpace(err.Error())
	if _, ok := errors.AsType[usageError](err); ok || !started {
		if !strings.Contains(message, "\nhint: ") {
			message += fmt.Sprintf("\nhint: see \"%s --help\"", command.CommandPath())
		}
		notice(message)
		return 2
	}
	notice(message)
	return 1
}

// notice tells the user something on stderr. The text may quote a call or a
// project's policy, so it is escaped.
func notice(message string) {
	lines := strings.Split(strings.ReplaceAll(message, "\t", "  "), "\n")
	for i, line := range lines {
		lines[i] = display.Escape(line)
	}
	fmt.Fprintln(os.Stderr, "mcpguard: "+strings.Join(lines, "\n"))
}

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }
