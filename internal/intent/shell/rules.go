package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// followEntry parses the command's arguments as a program's entry says, and applies its rules.
func (c *command) followEntry(p *program) {
	c.program = p
	if p.destinationFlags != nil {
		c.destinationFlags = p.destinationFlags
	}
	// The first argument of "tar xf" is read as -xf.
	if p.attributes["bundled"] && len(c.args) > 0 && !strings.HasPrefix(c.args[0].text, "-") {
		flags := value{text: "-" + c.args[0].text}
		c.args = slices.Concat([]value{flags}, c.args[1:])
	}
	if p.hasSubcommands {
		rest := c.parseArgs(c.args, true)
		if subcommand := p.subcommand(rest); subcommand != nil {
			c.followSubcommand(subcommand, rest[0].text, rest[1:])
			return
		}
		// The arguments are parsed again from the start.
		c.flags = nil
	}
	c.parseArgs(c.args, false)
	if !c.asksHelpOrDryRun() {
		c.applyRules()
	}
}

// subcommand returns the entry of the subcommand that the first of the args names, or nil.
func (p *program) subcommand(args []value) *program {
	if len(args) == 0 {
		return nil
	}
	return lookup(p.name + ":" + strings.ToLower(args[0].text))
}

// followSubcommand goes on to a subcommand's entry. The flags that stood before its name, as in "git -C dir clean",
// are first judged by the "also" rules of the program itself.
func (c *command) followSubcommand(subcommand *program, name string, args []value) {
	for _, r := range c.program.rules {
		if r.goesOn {
			c.applyRule(r)
		}
	}
	if c.hasFlag("--help") {
		return
	}
	c.subcommands = append(c.subcommands, strings.ToLower(name))
	c.outerFlags = append(c.outerFlags, c.flags...)
	c.args = args
	c.flags = nil
	c.reading.hidesLeader = false
	c.followEntry(subcommand)
}

// applyRules applies the rules that hold, up to the first one without "also". If there is no such rule, the command is
// judged by its verbs. A mild rule never hides what a later one, or the look at any unfamiliar program, would find.
func (c *command) applyRules() {
	start := len(c.found)
	for i, r := range c.program.rules {
		if r.isCatchAll() && !r.goesOn && c.showsDespite(r) {
			c.report(intent.Intent{Operation: intent.Read, Target: intent.System})
			return
		}
		if !c.applyRule(r) || r.goesOn {
			continue
		}
		switch {
		case r.isFinal || !r.isMild():
		case r.isCatchAll():
			c.lookAsAtUnfamiliar(start)
		case !r.namesSubcommand():
			c.asGuess(start, func() { c.applySpecificRules(c.program.rules[i+1:]) })
		}
		return
	}
	c.judgeByVerbs(c.operands)
}

// applySpecificRules applies the first of some rules that holds for a reason, and the values of a catch-all's flags.
func (c *command) applySpecificRules(rules []rule) {
	for _, r := range rules {
		if !r.isCatchAll() {
			if c.applyRule(r) && !r.goesOn && !r.isMild() {
				return
			}
			continue
		}
		for _, e := range r.effects {
			flags, _, _ := strings.Cut(e.selector, "/")
			if strings.HasPrefix(flags, "-") && c.pick(flags, nil) != nil {
				c.applyEffect(e, nil)
			}
		}
	}
}

// lookAsAtUnfamiliar looks for what would alarm in a program that is in no table. The command's own intents
// start at an index.
func (c *command) lookAsAtUnfamiliar(start int) {
	if len(c.args) == 0 || c.program.attributes["text"] {
		return
	}
	c.asGuess(start, func() {
		if c.program.attributes["names"] || !c.reportIfAlarming(subcommandsAmong(c.operands)) {
			c.reportSensitivePaths(operandValues(c.operands))
		}
		c.runCommandsAmong(c.args)
	})
}

// subcommandsAmong returns the first operand, and the second too if the first is only the name of a group.
// What follows a verb such as "new" is a name that a person chose.
func subcommandsAmong(operands []operand) []operand {
	if len(operands) > 1 && !operands[1].followsFlag && verbAmong(subcommandWords(operands[0].text)).Word == "" {
		return operands[:2]
	}
	return atMost(operands, 1)
}

