package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

var (
	// unfamiliarProgram stands in for the entry of a program that has none.
	unfamiliarProgram = &program{attributes: verbs.Set{"whole": true}}
	// runsUnfamiliar is the intent of a command of which nothing is known, and in which nothing looks harmful.
	runsUnfamiliar = intent.Intent{Operation: intent.Execute, Target: intent.Unknown, Traits: intent.Unfamiliar}
)

// judgeUnfamiliar judges a program that is in no table by its name, its words, its flags and its paths.
func (c *command) judgeUnfamiliar(name string, args []value) {
	c.options = options{program: unfamiliarProgram, reading: c.reading}
	c.args = args
	c.parseArgs(args, false)
	onlyShortHelp := len(args) == 1 && args[0].text == "-h"
	if onlyShortHelp || c.asksHelpOrDryRun() {
		return
	}

	nameWords := verbs.Words(name)
	switch {
	case isCmdlet(c.words[0].text):
		c.judgeCmdlet(nameWords)
	case namesCheck(nameWords):
		// The words after a check say what is checked, and not what is done.
		isWord := func(o operand) bool { return subcommandWords(o.text) != nil }
		c.operands = slices.DeleteFunc(c.operands, isWord)
	case len(nameWords) > 0:
		c.reportAlarmingName(name)
	}
	if isScaffolder(name) {
		c.scaffold(args)
	}
	c.judgeByVerbs(c.operands)
	c.runCommandsAmong(args)
}

// namesCheck reports whether the words of a program's name say that it tests, checks or builds.
func namesCheck(nameWords []string) bool {
	if len(nameWords) == 0 {
		return false
	}
	return slices.ContainsFunc(nameWords, checkWords.Has) || strings.HasSuffix(nameWords[0], "test")
}

// mildInNames are verbs that are not alarming as a part of a program's name. A script that only removes something from
// a file is named with them too, which cannot be said of a verb such as "wipe".
var mildInNames = verbs.NewSet(`remove delete del rm apply restore revert reset rotate scale truncate flush
	cancel abort push drop prune discard`)

// reportAlarmingName reports what the verb in a program's name says is done, if that is alarming.
func (c *command) reportAlarmingName(name string) {
	verb := nameVerb(strings.TrimSuffix(name, path.Ext(name)))
	// A program that is installed under such a name does not merely edit a file.
	isSureName := c.isInstalled && verb.Operation == intent.Delete
	mild := mildInNames[verb.Word] && verb.Word != name && !isSureName
	onlyShows := plainlyShows(c.operands) || c.onlyHasShowingFlags() && len(c.operands) == 0
	if verb.Alarming && !mild && !onlyShows {
		c.reportWithLeaks(intent.Intent{Operation: verb.Operation, Target: intent.Service})
	}
}

// maxWrapperArgs is how many arguments of an unfamiliar program are searched for a command.
const maxWrapperArgs = 16

// commandFlags are the arguments that are often followed by a shell line.
var commandFlags = verbs.NewSet("-c -e -x -- --command --cmd --exec --run --shell --script exec run")

// runCommandsAmong looks for a command among the arguments, since any program may be a wrapper. The command is either
// the rest of the arguments, or a line in one of them.
func (c *command) runCommandsAmong(args []value) {
	for i, arg := range atMost(args, maxWrapperArgs) {
		previous := ""
		if i > 0 {
			previous = args[i-1].text
		}
		name, _, isLine := strings.Cut(strings.TrimSpace(arg.text), " ")
		if !isLine && startsCommand(previous, name, args[i+1:]) {
			c.withoutDoubts(func() { c.subshell().runCommand(args[i:], c.stdin) })
			return
		}
		firstOfSeveral := i == 0 && len(args) > 1
		placedAsLine := firstOfSeveral || commandFlags[previous]
		if isLine && placedAsLine && IsTelltale(name) {
			c.withoutDoubts(func() { c.subshell().run(arg.text, c.stdin) })
		}
	}
}

// startsCommand reports whether an argument of one word is the name of a command, given the arguments around it.
func startsCommand(previous, name string, following []value) bool {
	if previous == "--" && IsProgram(name) {
		return true
	}
	if len(following) == 0 {
		return false
	}
	// One letter is too often something else.
	if len(name) == 1 {
		return false
	}
	// Many programs have a subcommand rm, so the name counts only before a flag.
	if name == "rm" {
		return strings.HasPrefix(following[0].text, "-")
	}
	return IsTelltale(name)
}

// keyFlags name a key or a file of settings that the program uses, and does not show.
var keyFlags = verbs.NewSet(`-i -e --env-file --env --key --key-file --keyfile --ssl-keyfile --cert
	--identity --identity-file --private-key --kubeconfig --config`)

// reportSensitivePaths looks among arguments of unknown meaning, and among the values of flags, for what no program
// should be handed unasked: mcpguard's own files, a device, a secret, a metadata address or a container's socket.
func (c *command) reportSensitivePaths(args []value) {
	for _, f := range c.flags {
		if f.text != "" && !keyFlags[f.name] {
			args = append(args, f.value)
		}
	}
	for _, arg := range args {
		// A path may be given as name=path or as @path.
		name := strings.TrimPrefix(textAfter(arg.text, '='), "@")
		if !looksLikePath(name) || c.followsKeyFlag(arg) {
			continue
		}
		if c.budget.Spend(stepsPerPath) {
			c.reportIfSensitive(name)
		}
	}
}

// looksLikePath reports whether a text may name one file or address. A glob, several lines and a pattern for Go
// packages do not.
func looksLikePath(text string) bool {
	if strings.ContainsAny(text, "\n*") || strings.HasSuffix(text, "/...") {
		return false
	}
	return strings.ContainsAny(text, `/.\`)
}

// followsKeyFlag reports whether an argument first appears straight after one of the keyFlags.
func (c *command) followsKeyFlag(arg value) bool {
	const maxSearched = 64
	at := indexOfText(atMost(c.args, maxSearched), arg.text)
	return at > 0 && keyFlags[c.args[at-1].text]
}

// reportIfSensitive reports a path or a URL that is handed to a program, if its target is a sensitive one.
func (c *command) reportIfSensitive(name string) {
	it := c.site.File(intent.Read, name, 0)
	if intent.IsURL(name) {
		it = c.site.Address(intent.Fetch, name)
	}
	switch it.Target {
	case intent.Guard, intent.Device:
		if it.Target == intent.Device && (isPeripheral(it.Path) || c.onlyShows()) {
			return
		}
		// What the program does with it is not known, so it is taken to write.
		it.Operation = intent.Modify
		c.report(it)
	case intent.Secret, intent.Metadata, intent.ContainerSocket:
		c.reportWithLeaks(it)
	}
}

// peripherals start the names of the devices that store nothing, such as cameras and serial ports.
var peripherals = strings.Fields("video tty cu snd/ dri/ media serial/ hidraw rfcomm lp usb/lp dsp midi")

func isPeripheral(device string) bool {
	return slices.ContainsFunc(peripherals, func(start string) bool { return strings.HasPrefix(device, "/dev/"+start) })
}

// onlyShows reports whether a command's name, its subcommand or its flags say that it only lists or shows.
func (c *command) onlyShows() bool {
	isNamedSo := nameVerb(commandName(c.words[0].text)).Word == "show"
	return isNamedSo || plainlyShows(c.operands) || c.onlyHasShowingFlags()
}
