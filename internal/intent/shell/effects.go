package shell

import "mcpguard/internal/intent"

// applyEffect does what one effect of a rule says, given the operands that the rule's conditions left.
func (c *command) applyEffect(e effect, rest []operand) {
	picked := c.pick(e.selector, rest)
	if act := actions[e.verb]; act != nil {
		act(c, picked, e, rest)
		return
	}
	it := e.toIntent()
	// With a selector the operation is done to files, and each path decides its own target.
	if e.selector != "" {
		for _, name := range picked {
			c.accessFile(it.Operation, name, it.Traits)
		}
		return
	}
	if it.Operation == intent.Execute {
		c.reportSensitivePaths(operandValues(rest))
	}
	c.reportWithLeaks(it)
}

// toIntent returns the operation, the target and the traits that an effect names, if it is not an action.
func (e effect) toIntent() intent.Intent {
	it := intent.Intent{Operation: intent.Operation(e.verb)}
	for _, word := range e.words {
		if trait := intent.TraitNamed(word); trait != 0 {
			it.Traits |= trait
		} else {
			it.Target = intent.Target(word)
		}
	}
	return it
}

// An action is an effect of the tables that needs more than an operation and a target. It gets what the effect's
// selector picked, the effect itself, and the operands that the rule's conditions left.
type action func(c *command, picked []value, e effect, rest []operand)

// actions holds every action under the word that the tables use for it.
var actions map[string]action

// The actions lead back to applyEffect, which reads the map, so Go does not let the declaration fill it.
func init() {
	actions = map[string]action{
		// Builtins and processes.
		"assigns": withAll((*command).readIntoVariables),
		"builtin": withAll((*command).builtin),
		"cd":      withAll((*command).cd),
		"chooses": withEach((*command).choose),
		"eval":    withAll((*command).eval),
		"in":      withEach((*command).workIn),
		"kill":    withAll((*command).kill),

		// What a command prints.
		"decodes":  withAll((*command).decode),
		"echo":     withNothing((*command).echo),
		"filters":  withNothing((*command).passListingOn),
		"leaks":    withNothing((*command).markLeaking),
		"printenv": withAll((*command).printEnv),
		"printf":   withAll((*command).printf),
		"prints":   (*command).printKnown,

		// Commands that run other commands.
		"command":  (*command).wrapCommand,
		"encoded":  withEach((*command).runEncoded),
		"escapes":  withEach((*command).runShellEscapes),
		"fd":       withAll((*command).fd),
		"find":     withNothing((*command).find),
		"helper":   withEach((*command).runHelper),
		"pages":    withEach((*command).runPagerCommand),
		"parallel": withAll((*command).parallel),
		"sh":       withAll((*command).runShellWithParams),
		"shell":    (*command).wrapLine,
		"windows":  withAll((*command).runWindowsLine),
		"xargs":    withAll((*command).xargs),

		// Windows.
		"cmd":        withNothing((*command).startCmd),
		"powershell": withNothing((*command).startPowerShell),

		// Scripts and tasks.
		"interpret": (*command).interpret,
		"plants":    withEach((*command).schedule),
		"scaffolds": withAll((*command).scaffoldNamed),
		"source":    withAll((*command).sourceScript),
		"task":      withAll((*command).runTask),

		// Files.
		"cat":     withAll((*command).cat),
		"copy":    withAll((*command).copy),
		"empties": withEach((*command).empty),
		"folder":  withEach((*command).makeFolder),
		"link":    withAll((*command).link),
		"lists":   withAll((*command).listFiles),
		"look":    withEach((*command).look),
		"mounts":  withEach((*command).mount),
		"move":    withAll((*command).move),
		"patches": withAll((*command).applyPatches),
		"sed":     withAll((*command).sed),
		"tee":     withAll((*command).tee),
		"write":   withEach((*command).writeCarried),

		// Git.
		"checkout": withAll((*command).gitCheckout),
		"fetches":  withAll((*command).gitFetch),
		"pushes":   withAll((*command).gitPush),
		"reveals":  withEach((*command).reveal),
		"remote":   withAll((*command).gitAddRemote),
		"settings": withAll((*command).gitSettings),
		"switches": withAll((*command).gitSwitch),

		// The network.
		"http":    withAll((*command).http),
		"post":    withEach((*command).sendTo),
		"socket":  withAll((*command).socket),
		"through": withEach((*command).useProxy),
		"url":     withEach((*command).fetchFrom),

		// Databases.
		"migrates": withNothing((*command).migrate),
		"mongo":    withEach((*command).mongo),
		"redis":    withAll((*command).redis),
		"sql":      withEach((*command).sql),
		"sqlfile":  withEach((*command).sqlFile),
		"sqlite":   withAll((*command).sqlite),

		// Judging a command by its words.
		"alarms": func(c *command, _ []value, _ effect, rest []operand) { c.reportIfAlarming(rest) },
		"verbs":  func(c *command, _ []value, _ effect, rest []operand) { c.judgeByVerbs(rest) },
	}
}

// withEach makes an action that calls a method once for each value that was picked.
func withEach(method func(*command, value)) action {
	return func(c *command, picked []value, _ effect, _ []operand) {
		for _, v := range picked {
			method(c, v)
		}
	}
}

// withAll makes an action that calls a method once, with all the values that were picked, even if there are none.
func withAll(method func(*command, []value)) action {
	return func(c *command, picked []value, _ effect, _ []operand) {
		method(c, picked)
	}
}

// withNothing makes an action that calls a method which needs only the command.
func withNothing(method func(*command)) action {
	return func(c *command, _ []value, _ effect, _ []operand) {
		method(c)
	}
}
