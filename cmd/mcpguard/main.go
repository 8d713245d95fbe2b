// Command mcpguard stands between an AI agent and its tools, and decides every call.
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mcpguard/internal/platform/display"
)

// An exitStatus ends the program with that status and no message.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// A usageError is a wrong command line.
type usageError struct{ error }

func main() { os.Exit(execute()) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "mcpguard",
		Short: "Guard an AI agent's tool calls",
		Long: "mcpguard stands between an AI agent and its MCP servers. It forwards safe calls,\n" +
			"holds risky ones for you, blocks catastrophic ones, and logs each decision.",
		Example:       "  mcpguard demo\n  mcpguard install --hooks\n  mcpguard run -- npx -y @modelcontextprotocol/server-filesystem ~/project\n  mcpguard log",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	cobra.EnableCommandSorting = false
	cobra.MousetrapHelpText = "" // a client may be started from Explorer
	root.AddCommand(installCommand(), doctorCommand(), demoCommand(), runCommand(), hookCommand(hookPatience), logCommand(), statsCommand(), pendingCommand(), approveCommand(), rejectCommand(),
		uiCommand(), policyCommand(), teamCommand(), toolsCommand(), checkCommand(), evalCommand(), uninstallCommand(), versionCommand())
	completeFlags(root)
	return root
}

// group is a command that only holds others. Without a run of its own, a misspelt one would exit with 0.
func group(name, short, example string) *cobra.Command {
	return &cobra.Command{Use: name, Short: short, Example: example, Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() }}
}

func execute() int {
	root, started := rootCommand(), false
	// Whatever fails before this hook is a fault in the command line.
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	command, err := root.ExecuteC()
	if status, ok := errors.AsType[exitStatus](err); ok || err == nil {
		return int(status)
	}
	message, hint, status := strings.TrimSpace(err.Error()), `"mcpguard doctor" checks your set-up`, 1
	if _, ok := errors.AsType[usageError](err); ok || !started {
		hint, status = fmt.Sprintf("see \"%s --help\"", command.CommandPath()), 2
	}
	if !strings.Contains(message, "\nhint: ") {
		message += "\nhint: " + hint
	}
	notice(message)
	return status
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
