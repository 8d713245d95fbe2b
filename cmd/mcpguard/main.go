// Command mcpguard stands between an AI agent and its tools, and decides every call. This package
// reads the command line and calls the packages that do the work. Start with [rootCommand].
//
// Each command is in the file of its name, such as log.go, except that uninstall is in install.go
// and resume in pause.go.
// A larger subcommand or mode has a file that starts with its command's name, such as log_prune.go.
// The other files hold what commands share:
//
//   - exit.go turns an error into a message and an exit status.
//   - terminal.go tells the user something, or asks them.
//   - flags.go has the flags that choose a policy and a model, and filters.go those that pick calls.
//   - store.go opens this machine's log, or a team's.
//   - guard.go opens the guard, for run and hook.
//   - policy_files.go loads and replaces the user's policy file.
//   - completion.go offers values to a shell's completion.
//
// To add a command, write a file with a function that returns its [cobra.Command], and list that
// function in [rootCommand], or in the function of its parent command. stats.go is a short example.
// Every command needs a Short and an Example. The scripts in testdata test commands from outside.
package main

import (
	"os"

	"github.com/spf13/cobra"
)

func main() {
	os.Exit(execute())
}

// execute runs the command line, and returns the exit status.
func execute() int {
	root := rootCommand()

	// Cobra runs this once it has accepted the flags and arguments. Whatever fails earlier is a
	// fault in the command line.
	started := false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }

	command, err := root.ExecuteC()
	if err == nil {
		return 0
	}
	return int(reportError(command, err, started))
}

// rootCommand returns mcpguard itself, with all its commands.
func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "mcpguard",
		Short: "Guard an AI agent's tool calls",
		Long: "mcpguard stands between an AI agent and its MCP servers. It forwards safe calls,\n" +
			"holds risky ones for you, blocks catastrophic ones, and logs each decision.",
		Example: "  mcpguard demo\n" +
			"  mcpguard install --hooks\n" +
			"  mcpguard run -- npx -y @modelcontextprotocol/server-filesystem ~/project\n" +
			"  mcpguard log",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	// On Windows, cobra would refuse to run when started from Explorer, as a client may be.
	cobra.MousetrapHelpText = ""

	// The help lists the commands in the order in which they are added.
	cobra.EnableCommandSorting = false
	addGroup(root, "Set up:", installCommand(), statusCommand(), doctorCommand(), demoCommand(), uninstallCommand())
	addGroup(root, "Answer held calls:", pendingCommand(), approveCommand(), rejectCommand(), uiCommand())
	addGroup(root, "Be asked less:", allowCommand(), allowedCommand(), revokeCommand(), pauseCommand(), resumeCommand())
	addGroup(root, "Look back:", previewCommand(), logCommand(), undoCommand(), statsCommand(), toolsCommand())
	addGroup(root, "Work on rules:", checkCommand(), policyCommand(), evalCommand(), teamCommand())
	addGroup(root, "Started by your client:", runCommand(), hookCommand(hookTimeLimit))
	root.AddCommand(versionCommand())
	completeFlags(root)
	return root
}

// addGroup adds commands that the help lists together under a title.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, command := range commands {
		command.GroupID = title
		root.AddCommand(command)
	}
}

// A runFunc is the body of a command, as [cobra.Command.RunE] takes it.
type runFunc = func(command *cobra.Command, args []string) error

// showHelp is the body of a command that only holds subcommands. Without a body, cobra would not
// check the arguments, and a misspelt subcommand would exit with 0.
func showHelp(command *cobra.Command, _ []string) error {
	return command.Help()
}
