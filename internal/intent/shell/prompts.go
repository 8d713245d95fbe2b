package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/verbs"
)

// Some clients let the agent type into a program that is still running, and tell no hook what it
// types. There, to start a program that takes commands from its input is to run any command unseen.
// Shells, interpreters and database clients report that where they read their input. This file
// knows the other programs that do so.

var (
	// alwaysPrompt are the editors, pagers, debuggers and terminals that take commands whatever they are given.
	alwaysPrompt = verbs.NewSet(`vi vim view nvim ex ed emacs nano less more most gdb lldb pdb ipdb dlv
		sftp ftp lftp smbclient telnet minicom picocom`)
	// promptWhenBare take commands unless an operand gives them something else to do.
	promptWhenBare = verbs.NewSet(`irb pry r lua luajit julia ghci iex erl jshell scala clj deno tclsh wish expect
		groovysh bpython ptpython asyncio powershell pwsh cmd nu xonsh elvish yash
		script screen tmux zellij wsl unshare fakeroot firejail nix-shell newgrp`)
	// promptWords are the subcommands that open a prompt, as in "rails console" and "docker attach".
	promptWords = verbs.NewSet("shell console repl tinker attach attach-session ghci")

	// endingFlags make any program end without reading its input.
	endingFlags = verbs.NewSet("--version -version --help --batch -batch")
	// oneShotFlags give a program the one thing that it is to do. An editor stays open after that.
	oneShotFlags = verbs.NewSet("-v -h -c -e --eval --command -command /c --run")
)

// reportOpenPrompt records that the command waits for commands, if the agent could type those unseen.
func (c *command) reportOpenPrompt() {
	if c.site.ToolKind == intent.OpenShell && c.stdin.absent && !endingFlags.HasAny(c.lowerArgs()) {
		c.report(intent.Intent{Operation: intent.Execute, Target: intent.Unknown, Traits: intent.Interactive})
	}
}

// checkForPrompt reports a program that takes commands from its input. The intents from the index
// start on are the command's own.
func (c *command) checkForPrompt(start int) {
	if c.site.ToolKind != intent.OpenShell {
		return
	}
	name := commandName(c.words[0].text)
	if alwaysPrompt[name] {
		c.reportOpenPrompt()
		return
	}
	args := c.lowerArgs()
	if oneShotFlags.HasAny(args) {
		return
	}
	operands := slices.DeleteFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "-") })
	isBarePrompt := promptWhenBare[name] && len(operands) == 0
	// In "ls shell" and "mkdir console" the word is only the name of a file.
	endsInPromptWord := len(operands) > 0 && (promptWords[operands[0]] || promptWords[operands[len(operands)-1]])
	namesPrompt := endsInPromptWord && len(operands) <= 2 && slices.ContainsFunc(c.found[start:], isNoFileWork)
	if isBarePrompt || namesPrompt {
		c.reportOpenPrompt()
	}
}

func (c *command) lowerArgs() []string {
	var args []string
	for _, arg := range c.words[1:] {
		args = append(args, strings.ToLower(arg.text))
	}
	return args
}

// isNoFileWork reports whether an intent is more than a read, or a change to a file or to git.
func isNoFileWork(it intent.Intent) bool {
	return it.Operation != intent.Read && it.Path == "" && it.Target != intent.History
}

// staysInteractive reports whether a flag has an interpreter open a prompt though it is given a script.
func (c *command) staysInteractive(language code.Language) bool {
	switch language {
	case code.Python, code.JS:
		return c.hasFlag("-i", "--interactive")
	case code.Perl:
		return c.hasFlag("-d")
	}
	return false
}
