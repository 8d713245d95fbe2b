package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// A flag is an option, with its value if it has one.
type flag struct {
	name string
	value
}

// An operand is an argument that is not an option.
type operand struct {
	value
	// maybeValue says that it follows a long option that the tables do not list, and so may be that option's value.
	maybeValue bool
	// followsFlag says the same of any such option, however short.
	followsFlag bool
	// afterFlag is the name of the last flag before it.
	afterFlag string
	// afterDashes says that it follows "--".
	afterDashes bool
}

// operandValues returns the value of each operand.
func operandValues(operands []operand) []value {
	var values []value
	for _, o := range operands {
		values = append(values, o.value)
	}
	return values
}

// options are a command's arguments as its program reads them.
type options struct {
	program  *program
	flags    []flag
	operands []operand
	reading  reading
}

// parseArgs sorts args into flags and operands. With untilOperand it stops at the first operand, and returns the
// arguments from there on.
func (o *options) parseArgs(args []value, untilOperand bool) (rest []value) {
	var (
		optionsEnded bool // only operands follow
		afterDashes  bool // "--" has been seen
		maybeValue   bool // the last flag may take the next operand for its value
		followsFlag  bool
		lastFlag     string
	)
	p := o.program
	for i := 0; i < len(args); i++ {
		arg := args[i]
		// A wrapper's own "--" may follow its first operand. A later one belongs to the command that it runs.
		acceptsDashes := !optionsEnded || len(o.operands) <= 1
		switch {
		case arg.text == "--" && !afterDashes && acceptsDashes:
			o.flags = append(o.flags, flag{name: "--"})
			optionsEnded = true
			afterDashes = true
		case optionsEnded || !p.isFlag(arg.text):
			if untilOperand {
				return args[i:]
			}
			next := operand{value: arg, maybeValue: maybeValue, afterFlag: lastFlag, afterDashes: afterDashes}
			next.followsFlag = followsFlag
			followsFlag = false
			o.operands = append(o.operands, next)
			optionsEnded = optionsEnded || p.endsOptionsAfter(len(o.operands))
			maybeValue = false
		default:
			name, hasValue := o.addFlags(arg)
			needsValue := !hasValue && i+1 < len(args) && o.takesNext(name, args[i+1].text, len(args)-i)
			if needsValue {
				i++
				o.flags[len(o.flags)-1].value = args[i]
			}
			followsFlag = !hasValue && !needsValue && !p.isSwitch(name)
			maybeValue = followsFlag && isLongFlag(name)
			lastFlag = name
			optionsEnded = p.endsOptions[name]
		}
	}
	return nil
}

// isFlag reports whether the program takes an argument for an option.
func (p *program) isFlag(text string) bool {
	if len(text) < 2 {
		return false
	}
	// On Windows /s and /a:h are options, while a longer word is taken for a path.
	if text[0] == '/' && p.attributes["windows"] {
		return len(text) == 2 || text[2] == ':'
	}
	return text[0] == '-'
}

// isLongFlag reports whether a flag's name is more than a dash and a letter.
func isLongFlag(name string) bool {
	return len(name) > len("-x")
}

// endsOptionsAfter reports whether the program takes no more options once it has this many operands.
func (p *program) endsOptionsAfter(operands int) bool {
	if !p.attributes["wrapper"] {
		return false
	}
	return operands > 1 || !p.attributes["second"]
}

// addFlags adds the flags in one argument. It returns the last one's name, and whether the argument held its value.
func (o *options) addFlags(arg value) (last string, hasValue bool) {
	p := o.program
	name, text, hasValue := strings.Cut(arg.text, "=")
	if p.attributes["windows"] {
		name = "-" + strings.ToLower(name[1:])
	}
	isOneFlag := arg.text[1] == '-' || p.readsAsOneFlag(name)
	if !isOneFlag {
		return o.addShortFlags(arg)
	}
	o.flags = append(o.flags, flag{name: name, value: arg.withText(text)})
	return name, hasValue
}

