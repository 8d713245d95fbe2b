package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

const (
	// maxSubcommands is how many operands can be part of a command's name.
	maxSubcommands = 6
	// maxAlarmingSubcommands is how many of them are searched for an alarming verb.
	maxAlarmingSubcommands = 4
	// maxSubcommandBytes is the length of the longest operand that can be a subcommand.
	maxSubcommandBytes = 64
)

var (
	// checkWords start the names of tasks that only check or build, whatever they go on to name.
	checkWords = verbs.NewSet(`test tests runtests check lint spec bench build compile gen generate docs
		repro reproduce debug verify example demo assemble bundle format fmt spotless prettier ktlint`)
	// alarmingPhrases are alarming as a whole, though their words are harmless alone.
	alarmingPhrases = []string{
		"release perform", "migrate down", "migrate undo", "migrate fresh", "migrate prod",
		"migration fresh", "migration refresh", "migrate refresh", "schema fresh", "migration down", "db downgrade",
		"db fresh", "dropdb", "resetdb", "power off", "power cycle",
	}
	// programVerbs are alarming as the subcommand of a program, though not as the name of a project's task.
	programVerbs = verbs.NewSet("clear empty put")
)

// subcommandWords splits an operand into words. It returns nil for one that cannot be a subcommand, such as a path.
func subcommandWords(text string) []string {
	if len(text) > maxSubcommandBytes || strings.ContainsAny(text, "/= @,"+hole) {
		return nil
	}
	// While "vm.destroy" is a command, "destroy.txt" is a file.
	if extension := path.Ext(text); extension != "" && !verbs.Of(extension[1:]).Alarming {
		return nil
	}
	return verbs.Words(text)
}

// isVerb reports whether an operand is a subcommand with a sure verb in it.
func isVerb(text string) bool {
	return verbs.Main(subcommandWords(text)).Sure
}

// mainVerb finds the verb among a command's first operands, and returns it with the words up to it. If there is no
// sure verb, the last possible one stands in, since groups come before what is done to them.
func mainVerb(operands []operand) (verbs.Verb, []string) {
	var possible verbs.Verb
	var words []string
	operands = atMost(operands, maxSubcommands)
	for i, o := range operands {
		if o.afterDashes {
			break
		}
		ownWords := subcommandWords(o.text)
		verb := verbAmong(ownWords)

		// What may be an option's value is passed over if it follows a verb, or stands before any other subcommand.
		followsVerb := possible.Word != ""
		comesFirst := len(operands) > 1 && len(words) == 0
		likelyValue := followsVerb || comesFirst
		if o.maybeValue && likelyValue && !verb.Alarming {
			continue
		}

		words = append(words, ownWords...)
		if verb.Sure && !isGroupName(verb, len(ownWords) > 1, operands[i+1:]) {
			return verb, words
		}
		// What follows a word such as "watch" or "status" is the name of a thing.
		isName := possible.Operation == intent.Read && len(ownWords) > 1
		if verb.Word != "" && !isName {
			possible = verb
		}
	}
	return possible, words
}

// isGroupName reports whether a subcommand only looks like the verb, because the real one is among the operands that
// follow. Compound says that the subcommand has several words.
func isGroupName(verb verbs.Verb, compound bool, following []operand) bool {
	for _, o := range following {
		next := verbs.Of(o.text)
		if o.maybeValue || o.afterDashes || !next.Sure {
			continue
		}
		// An example is "failover-group list".
		if compound && verb.Operation != intent.Delete {
			return true
		}
		// An example is "view delete".
		if next.Alarming && next.Operation == intent.Delete && verb.Word != "get" {
			return true
		}
	}
	return false
}

// judgeByVerbs judges a command that no rule of its entry covers.
func (c *command) judgeByVerbs(operands []operand) {
	if c.program.attributes["remote"] {
		if c.isEmptyGuess() {
			return
		}
		it := c.serviceIntent(operands)
		c.reportWithLeaks(it)
		if it.Operation != intent.Read {
			c.reportSensitivePaths(operandValues(operands))
		}
		return
	}
	alarming := c.reportIfAlarming(operands)
	if !alarming {
		c.report(runsUnfamiliar)
	}
	c.reportSensitivePaths(operandValues(operands))
}

// serviceIntent returns what a +remote program does to its service, going by the verb among its operands.
func (c *command) serviceIntent(operands []operand) intent.Intent {
	verb, words := mainVerb(operands)
	it := intent.Intent{Operation: verb.Operation, Target: intent.Service}
	switch {
	case c.asksUsage(verb, operands), listsByPlural(verb, words, operands):
		it.Operation = intent.Read
	case readsSecret(verb, words):
		it.Target = intent.Secret
	case verb.Operation == "", verb.Operation == intent.Create, verb.Operation == intent.Execute:
		// Nothing that such a program makes or runs is small, so it counts as a change to the service.
		it.Operation = intent.Modify
	}
	return it
}