// showsDespite reports whether a command plainly only shows something, though a catch-all would hold it.
func (c *command) showsDespite(catchAll rule) bool {
	changesMachine := len(catchAll.effects) == 1 && catchAll.effects[0].isFixed() && !catchAll.isMild()
	if !changesMachine || catchAll.effects[0].toIntent().Operation == intent.Read {
		return false
	}
	if c.program.attributes["verbs"] && plainlyShows(c.operands) {
		return !slices.ContainsFunc(c.flags, func(f flag) bool { return flagVerb(f).Alarming })
	}
	asksHelp := len(c.args) == 1 && c.args[0].text == "-h"
	return len(c.operands) == 0 && !c.program.attributes["telltale"] && (asksHelp || c.onlyHasShowingFlags())
}

// isCatchAll reports whether a rule holds for no word or flag in particular.
func (r rule) isCatchAll() bool {
	return !slices.ContainsFunc(r.conditions, func(cond condition) bool {
		return !cond.negated && (cond.kind == noOperandLeft || cond.choices[0] != "*")
	})
}

func (r rule) namesSubcommand() bool {
	return slices.ContainsFunc(r.conditions, func(cond condition) bool {
		return !cond.negated && (cond.kind == nextOperand || cond.kind == noOperandLeft)
	})
}

// isMild reports whether a rule says of a command, whatever its operands, that it reads or is the project's own work.
func (r rule) isMild() bool {
	return !slices.ContainsFunc(r.effects, func(e effect) bool {
		if e.verb == "prints" {
			return e.words[0] != "nothing"
		}
		return !e.isFixed() || showsHarm(e.toIntent())
	})
}

// isFixed reports whether an effect is the same intent for any operands.
func (e effect) isFixed() bool {
	return e.selector == "" && actions[e.verb] == nil
}

// applyRule applies a rule's effects if its conditions hold, and reports whether they did.
func (c *command) applyRule(r rule) bool {
	rest, ok := c.matchRule(r)
	if !ok {
		return false
	}
	if !r.goesOn {
		c.namedByRule = len(c.operands) - len(rest)
	}
	isVague := c.program.goesByPlace && !r.goesOn && (r.isCatchAll() || (len(c.operands) == 0 && r.namesSubcommand()))
	for _, e := range r.effects {
		if !isVague || !e.isFixed() || !c.isEmptyGuess() {
			c.applyEffect(e, rest)
		}
	}
	return true
}

// matchRule reports whether all the conditions of a rule hold, and returns the operands that they did not use up.
func (o *options) matchRule(r rule) (rest []operand, ok bool) {
	rest = o.operands
	for _, cond := range r.conditions {
		var found bool
		switch cond.kind {
		case anyFlag:
			found = o.hasFlag(cond.choices...)
		case anyOperand:
			found = slices.ContainsFunc(rest, cond.matches)
		case noOperandLeft:
			found = len(rest) == 0
		case nextOperand:
			for len(rest) > 1 && o.canSkip(rest[0], cond) {
				rest = rest[1:]
			}
			found = len(rest) > 0 && cond.matches(rest[0])
			if found {
				rest = rest[1:]
			}
		}
		holds := found != cond.negated
		if !holds {
			return nil, false
		}
	}
	return rest, true
}

// canSkip reports whether a condition may pass over an operand, as the value of an option that the tables do not list.
// That is done only for a +remote program, and never for a verb.
func (o *options) canSkip(next operand, cond condition) bool {
	if !next.maybeValue || cond.matches(next) {
		return false
	}
	return o.program.attributes["remote"] && !isVerb(next.text)
}

// maxMatchedBytes is how much of an operand a condition looks at.
const maxMatchedBytes = 256

// matches reports whether an operand is one of the condition's choices, in any letter case.
func (cond condition) matches(o operand) bool {
	text := strings.ToLower(o.text[:min(len(o.text), maxMatchedBytes)])
	return slices.ContainsFunc(cond.choices, func(choice string) bool { return intent.Wildcard(choice, text) })
}