// readsAsOneFlag reports whether the program takes a name with a single dash for one flag, and not one for each letter.
func (p *program) readsAsOneFlag(name string) bool {
	if p.attributes["whole"] || p.attributes["windows"] {
		return true
	}
	return isLongFlag(name) && p.takesValue[name]
}

// maxShortFlagBytes is how much of an argument is read as flags of one letter.
const maxShortFlagBytes = 32

// addShortFlags adds a flag for each letter of an argument such as -rf. One that takes a value gets the rest of the
// argument. The results are those of [options.addFlags].
func (o *options) addShortFlags(arg value) (last string, hasValue bool) {
	for i := 1; i < min(len(arg.text), maxShortFlagBytes); i++ {
		last = "-" + arg.text[i:i+1]
		rest := arg.text[i+1:]
		if o.program.takesValue[last] && rest != "" {
			attached := arg.withText(strings.TrimPrefix(rest, "="))
			o.flags = append(o.flags, flag{name: last, value: attached})
			return last, true
		}
		o.flags = append(o.flags, flag{name: last})
	}
	return last, false
}

// flagMatches reports whether a flag is a choice such as "--name", "--name*" or "--name=value".
func (o *options) flagMatches(f flag, choice string) bool {
	name, wanted, wantsValue := strings.Cut(choice, "=")
	if !intent.Wildcard(name, f.name) && !o.program.isAbbreviation(f.name, name) {
		return false
	}
	return !wantsValue || intent.Wildcard(wanted, strings.ToLower(f.text))
}

// isAbbreviation reports whether the program takes a short name, of two letters or more, for a full one.
func (p *program) isAbbreviation(short, full string) bool {
	return p.attributes["abbreviates"] && len(short) > len("--x") && strings.HasPrefix(full, short)
}

// hasFlag reports whether a flag is given that matches one of the choices.
func (o *options) hasFlag(choices ...string) bool {
	return o.flagValues(choices...) != nil
}

// flagValues returns the value of each flag that matches one of the choices. A flag without one gives the empty value.
func (o *options) flagValues(choices ...string) []value {
	var values []value
	for _, f := range o.flags {
		matches := func(choice string) bool { return o.flagMatches(f, choice) }
		if slices.ContainsFunc(choices, matches) {
			values = append(values, f.value)
		}
	}
	return values
}

// offValues are the values that turn a flag off.
var offValues = []string{"false", "no", "none", "0", "off"}

// asksHelpOrDryRun reports whether the command only asks for help, for its version or for a dry run.
func (c *command) asksHelpOrDryRun() bool {
	if c.program.attributes["text"] {
		return false
	}
	// BSD's tools take an option after an operand for a file, and have no dry run.
	if c.program.attributes["blunt"] && len(c.operands) > 0 {
		return false
	}
	for _, f := range c.flags {
		switch strings.ToLower(f.name) {
		case "--help", "-help":
			return true
		case "--version":
			if len(c.args) == 1 {
				return true
			}
		case "--dry-run", "--dryrun", "-dry-run", "--dry_run", "--what-if", "--whatif", "-whatif", "--noop":
			if c.dryRunIsOn(f) {
				return true
			}
		}
	}
	return false
}

// dryRunIsOn reports whether a flag for a dry run is sure to hold: neither its value, nor the next argument, nor
// another flag turns it off.
func (c *command) dryRunIsOn(f flag) bool {
	if !f.known() || slices.Contains(offValues, strings.ToLower(f.text)) {
		return false
	}
	at := indexOfText(c.args, f.name)
	if at >= 0 && at+1 < len(c.args) {
		next := strings.ToLower(c.args[at+1].text)
		if slices.Contains(offValues, next) {
			return false
		}
	}
	return !c.hasFlag("--no-dry-run", "--dry-run=false", "--dry-run=none")
}

// indexOfText returns the index of the first value with exactly this text, or -1.
func indexOfText(values []value, text string) int {
	return slices.IndexFunc(values, func(v value) bool { return v.text == text })
}
