package shell

import (
	"maps"
	"slices"
	"strings"

	"mcpguard/internal/intent/powershell"
)

// A psArgument is a flag, a value, or both as in -Name:value.
type psArgument struct {
	psObject
	// flag is the flag as it was written, with its dash.
	flag string
	// attached says that the flag has a value after a colon.
	attached bool
}

// argumentOfWord sorts a word that a script was given.
func argumentOfWord(word value) psArgument {
	if len(word.text) > 1 && word.text[0] == '-' {
		return psArgument{flag: word.text}
	}
	return psArgument{psObject: objectOf(word)}
}

func (ps *psSession) evaluateArguments(nodes []*powershell.Node) []psArgument {
	var args []psArgument
	for _, node := range nodes {
		switch node.Kind {
		case powershell.Flag:
			attached := ps.evaluateAll(node.Children)
			args = append(args, psArgument{psObject: attached, flag: node.Text, attached: node.Children != nil})
		case powershell.Splat:
			args = append(args, splatted(ps.readVariable(variableName(node.Text)))...)
		default:
			args = append(args, psArgument{psObject: ps.evaluateArgument(node)})
		}
	}
	return args
}

// evaluateArgument leaves a script block for the command to run, and keeps the spelling of what is not known.
func (ps *psSession) evaluateArgument(node *powershell.Node) psObject {
	if node.Kind == powershell.ScriptBlock {
		return psObject{blocks: []*powershell.Node{node}}
	}
	argument := ps.evaluate(node)
	if len(argument.items) == 1 && !argument.items[0].known() {
		spelt := argument.items[0]
		spelt.spelling = node.Source
		argument.items = []value{spelt}
	}
	return argument
}

// splatted returns the arguments that @name stands for: a flag for each entry of a table, or the items of a list.
func splatted(o psObject) []psArgument {
	var args []psArgument
	for _, name := range slices.Sorted(maps.Keys(o.fields)) {
		args = append(args, psArgument{psObject: o.fields[name], flag: "-" + name, attached: true})
	}
	if o.fields != nil {
		return args
	}
	for _, item := range o.items {
		args = append(args, argumentOfWord(item))
	}
	return args
}

// wordsOf returns arguments as a program gets them.
func wordsOf(args []psArgument) []value {
	var words []value
	for _, arg := range args {
		switch {
		case arg.attached:
			words = append(words, concat(":", value{text: arg.flag}, arg.joined(",")))
		case arg.flag != "":
			words = append(words, value{text: arg.flag})
		default:
			words = append(words, arg.items...)
		}
	}
	return words
}

// A psSignature lists the parameters of a cmdlet or a function, in lower case.
type psSignature struct {
	// positional are those whose values may come without their names, in order.
	positional []string
	// valued are the others that take a value, and switches are those that take none.
	valued, switches []string
}

var (
	// commonValued and commonSwitches are the parameters that every cmdlet has.
	commonValued = strings.Fields(`erroraction errorvariable warningaction warningvariable informationaction
		informationvariable outvariable outbuffer pipelinevariable progressaction`)
	commonSwitches = strings.Fields("verbose debug whatif confirm")
	// parameterAliases are other names of parameters.
	parameterAliases = map[string]string{
		"literalpath": "path", "lp": "path", "pspath": "path", "filepath": "path", "args": "argumentlist",
		"ea": "erroraction", "ev": "errorvariable", "wa": "warningaction", "ov": "outvariable",
		"pv": "pipelinevariable", "wi": "whatif", "cf": "confirm", "vb": "verbose", "type": "itemtype",
		"cn": "computername", "processname": "name", "target": "value", "url": "uri",
	}
	// longAliases are those that may be cut short.
	longAliases = []string{"literalpath", "filepath"}
)

// signatureOf reads a list such as "path destination; filter; force recurse": the positional parameters, the others
// with a value, and the switches.
func signatureOf(list string) psSignature {
	positional, rest, _ := strings.Cut(list, ";")
	valued, switches, _ := strings.Cut(rest, ";")
	return psSignature{
		positional: strings.Fields(positional),
		valued:     strings.Fields(valued),
		switches:   strings.Fields(switches),
	}
}

// parameterOf returns the parameter that a flag names in full or in part, or nothing if there is not exactly one.
func (s psSignature) parameterOf(flag string) string {
	short := strings.ToLower(strings.TrimPrefix(flag, "-"))
	own := slices.Concat(s.positional, s.valued, s.switches)
	if slices.Contains(own, short) {
		return short
	}
	if name, ok := parameterAliases[short]; ok {
		return name
	}
	// A cmdlet's own parameters come before the common ones.
	for _, names := range [][]string{own, longAliases, slices.Concat(commonValued, commonSwitches)} {
		matches := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
			return !strings.HasPrefix(name, short)
		})
		switch {
		case len(matches) > 1:
			return ""
		case len(matches) == 1 && parameterAliases[matches[0]] != "" && !slices.Contains(own, matches[0]):
			return parameterAliases[matches[0]]
		case len(matches) == 1:
			return matches[0]
		}
	}
	return ""
}

// A psBinding is a command's arguments, sorted by parameter.
type psBinding struct {
	named map[string]psObject
	// rest holds the values that are left over.
	rest psObject
	// hasUnknownFlag says that a flag names no parameter. It is taken to have no value.
	hasUnknownFlag bool
}

func (s psSignature) bind(args []psArgument) psBinding {
	b := psBinding{named: map[string]psObject{}}
	var unnamed []psObject
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg.flag == "" {
			unnamed = append(unnamed, arg.psObject)
			continue
		}
		name := s.parameterOf(arg.flag)
		isSwitch := slices.Contains(s.switches, name) || slices.Contains(commonSwitches, name)
		switch {
		case name == "":
			b.hasUnknownFlag = true
			b.rest.add(arg.psObject)
		case arg.attached:
			b.named[name] = arg.psObject
		case isSwitch || i+1 == len(args) || args[i+1].flag != "":
			b.named[name] = objectOfText("true")
		default:
			i++
			b.named[name] = args[i].psObject
		}
	}
	for _, name := range s.positional {
		if _, isGiven := b.named[name]; !isGiven && len(unnamed) > 0 {
			b.named[name] = unnamed[0]
			unnamed = unnamed[1:]
		}
	}
	for _, extra := range unnamed {
		b.rest.add(extra)
	}
	return b
}

// has reports whether a parameter is given, and is not turned off as in -Recurse:$false.
func (b psBinding) has(name string) bool {
	given, ok := b.named[name]
	return ok && given.joined("").text != "false"
}

// text returns a parameter's value as one text.
func (b psBinding) text(name string) value {
	return b.named[name].joined(" ")
}
