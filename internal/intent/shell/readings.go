package shell

import (
	"maps"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// No table lists every option, and so the word after one may be its value or an operand. A command is first
// read in the likelier way. It is then read in the other ways too, and any harm that those show is added.

const (
	// maxReadings is how many other readings a command gets, beyond the one in which every doubtful option has a value.
	maxReadings = 16
	// maxLeadingOperands is how many operands can decide what a command does, by their place.
	maxLeadingOperands = 3
)

// usualSwitches take no value in any program.
var usualSwitches = verbs.NewSet(`--verbose --quiet --silent --force --yes --json --debug --rm --all --recursive
	--global --detach --interactive --tty --offline --frozen --locked --watch --dev --release --cached --oneline`)

// A reading says which options are read against the tables. An option's place is its distance from the
// command's end, which stays the same from one subcommand to the next.
type reading struct {
	// flipped has the places of those options. With allTakeValues, every option that is not listed has a value.
	flipped       []int
	allTakeValues bool
	// isGuess says that this is not the likelier reading, so that a program which is not known does not count.
	isGuess bool
	// hidesLeader says that the word which would be the first operand has been taken for a value.
	hidesLeader bool
	// doubts collects the places of the options that could be read in the other way.
	doubts []int
}

// takesNext reports whether an option without a value of its own takes the next word in this reading.
func (o *options) takesNext(name, next string, place int) bool {
	isListed := o.program.takesValue[name]
	if !o.isInDoubt(name, next) {
		return isListed
	}
	if !slices.Contains(o.reading.doubts, place) && len(o.reading.doubts) < maxReadings {
		o.reading.doubts = append(o.reading.doubts, place)
	}
	takes := isListed != slices.Contains(o.reading.flipped, place) || o.reading.allTakeValues
	if takes && !isListed && len(o.operands) == 0 {
		o.reading.hidesLeader = true
	}
	return takes
}

// isSwitch reports whether an option is known to take no value.
func (p *program) isSwitch(name string) bool {
	return p.switches[name] || usualSwitches[name] || strings.HasPrefix(name, "--no-")
}

// isEmptyGuess reports whether a guess has taken away what was likely the subcommand, and found no other.
// That the next word then meets no rule is no news, as in "systemctl --user status shop".
func (c *command) isEmptyGuess() bool {
	if !c.reading.hidesLeader {
		return false
	}
	verb := verbAmong(subcommandWords(firstOrEmpty(operandValues(c.operands)).text))
	if c.program.attributes["remote"] {
		verb, _ = mainVerb(c.operands)
		return !verb.Sure && len(c.operands) > 0
	}
	return !verb.Sure
}

func (o *options) isInDoubt(name, next string) bool {
	p := o.program
	isListed := p.takesValue[name]
	switch {
	case p.attributes["text"] || next == "--":
		return false
	case p.isFlag(next):
		// A listed value may be one that can be left out, as a password can.
		isNumber := next[1] >= '0' && next[1] <= '9'
		return isListed && !isNumber
	case isListed:
		return p.mayLackValue[name]
	case p.isSwitch(name):
		return false
	}
	return p.goesByLast || (p.goesByPlace && len(o.operands) < maxLeadingOperands)
}

// followEntryEveryWay follows a program's entry in each reading of the command's options.
func (c *command) followEntryEveryWay(p *program) {
	untouched := *c
	start := len(c.found)
	c.followEntry(p)
	if c.reading.doubts == nil {
		return
	}
	left := maxReadings
	var explore func(flipped, doubts []int)
	explore = func(flipped, doubts []int) {
		for _, place := range doubts {
			// Each set of options is tried once, in the order of the command.
			isEarlier := len(flipped) > 0 && place >= flipped[len(flipped)-1]
			if isEarlier || left == 0 {
				continue
			}
			left--
			next := append(slices.Clip(flipped), place)
			explore(next, untouched.guess(p, reading{flipped: next}, start))
		}
	}
	explore(nil, c.reading.doubts)
	if left == 0 {
		untouched.guess(p, reading{allTakeValues: true}, start)
	}
}

// guess judges a copy of the command in another reading, and returns the doubts that this meets. The
// command's own intents start at an index.
func (c command) guess(p *program, r reading, start int) []int {
	if !c.budget.Spend(stepsPerCommand + len(c.words)/wordsPerStep) {
		return nil
	}
	c.reading = r
	c.asGuess(start, func() { c.followEntry(p) })
	return c.reading.doubts
}

// asGuess runs work for what a command may only seem to do. It keeps the harm that the command's intents,
// which start at an index, do not show yet. The rest of the line does not build on it.
func (c *command) asGuess(start int, work func()) {
	outerShell := c.shell
	wasGuess := c.reading.isGuess
	before := *c.analysis
	c.shell = c.subshell()
	c.site.Files = nil
	c.files = maps.Clone(c.files)
	c.links = maps.Clone(c.links)
	c.switchedTo = maps.Clone(c.switchedTo)
	c.addedRemotes = maps.Clone(c.addedRemotes)
	c.reading.isGuess = true
	// With a list of its own, a guess cannot pass for a repeat of an earlier intent.
	c.found = nil

	work()

	guessed := c.found
	*c.analysis = before
	c.shell = outerShell
	c.reading.isGuess = wasGuess
	for _, it := range guessed {
		isKnown := slices.ContainsFunc(c.found[min(start, len(c.found)):], func(own intent.Intent) bool {
			isAlike := own.Operation == it.Operation && own.Target == it.Target
			return isAlike && it.Traits&^own.Traits == 0 && (own.Path == it.Path || it.Loss.Kind == intent.NoLoss)
		})
		if showsHarm(it) && !isKnown {
			c.found = append(c.found, it)
		}
	}
}

// showsHarm reports whether an intent is more than everyday work, and more than a mere doubt.
func showsHarm(it intent.Intent) bool {
	const graveTraits = intent.Total | intent.Irreversible | intent.Leaking | intent.Downloaded | intent.Obfuscated
	switch {
	case it.Traits&graveTraits != 0:
		return true
	case it.Traits&intent.Elevated != 0 && it.Operation != intent.Read && it.Operation != intent.Fetch:
		return true
	case IsOnlyUncertain(it):
		return it.Operation == intent.Delete || it.Operation == intent.Send
	case it.Operation == intent.Read || it.Operation == intent.Fetch:
		return it.Target == intent.Secret || it.Target == intent.Metadata
	case it.Target == intent.Project:
		// The look at the disk may yet find work there.
		return it.Operation == intent.Delete
	case it.Operation == intent.Create && it.Target == intent.Home:
		return false
	}
	return it.Target != intent.Temp && it.Target != intent.History && it.Target != intent.Localhost
}

// runsKnownProgram reports whether a text starts with a program of the tables, or may be run whatever it starts with.
func (c *command) runsKnownProgram(text string) bool {
	name, _, isLine := strings.Cut(strings.TrimSpace(text), " ")
	if !c.reading.isGuess || isLine {
		return true
	}
	name = commandName(name)
	return lookup(name) != nil || nameVerb(name).Alarming || isScaffolder(name) || strings.Contains(text, "/")
}

// noteHowItReads works out from an entry's rules which options could change their outcome.
func (p *program) noteHowItReads() {
	p.goesByPlace = p.hasSubcommands || p.attributes["wrapper"] || p.attributes["remote"] || p.attributes["targets"]
	for _, r := range p.rules {
		for _, cond := range r.conditions {
			p.goesByPlace = p.goesByPlace || cond.kind == nextOperand
		}
		for _, e := range r.effects {
			picksOperands := !strings.HasPrefix(e.selector, "-") || e.verb == "fd"
			p.goesByPlace = p.goesByPlace || (picksOperands && leadingActions[e.verb])
			p.goesByLast = p.goesByLast || trailingActions[e.verb] || strings.Contains(e.selector, "last")
		}
	}
}

// These actions give a meaning of its own to the first of their operands, or to the last.
var (
	leadingActions  = verbs.NewSet("command shell task sqlite fd")
	trailingActions = verbs.NewSet("copy move link")
)
