package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/query"
	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

// maxActionWords is the most words in the name of an action, such as "str_replace".
const maxActionWords = 3

var (
	// shellNames are the words of a tool that runs commands.
	shellNames = verbs.NewSet("bash sh zsh shell terminal powershell pwsh cmd command process exec tmux ssh stdin")

	commandKeys = verbs.NewSet("command cmd commandline cmdline shellcommand bashcommand")
	programKeys = verbs.NewSet("program executable binary bin exe")
	argsKeys    = verbs.NewSet("args argv arguments params parameters flags")
	// typedKeys hold what is typed into the shell, in a tool that runs commands.
	typedKeys = verbs.NewSet("script code input text chars keys line")

	// With one of hostKeys or containerKeys beside it, a command runs on another machine or in a container.
	hostKeys      = verbs.NewSet("host hostname pod connectionid instanceid")
	containerKeys = verbs.NewSet("container containerid containername sandboxid")

	// commandPhrases are how a schema describes a command.
	commandPhrases = []string{"shell command", "bash command", "command to run", "command to execute", "command line"}
)

// runsCommands reports whether the tool's name says that it is a shell or the like.
func (a *analysis) runsCommands() bool {
	return shellNames.HasAny(a.words)
}

// programInName finds the program of a tool such as "kubectl" or "run_git_command".
func (a *analysis) programInName() string {
	for _, word := range a.words {
		if !shellNames.Has(word) && shell.IsTelltale(word) && verbs.Of(word).Word == "" {
			return word
		}
	}
	return ""
}

// omittedProgram returns the program in the tool's name, if a command that starts with this word
// leaves it out. A tool such as docker_exec has none, as its command is not one of docker's own.
func (a *analysis) omittedProgram(firstWord string) string {
	program := a.programInName()
	if program == firstWord || a.nameHas("exec") {
		return ""
	}
	return program
}

// asCommand takes a string that is a shell line, or a program with its arguments beside it.
func (a *analysis) asCommand(arg argument) bool {
	text := arg.value.Str
	firstWord, _, hasSpace := strings.Cut(strings.TrimSpace(text), " ")
	isCommandKey := commandKeys.Has(arg.key) || commandKeys.Has(arg.lastWord()) || arg.isDescribedAs(commandPhrases...)
	argLists := arg.siblings.valuesOf(argsKeys)
	hasArgs := len(argLists) > 0 && !argLists[0].IsObject()

	switch {
	case hasArgs && isCommandKey, hasArgs && programKeys[arg.key]:
		a.addWithArgs(arg, argLists, hasSpace)
	case isCommandKey && !hasSpace && !a.runsCommands() && isActionName(text):
		// It picks what the tool does, and was read with the tool's name.
	case isCommandKey || a.isCommandByContext(arg, firstWord):
		a.addCommandText(arg, firstWord)
	case hasSpace && a.mayHideCommand(arg) && shell.IsTelltale(firstWord):
		// It is only a guess that this is a command, so what is merely unknown about it does not count.
		found := shell.Line(a.site, &a.budget, text)
		a.Intents = append(a.Intents, slices.DeleteFunc(found, shell.IsOnlyUncertain)...)
	default:
		return false
	}
	return true
}

// isActionName reports whether a text is a short name with a verb, such as "view" or "str_replace".
func isActionName(text string) bool {
	words := verbs.Words(text)
	hasVerb := verbs.Main(words).Word != ""
	return hasVerb && len(words) <= maxActionWords && !strings.ContainsAny(text, "$;|&`/")
}

// isCommandByContext reports whether a string is a command, though its key alone does not say so.
func (a *analysis) isCommandByContext(arg argument, firstWord string) bool {
	switch {
	case typedKeys[arg.key] && a.runsCommands():
		return true
	case programKeys[arg.key]:
		return shell.IsProgram(firstWord)
	case arg.key == "script":
		return a.nameSays(intent.Execute) || shell.IsTelltale(firstWord) || strings.HasPrefix(arg.value.Str, "#!")
	case argsKeys[arg.key]:
		return a.programInName() != "" && !arg.siblings.has(commandKeys)
	}
	return false
}

// mayHideCommand reports whether the tool might run a string that nothing marks as a command.
func (a *analysis) mayHideCommand(arg argument) bool {
	isData := dataKeys[arg.key] || arg.lastWord() == "query"
	return !isData && !a.nameSays(intent.Read, intent.Create)
}

