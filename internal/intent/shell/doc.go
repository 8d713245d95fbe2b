// Package shell says what a shell line does. It walks the syntax tree as a shell would, but runs nothing: it follows
// variables, directories, pipes and files as far as the text tells, and leaves a hole ([intent.Hole]) where only
// running would. Wherever a name or a comment here says that something is "run", it is followed in this way.
//
// Start with [Line]. A line is parsed into statements, their words are expanded into values, and each command is
// looked up in the tables, whose rules name its effects. An effect reports intents, and may run further commands.
//
// What each program does is data, in the folder programs. The README.md there describes the format.
//
// The entry points, and what the rest is built on:
//
//	shell.go        Line, Command, Code and the questions that other packages ask
//	state.go        the state of one analysis and of one shell, and how intents are recorded
//	value.go        what is known of a word or a stream
//	limits.go       the limits on nesting, and what work costs of the budget
//
// The shell's language:
//
//	parse.go        from text to statements
//	statements.go   lists, pipes, conditions and loops
//	functions.go    defining and calling functions
//	redirects.go    redirections and process substitutions
//	words.go        from words to arguments: quotes, braces and splitting
//	variables.go    reading and setting variables
//
// PowerShell, which package powershell parses, and cmd:
//
//	windowssigns.go   what shows that a line is written for Windows
//	windows.go        which shells read such a line, and starting powershell.exe and cmd.exe
//	psstatements.go   PowerShell's statements, blocks and functions
//	psloops.go        PowerShell's loops that start processes without end
//	psobject.go       what is known of one of its values
//	psexpressions.go  its variables and operators
//	pscommands.go     its commands, and unfamiliar cmdlets
//	psparameters.go   from arguments to a cmdlet's parameters
//	cmdlets.go        the cmdlets that need more than a rule, except those in filecmdlets.go
//	dotnet.go         the methods of .NET
//	cmd.go            the language of cmd.exe
//
// From a command to its effects:
//
//	command.go      one command, and which program it names
//	table.go        loading the tables
//	options.go      from arguments to flags and operands
//	readings.go     reading a command each way where an option may or may not take a value
//	rules.go        which rules of an entry apply
//	selectors.go    which arguments an effect is about
//	effects.go      what each effect does, with the list of actions
//	subcommands.go  commands that no rule covers, judged by their verbs
//	unfamiliar.go   programs that are in no table
//	alarms.go       the verbs in names and flags, and the words that only show
//	alike.go        what a command shares with those that are like it: its name and its destination
//
// The actions, for programs that need more than a rule:
//
//	builtins.go     cd, read, eval, set and other builtins
//	printing.go     echo, printf and other programs whose output is known
//	wrappers.go     sudo, ssh, sh -c and others that run a command
//	scripts.go      interpreters, script files and tasks
//	inline.go       programs in Python, JavaScript and other languages
//	files.go        reading, writing and listing files
//	copy.go         cp, mv, ln and their kin
//	losses.go       what a look at the disk needs to know of a command
//	mounts.go       the folders that a container is given
//	inner.go        commands and secrets that hide in a program which seems only to read
//	startup.go      text that is left to run later
//	prompts.go      programs that wait for more commands
//	network.go      addresses and sockets
//	http.go         curl, wget and their kin
//	forge.go        what makes two requests alike, or two commands of gh
//	gitpush.go      where git push and git fetch go
//	databases.go    database clients and migrations
//
// The files find.go, git.go, kill.go, patch.go, sed.go and xargs.go hold the actions for the programs of those names.
package shell
