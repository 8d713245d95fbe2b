package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/powershell"
	"mcpguard/internal/intent/verbs"
)

// A psCall is one cmdlet being run.
type psCall struct {
	*psSession
	psBinding
	// command reports the intents that do not come from the tables.
	command *command
	args    []psArgument
	input   psObject
}

// runCommandNode runs a command. If its name is a variable, each program or block that the variable may hold is run.
func (ps *psSession) runCommandNode(node *powershell.Node, input psObject) psObject {
	names := ps.evaluateArgument(node.Children[0])
	outerVerbatim := ps.verbatim
	if isPowerShellProgram(names.joined("").text) {
		ps.verbatim = strings.ToLower(node.Source)
	}
	args := ps.evaluateArguments(node.Children[1:])
	ps.verbatim = outerVerbatim

	var out psObject
	for _, block := range names.blocks {
		out.add(ps.invoke(block, args, input))
	}
	for _, name := range names.items {
		// A script that is run with a dot is read like any other.
		out.add(ps.runNamed(name, args, input, node.Source))
	}
	return out
}

func isPowerShellProgram(word string) bool {
	name := programName(word)
	return name == "powershell" || name == "pwsh"
}

// runNamed finds what a name stands for: an alias, a function, a cmdlet or a program.
func (ps *psSession) runNamed(name value, args []psArgument, input psObject, source string) psObject {
	if !ps.budget.Spend(stepsPerCommand + len(args)) {
		return unknownObject
	}
	// A cmdlet's name may follow that of its module.
	if module, rest, ok := strings.Cut(name.text, `\`); ok && isCmdlet(rest) && !strings.HasPrefix(module, ".") {
		name.text = rest
	}
	var out psObject
	// The definition may be in a branch that does not run, so a known name keeps its own meaning too.
	key := strings.ToLower(name.text)
	body, isFunction := ps.functions[key]
	if isFunction {
		out.add(ps.invoke(body, args, input))
	}
	target, isAlias := ps.aliases[key]
	if isAlias {
		delete(ps.aliases, key)
		out.add(ps.runNamed(value{text: target}, args, input, source))
		ps.aliases[key] = target
	}
	known := cmdlets()[key]
	if (isFunction || isAlias) && known == nil && !IsProgram(key) {
		return out
	}

	if known != nil && name.taint&untrusted == 0 {
		binding := known.signature.bind(args)
		// With flags such as -rf, a name like rm is that of the Unix program.
		meansProgram := binding.hasUnknownFlag && !isCmdlet(name.text) && unixNames[key]
		if !meansProgram {
			c := &command{shell: ps.shell, text: source, stdin: input.joined("\n")}
			call := &psCall{psSession: ps, psBinding: binding, command: c, args: args, input: input}
			out.add(call.run(known))
			return out
		}
	}
	out.add(ps.runProgram(name, args, input))
	return out
}

// unixNames are the aliases that are also programs.
var unixNames = verbs.NewSet("rm cp mv ls cat rmdir mkdir tee kill echo sort curl wget dir cd sc set")

func (call *psCall) run(known *cmdlet) psObject {
	if call.has("whatif") && call.text("whatif").text == "true" {
		return psObject{}
	}
	call.command.carry(call.input.items...)
	for _, arg := range call.args {
		call.command.carry(arg.items...)
	}
	out := known.run(call)
	for _, parameter := range []string{"outvariable", "pipelinevariable"} {
		if call.has(parameter) {
			call.assignVariable(variableName(call.text(parameter).text), out)
		}
	}
	return out
}

// runProgram runs a program, or a cmdlet that the tables or its verb have to judge.
func (ps *psSession) runProgram(name value, args []psArgument, input psObject) psObject {
	inner := ps
	if isPowerShellProgram(name.text) {
		inner = ps.child()
	}
	hasBlocks := false
	for _, arg := range args {
		for _, block := range arg.blocks {
			hasBlocks = true
			inner.invoke(block, nil, input)
		}
	}
	if hasBlocks && isPowerShellProgram(name.text) {
		return unknownObject
	}

	words := wordsOf(args)
	if isCmdlet(name.text) || isLowerCaseCmdlet(name.text) {
		name.text = capitalised(name.text)
		words = cmdletWords(args)
	}
	for i, word := range words {
		words[i].text = singleSlash(name.text, word.text)
	}
	if isRelativeWindowsPath(name.text) {
		name.text = strings.ReplaceAll(name.text, `\`, "/")
	}
	return objectOf(ps.runCommand(slices.Concat([]value{name}, words), input.joined("\n")))
}

// child returns the session of another PowerShell, whose directory and environment do not reach this one.
func (ps *psSession) child() *psSession {
	inner := *ps
	inner.shell = ps.subshell()
	return &inner
}

// isRelativeWindowsPath reports whether a program's name is a path, which the rest of the package knows by a slash.
func isRelativeWindowsPath(name string) bool {
	return strings.Contains(name, `\`) && strings.ContainsAny(name, ".:")
}

// isLowerCaseCmdlet reports whether a name that is in no table starts with one of PowerShell's verbs and a dash.
func isLowerCaseCmdlet(name string) bool {
	verb, noun, _ := strings.Cut(strings.ToLower(name), "-")
	_, isVerb := cmdletVerbs[verb]
	return isVerb && noun != "" && leadingName(noun) == noun && !IsProgram(name)
}

// capitalised spells a cmdlet so that [isCmdlet] knows it.
func capitalised(name string) string {
	verb, noun, _ := strings.Cut(name, "-")
	return strings.ToUpper(verb[:1]) + strings.ToLower(verb[1:]) + "-" + strings.ToUpper(noun[:1]) + noun[1:]
}

// cmdletWords spells a cmdlet's arguments for the tables: -Name:value becomes two words, and a switch that is turned
// off is left out, as is -ErrorAction.
func cmdletWords(args []psArgument) []value {
	var words []value
	for i := 0; i < len(args); i++ {
		arg := args[i]
		flag := strings.ToLower(arg.flag)
		switch {
		case flag == "-erroraction" || flag == "-ea":
			if !arg.attached {
				i++
			}
		case arg.attached && arg.joined("").text == "false":
		case flag == "-whatif" && arg.attached && arg.joined("").text != "true":
		case arg.flag != "":
			words = append(words, value{text: arg.flag})
			words = append(words, arg.items...)
		default:
			words = append(words, arg.items...)
		}
	}
	return words
}

// cmdletVerbs gives the operation of each of PowerShell's standard verbs.
var cmdletVerbs = operationsByWord(map[intent.Operation]string{
	intent.Read: `get find search show test measure compare select format out convert convertfrom convertto read
		resolve split join group sort where wait watch trace debug confirm assert ping receive import write`,
	intent.Execute: "invoke build use open enter exit pop push step",
	intent.Create:  "new add backup checkpoint compress expand export save copy",
	intent.Modify: `set update edit rename move merge reset restore repair resize optimize switch undo redo sync
		initialize limit hide lock unlock protect unprotect close complete approve deny request`,
	intent.Delete:  "remove clear uninstall unregister unpublish",
	intent.Install: "install",
	intent.Send:    "send publish submit deploy",
	intent.Admin: `start stop restart suspend resume enable disable register grant revoke block unblock mount dismount
		connect disconnect`,
})

func operationsByWord(lists map[intent.Operation]string) map[string]intent.Operation {
	operations := map[string]intent.Operation{}
	for operation, list := range lists {
		for _, word := range strings.Fields(list) {
			operations[word] = operation
		}
	}
	return operations
}

// servicePrefixes start the nouns of cmdlets that work on a cloud or a directory, and not on this machine.
var servicePrefixes = verbs.NewSet(`az azure azurerm mg msol ad pnp spo exo mailbox team teams
	s3 ec2 rds iam ddb lm cfn ecs eks sqs sns gcs gce`)

// judgeCmdlet judges an unfamiliar cmdlet by the first word of its name, which in PowerShell is always the verb.
func (c *command) judgeCmdlet(nameWords []string) {
	if len(nameWords) < len([]string{"verb", "noun"}) {
		return
	}
	verb, noun, _ := strings.Cut(strings.ToLower(c.words[0].text), "-")
	op, isStandard := cmdletVerbs[verb]
	if !isStandard {
		op = verbs.Of(verb).Operation
	}
	nounWords := verbs.Words(c.words[0].text)[1:]
	target := intent.System
	if servicePrefixes.HasAny(atMost(nounWords, 1)) || strings.HasPrefix(noun, "az") {
		target = intent.Service
	}
	switch op {
	case intent.Read:
		if verb == "get" && verbs.NamesSecret(nounWords) {
			c.reportWithLeaks(intent.Intent{Operation: intent.Read, Target: intent.Secret})
		}
	case intent.Create:
		// What is new on a machine or in a cloud may be an account, a share or a cost.
		if verb == "new" || verb == "add" {
			c.reportWithLeaks(intent.Intent{Operation: intent.Modify, Target: target})
		}
	case intent.Send:
		c.reportWithLeaks(intent.Intent{Operation: op, Target: intent.Service})
	case intent.Modify, intent.Delete, intent.Admin, intent.Install:
		c.reportWithLeaks(intent.Intent{Operation: op, Target: target})
	}
}
