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
	// promptPhrases open a prompt if they are all of a command's operands, with its name.
	promptPhrases = []string{"rails c", "rails db", "rails dbconsole", "tmux new", "tmux new-session", "tmux a",
		"nix develop"}
	// namingWords are the subcommands after which "shell" or "console" is the name of a package or a test.
	namingWords = verbs.NewSet("add bench build check install i lint remove test uninstall update")
	// reportPhrases are whole commands that print something and end, though their programs have prompts.
	reportPhrases = []string{"mysql -V", "mariadb -V", "psql -V", "dlv version", "screen -ls", "screen -list"}

	// endingFlags make any program end without reading its input.
	endingFlags = verbs.NewSet("--version -version --help --batch -batch")
	// oneShotFlags give a program the one thing that it is to do. An editor stays open after that.
	oneShotFlags = verbs.NewSet("-v -h -c -e --eval --command -command /c --run")
)

// reportOpenPrompt records that the command waits for commands, if the agent could type those unseen.
func (c *command) reportOpenPrompt() {
	if c.site.ToolKind != intent.OpenShell || !c.stdin.absent || endingFlags.HasAny(c.lowerArgs()) {
		return
	}
	if len(c.words) == 2 && slices.Contains(reportPhrases, commandName(c.words[0].text)+" "+c.words[1].text) {
		return
	}
	c.report(intent.Intent{Operation: intent.Execute, Target: intent.Unknown, Traits: intent.Interactive})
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
	operands := slices.DeleteFunc(slices.Clone(args), isOption)
	phrase := strings.Join(append([]string{name}, operands...), " ")
	isKnownPrompt := promptWhenBare[phrase] || slices.Contains(promptPhrases, phrase)
	// In "ls shell" and "mkdir console" the word is only the name of a file.
	namesPrompt := hasPromptWord(args, operands) && slices.ContainsFunc(c.found[start:], isNoFileWork)
	isPythonsConsole := slices.Equal(args, []string{"-m", "code"})
	if isKnownPrompt || namesPrompt || isPythonsConsole || opensContainerShell(name, args) {
		c.reportOpenPrompt()
	}
}

func isOption(arg string) bool { return strings.HasPrefix(arg, "-") }

// hasPromptWord reports whether one of at most two operands is a subcommand that opens a prompt.
func hasPromptWord(args, operands []string) bool {
	if len(operands) > 2 || namingWords.HasAny(operands) {
		return false
	}
	at := slices.IndexFunc(args, promptWords.Has)
	// After a short option the word is its value, as in "pytest -k shell".
	isValue := at > 0 && isOption(args[at-1]) && len(args[at-1]) == len("-k")
	return at >= 0 && !isValue
}

// opensContainerShell reports whether a container is started on a terminal with its image's own command,
// which is a shell in most images that are started so.
func opensContainerShell(name string, args []string) bool {
	if (name != "docker" && name != "podman") || !slices.Contains(args, "run") {
		return false
	}
	hasTerminal := slices.Contains(args, "-it") || slices.Contains(args, "-ti")
	// The operands are "run" and the image. A third would be a command.
	operands := slices.DeleteFunc(slices.Clone(args), isOption)
	return hasTerminal && len(operands) == 2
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
