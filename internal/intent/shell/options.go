package shell

import (
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/intent"
)

// A flag is an option, with its value if it has one.
type flag struct {
	name string
	value
}

// An operand is an argument that is no option.
type operand struct {
	value
	// maybeValue says that it follows a long option that may have taken it.
	maybeValue bool
	// afterDashes says that it follows "--".
	afterDashes bool
}

// options are a command's arguments as its program reads them.
type options struct {
	program  *program
	flags    []flag
	operands []operand
}

// parse reads args. With untilOperand it stops at the first operand, and returns the rest.
func (o *options) parse(args []value, untilOperand bool) (rest []value) {
	p := o.program
	ended, dashes, open := false, false, false
	for i := 0; i < len(args); i++ {
		arg := args[i]
		switch {
		case arg.text == "--" && !dashes && (!ended || len(o.operands) <= 1):
			ended, dashes = true, true
			o.flags = append(o.flags, flag{name: "--"})
		case ended || !p.isFlag(arg.text):
			if untilOperand {
				return args[i:]
			}
			o.operands = append(o.operands, operand{arg, open, dashes})
			ended, open = ended || p.attributes["wrapper"] && (!p.attributes["second"] || len(o.operands) > 1), false
		default:
			last, complete := o.addFlag(arg)
			if open = !complete && !p.values[last] && len(last) > 2; !complete && p.values[last] && i+1 < len(args) {
				i++
				o.flags[len(o.flags)-1].value = args[i]
			}
			ended = p.ends[last]
		}
	}
	return nil
}

func (p *program) isFlag(text string) bool {
	if p.attributes["windows"] && len(text) > 1 && text[0] == '/' {
		return len(text) == 2 || text[2] == ':'
	}
	return len(text) > 1 && text[0] == '-'
}

// addFlag records one argument's flags, and returns the last and whether it has its value.
func (o *options) addFlag(arg value) (last string, complete bool) {
	p := o.program
	name, text, complete := strings.Cut(arg.text, "=")
	if p.attributes["windows"] {
		name = "-" + strings.ToLower(name[1:])
	}
	if arg.text[1] == '-' || p.attributes["whole"] || p.attributes["windows"] || p.values[name] && len(name) > 2 {
		o.flags = append(o.flags, flag{name, arg.with(text)})
		return name, complete
	}
	for i := 1; i < min(len(arg.text), 32); i++ {
		last = "-" + arg.text[i:i+1]
		o.flags = append(o.flags, flag{name: last})
		if p.values[last] && i+1 < len(arg.text) {
			o.flags[len(o.flags)-1].value = arg.with(strings.TrimPrefix(arg.text[i+1:], "="))
			return last, true
		}
	}
	return last, false
}

// is matches "--name", "--name*" or "--name=value".
func (o *options) is(f flag, choice string) bool {
	name, want, valued := strings.Cut(choice, "=")
	abbreviated := o.program.attributes["abbreviates"] && len(f.name) > 3 && strings.HasPrefix(name, f.name)
	return (intent.Wildcard(name, f.name) || abbreviated) && (!valued || intent.Wildcard(want, strings.ToLower(f.text)))
}

func (o *options) has(choices ...string) bool { return o.valuesOf(choices...) != nil }

func (o *options) valuesOf(choices ...string) (values []value) {
	for _, f := range o.flags {
		if slices.ContainsFunc(choices, func(choice string) bool { return o.is(f, choice) }) {
			values = append(values, f.value)
		}
	}
	return values
}

func (c condition) names(word operand) bool {
	text := strings.ToLower(word.text[:min(len(word.text), 256)])
	return slices.ContainsFunc(c.choices, func(choice string) bool { return intent.Wildcard(choice, text) })
}

// match returns the operands that a rule's words leave, if it applies.
func (o *options) match(r rule) (rest []operand, ok bool) {
	rest = o.operands
	for _, c := range r.conditions {
		holds := false
		switch c.kind {
		case '-':
			holds = o.has(c.choices...)
		case '~':
			holds = slices.ContainsFunc(rest, c.names)
		case '$':
			holds = len(rest) == 0
		default:
			for len(rest) > 1 && rest[0].maybeValue && !c.names(rest[0]) && o.program.attributes["remote"] && !isVerb(rest[0].text) {
				rest = rest[1:]
			}
			if holds = len(rest) > 0 && c.names(rest[0]); holds && !c.negated {
				rest = rest[1:]
			}
		}
		if holds == c.negated {
			return nil, false
		}
	}
	return rest, true
}

// pick returns what a selector names: the first of its alternatives that is there.
func (c *command) pick(selector string, rest []operand) (values []value) {
	for alternative := range strings.SplitSeq(selector, "/") {
		for part := range strings.SplitSeq(alternative, "+") {
			values = append(values, c.pickPart(part, rest)...)
		}
		if values != nil {
			break
		}
	}
	return values
}

func (c *command) pickPart(part string, rest []operand) []value {
	from, to := 0, len(rest)
	switch position, err := strconv.Atoi(strings.TrimSuffix(part, "..")); {
	case part == "":
		return nil
	case part == ".":
		return []value{{text: "."}}
	case part == "stdin":
		return []value{c.stdin}
	case part[0] == '-':
		return c.valuesOf(strings.Split(part, "|")...)
	case strings.HasSuffix(part, "="):
		return assigned(part, rest)
	case part == "sentences":
		return slices.DeleteFunc(plain(rest), func(v value) bool { return !strings.Contains(v.text, " ") })
	case part == "last":
		from = to - 1
	case part == "front":
		to--
	case part == "after":
		if from = slices.IndexFunc(rest, func(o operand) bool { return o.afterDashes }); from < 0 {
			return nil
		}
	case err == nil:
		if from = position - 1; !strings.HasSuffix(part, "..") {
			to = min(position, to)
		}
	}
	return plain(rest[min(max(from, 0), len(rest)):max(to, min(max(from, 0), len(rest)))])
}

// assigned finds operands in dd's style, such as of=FILE.
func assigned(prefix string, rest []operand) (values []value) {
	for _, o := range rest {
		if text, ok := strings.CutPrefix(o.text, prefix); ok {
			values = append(values, o.with(text))
		}
	}
	return values
}

func plain(operands []operand) (values []value) {
	for _, o := range operands {
		values = append(values, o.value)
	}
	return values
}