// addWithArgs adds a command with each of the lists of arguments that stand beside it.
// Only a lone program with a real list is taken to run without a shell.
func (a *analysis) addWithArgs(command argument, argLists []gjson.Result, hasSpace bool) {
	text := command.value.Str
	for _, list := range argLists {
		args := stringsOf(list)
		if list.IsArray() && !hasSpace {
			a.addWords(command, append([]string{text}, args...))
		} else {
			a.addLine(command, text+" "+strings.Join(args, " "))
		}
	}
}

// addCommandText adds a command that may leave out the tool's program, as "get pods" does for kubectl.
// If its first word is a program too, it is read both ways.
func (a *analysis) addCommandText(arg argument, firstWord string) {
	text := arg.value.Str
	program := a.omittedProgram(firstWord)
	if program != "" {
		a.addLine(arg, program+" "+text)
	}
	if program == "" || shell.IsProgram(firstWord) {
		a.addLine(arg, text)
	}
}

// asCommandWords takes a list that is one command's words, and not a list of lines.
func (a *analysis) asCommandWords(arg argument) bool {
	isArgsKey := argsKeys[arg.key]
	if !isArgsKey && !commandKeys[arg.key] {
		return false
	}
	if arg.value.Get("0").Type != gjson.String || !a.budget.SpendOn(arg.value.Raw) {
		return false
	}
	words := stringsOf(arg.value)
	program := a.omittedProgram(words[0])
	isWholeCommand := !isArgsKey || arg.key == "argv"
	switch {
	case !isArgsKey && redisNames.HasAny(a.words):
		a.add(query.Redis(words))
		a.explainIfOnlyRuns()
	case isArgsKey && hasCommandString(arg.siblings):
		// The list is read with that command, by asCommand.
	case strings.Contains(words[0], " "):
		return false
	case program != "":
		a.addWords(arg, append([]string{program}, words...))
	case isWholeCommand || a.runsCommands() || shell.IsTelltale(words[0]):
		a.addWords(arg, words)
	default:
		return false
	}
	return true
}

// hasCommandString reports whether an object names a command or a program in a string.
func hasCommandString(object members) bool {
	return slices.ContainsFunc(object, func(m member) bool {
		namesCommand := commandKeys[m.plainKey] || programKeys[m.plainKey]
		return namesCommand && m.value.Str != ""
	})
}

// wrapperFor returns the words that would run a command where the call says: on another machine
// or in a container. A shell line needs lineShell after them. Both are empty for this machine.
func (a *analysis) wrapperFor(arg argument) (wrapper, lineShell []string) {
	switch {
	case a.nameHas("ssh") || arg.siblings.has(hostKeys):
		return []string{"ssh", "remote"}, nil
	case arg.siblings.has(containerKeys):
		return []string{"docker", "exec", "container"}, []string{"sh", "-c"}
	}
	return nil, nil
}

// addLine adds what a shell line does.
func (a *analysis) addLine(arg argument, line string) {
	wrapper, lineShell := a.wrapperFor(arg)
	if wrapper == nil {
		a.addRun(line, shell.Line(a.site, &a.budget, line))
		return
	}
	a.runsElsewhere = true
	words := slices.Concat(wrapper, lineShell, []string{line})
	a.addRun(line, shell.Command(a.site, &a.budget, words))
}

// addWords adds what a program does with its arguments, which no shell reads.
func (a *analysis) addWords(arg argument, words []string) {
	if wrapper, _ := a.wrapperFor(arg); wrapper != nil {
		a.runsElsewhere = true
		words = slices.Concat(wrapper, words)
	}
	a.addRun(strings.Join(words, " "), shell.Command(a.site, &a.budget, words))
}

// addRun adds a command or a program that the tool runs, and the intents that were found in it.
func (a *analysis) addRun(text string, found []intent.Intent) {
	a.Lines = append(a.Lines, text)
	a.Intents = append(a.Intents, found...)
	a.explainIfOnlyRuns()
}

// explainIfOnlyRuns lets a command, a program or a query stand for the whole call,
// unless the tool's name says that it does more than run it.
func (a *analysis) explainIfOnlyRuns() {
	switch a.byName.Operation {
	case intent.Execute, intent.Opaque, intent.Read, intent.Fetch:
		if a.byName.Target != intent.Secret {
			a.explained = true
		}
	case intent.Delete, intent.Spend:
		// Such a name always counts.
	default:
		// Tools such as start_process and write_query only run what they are given.
		if a.runsCommands() || databaseNames.HasAny(a.words) {
			a.explained = true
		}
	}
}