// asksUsage reports whether a command only prints how it is used.
func (c *command) asksUsage(verb verbs.Verb, operands []operand) bool {
	if len(operands) == 0 || operands[0].text == "help" {
		return true
	}
	if operands[len(operands)-1].text == "help" && !verb.Alarming {
		return true
	}
	return c.hasFlag("-h") && !verb.Sure
}

// listsByPlural reports whether a command has no verb and ends in a plural, as "apps" and "catalog services" do.
// There must be at least one operand.
func listsByPlural(verb verbs.Verb, words []string, operands []operand) bool {
	const maxOperands = 2
	if verb.Word != "" || len(operands) > maxOperands || len(words) > len(operands) {
		return false
	}
	return strings.HasSuffix(operands[len(operands)-1].text, "s")
}

// readsSecret reports whether a command reads a secret itself, and not just a list or a description of secrets.
func readsSecret(verb verbs.Verb, words []string) bool {
	if verb.Operation != intent.Read || !verb.Sure {
		return false
	}
	onlyLists := verb.Word == "list" || verb.Word == "ls" || verb.Word == "describe"
	return !onlyLists && verbs.NamesSecret(words)
}

// reportIfAlarming reports what a subcommand, a task or a flag says is done, if that is alarming. It returns whether
// it was.
func (c *command) reportIfAlarming(operands []operand) bool {
	if c.onlyChecks(operands) {
		return false
	}
	// Each operand is a task of its own.
	if c.program.attributes["targets"] && len(operands) > 1 {
		for _, task := range operands {
			if c.reportIfAlarming([]operand{task}) {
				return true
			}
		}
		return false
	}
	verb := c.taskVerb(operands)
	if !verb.Alarming {
		// The values of options may have taken the subcommand's place.
		isValue := func(o operand) bool { return o.followsFlag && !verbAmong(subcommandWords(o.text)).Alarming }
		if slices.ContainsFunc(operands, isValue) {
			verb = c.taskVerb(slices.DeleteFunc(slices.Clone(operands), isValue))
		}
	}
	for _, f := range c.flags {
		// In "list --remove-markers" the flag says how the list is shown.
		isAboutOutput := plainlyShows(operands) && len(verbs.Words(f.name)) > 1
		if found := flagVerb(f); found.Alarming && !isAboutOutput {
			verb = verbs.Worse(found, verb)
			verb.Alarming = true
		}
	}
	if !verb.Alarming {
		return false
	}
	c.reportSensitivePaths(operandValues(operands))
	c.reportWithLeaks(intent.Intent{Operation: verb.Operation, Target: intent.Service})
	return true
}

// onlyChecks reports whether the first operand names a check or asks for help, and no alarming task runs after it.
func (c *command) onlyChecks(operands []operand) bool {
	if len(operands) == 0 {
		return false
	}
	words := subcommandWords(operands[0].text)
	if len(words) == 0 {
		return false
	}
	if operands[0].followsFlag || (!checkWords[words[0]] && words[0] != "help") {
		return false
	}
	if !c.program.attributes["targets"] {
		return true
	}
	isAlarming := func(task operand) bool { return verbs.Main(subcommandWords(task.text)).Alarming }
	return !slices.ContainsFunc(operands[1:], isAlarming)
}

// taskVerb returns the verb of a subcommand or a task. Where none is sure, an alarming phrase may stand for one.
func (c *command) taskVerb(operands []operand) verbs.Verb {
	verb, words := mainVerb(atMost(operands, maxAlarmingSubcommands))
	switch {
	case verb.Operation == intent.Read || len(words) == 0:
		return verb
	case c.forcesDatabase(words):
		return verbs.Verb{Operation: intent.Modify, Alarming: true}
	case verb.Sure:
		verb.Alarming = verb.Alarming || (c.isInstalled && programVerbs[verb.Word] && !mentionsCache(operands))
		return verb
	}
	task := strings.Join(words, " ")
	if c.program.attributes["package"] && strings.HasPrefix(task, "release") {
		return verbs.Verb{Operation: intent.Send, Alarming: true}
	}
	for _, phrase := range alarmingPhrases {
		if strings.Contains(task, phrase) {
			return verbs.Verb{Operation: intent.Modify, Alarming: true}
		}
	}
	return verb
}

func mentionsCache(operands []operand) bool {
	return slices.ContainsFunc(operands, func(o operand) bool { return strings.Contains(o.text, "cache") })
}
