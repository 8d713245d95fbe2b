package shell

import (
	"maps"
	"slices"
	"strings"

	"mcpguard/internal/intent/powershell"
)

// A psSession is the state of PowerShell, on top of that of the process that it runs in.
type psSession struct {
	*shell
	// variables, functions and aliases are held under their names in lower case.
	variables map[string]psObject
	functions map[string]*powershell.Node
	aliases   map[string]string
	// locations is the stack of Push-Location.
	locations []string
	// changes counts the assignments so far.
	changes int
	// active holds the script blocks that have been entered and not yet left, so that recursion ends.
	active []*powershell.Node
	// verbatim is the text that is being prepared for another PowerShell. See [psSession.leavesUnexpanded].
	verbatim string
}

// maxObjects is how many items a loop is followed for one by one. More are taken together.
const maxObjects = 32

// runPowerShell follows a script, and returns what it prints.
func (sh *shell) runPowerShell(script *powershell.Node) value {
	ps := &psSession{
		shell:     sh,
		variables: map[string]psObject{},
		functions: map[string]*powershell.Node{},
		aliases:   map[string]string{},
	}
	var args []psArgument
	for _, word := range sh.params[min(1, len(sh.params)):] {
		args = append(args, argumentOfWord(word))
	}
	out := ps.invoke(script, args, noObjects).joined("\n")
	// What a script gives is printed, which matters if it is a secret.
	c := &command{shell: sh, text: "PowerShell's output"}
	c.show(out)
	return *c.out
}

// evaluate follows a statement or an expression, and returns what it gives.
func (ps *psSession) evaluate(node *powershell.Node) psObject {
	return ps.feed(node, noObjects)
}

// feed is evaluate for a node that may be a part of a pipeline, and so have input.
func (ps *psSession) feed(node *powershell.Node, input psObject) psObject {
	if !ps.budget.Spend(1) {
		return unknownObject
	}
	switch node.Kind {
	case powershell.Block:
		return ps.evaluateAll(node.Children)
	case powershell.Branches:
		return ps.runBranches(node.Children)
	case powershell.Loop:
		ps.checkEndlessLoop(node)
		return ps.repeat(func() psObject { return ps.evaluateAll(node.Children) })
	case powershell.Foreach:
		return ps.forEach(node.Text, ps.evaluate(node.Children[0]), node.Children[1])
	case powershell.Function:
		ps.functions[variableName(node.Text)] = node.Children[0]
		ps.lookInto(node.Children[0])
	case powershell.Parameters:
		// They are bound when their block is invoked.
	case powershell.Pipeline:
		for _, element := range node.Children {
			input = ps.feed(element, input)
		}
		return input
	case powershell.Background:
		return ps.evaluate(node.Children[0])
	case powershell.Assignment:
		ps.runAssignment(node)
	case powershell.Command:
		return ps.runCommandNode(node, input)
	case powershell.Redirected:
		return ps.runRedirected(node, input)
	default:
		return ps.evaluateExpression(node)
	}
	return psObject{}
}

// evaluateAll gives all that the nodes give.
func (ps *psSession) evaluateAll(nodes []*powershell.Node) psObject {
	var all psObject
	for _, node := range nodes {
		all.add(ps.evaluate(node))
	}
	return all
}

func (ps *psSession) runBranches(branches []*powershell.Node) psObject {
	var all psObject
	for _, branch := range branches {
		all.add(ps.maybe(func() psObject { return ps.evaluate(branch) }))
	}
	return all
}

// maybe follows work that may not happen. Afterwards a variable has both its old and its new values.
func (ps *psSession) maybe(work func() psObject) psObject {
	ps.budget.Spend(len(ps.variables) / itemsPerStep)
	before := maps.Clone(ps.variables)
	dirBefore := ps.site.Dir
	out := work()
	for name, old := range before {
		if now := ps.variables[name]; now.version != old.version {
			ps.variables[name] = now.or(old)
			ps.budget.Spend(len(now.items) + len(old.items))
		}
	}
	if ps.site.Dir != dirBefore && ps.fallbackDir == "" {
		ps.fallbackDir = dirBefore
	}
	return out
}

// repeat follows the body of a loop. If that sets variables it is followed again, with the values that it left.
func (ps *psSession) repeat(body func() psObject) psObject {
	wasLooping := ps.looping
	ps.looping = true
	defer func() { ps.looping = wasLooping }()

	changesBefore := ps.changes
	out := ps.maybe(body)
	if ps.changes != changesBefore {
		out.add(ps.maybe(body))
	}
	return out
}

// forEach follows a body with a variable set to each item in turn.
func (ps *psSession) forEach(name string, items psObject, body *powershell.Node) psObject {
	name = variableName(name)
	outer, hadOuter := ps.variables[name]
	var out psObject
	for _, item := range items.rounds() {
		ps.variables[name] = item
		if item.isKnown() {
			out.add(ps.evaluate(body))
		} else {
			out.add(ps.repeat(func() psObject { return ps.evaluate(body) }))
		}
	}
	if hadOuter && name == "_" {
		ps.variables[name] = outer
	}
	return out
}

// lookInto follows a function or a script block where it is defined, since a later line may run it. A script on disk
// may define much that it never runs.
func (ps *psSession) lookInto(block *powershell.Node) {
	if ps.inScriptOrTask() && block.Kind == powershell.ScriptBlock && ps.isFunction(block) {
		return
	}
	ps.budget.Spend(len(ps.variables) / itemsPerStep)
	inner := *ps
	inner.shell = ps.subshell()
	inner.variables = maps.Clone(ps.variables)
	inner.variables["_"] = unknownObject
	ps.withoutDoubts(func() { inner.invoke(block, nil, noObjects) })
}

func (ps *psSession) isFunction(block *powershell.Node) bool {
	ps.budget.Spend(len(ps.functions) / itemsPerStep)
	return slices.Contains(slices.Collect(maps.Values(ps.functions)), block)
}

// invoke runs a function or a script block. With input, it runs for each item, which is then $_.
func (ps *psSession) invoke(block *powershell.Node, args []psArgument, input psObject) psObject {
	if slices.Contains(ps.active, block) {
		// The arguments of the inner call may differ, so they are taken to be unknown, once.
		return ps.invokeAgain(block)
	}
	ps.active = append(ps.active, block)
	defer func() { ps.active = ps.active[:len(ps.active)-1] }()

	out := unknownObject
	ps.nested(func() value {
		ps.bindParameters(block, args)
		body := &powershell.Node{Kind: powershell.Block, Children: block.Children}
		if input.isAbsent() {
			out = ps.evaluate(body)
		} else {
			ps.variables["input"] = input
			out = ps.forEach("_", input, body)
		}
		return unknown
	})
	return out
}

// invokeAgain follows a block that calls itself, unless it has done so already.
func (ps *psSession) invokeAgain(block *powershell.Node) psObject {
	if slices.Contains(ps.active, nil) {
		return unknownObject
	}
	outer := ps.active
	ps.active = []*powershell.Node{nil}
	defer func() { ps.active = outer }()
	return ps.maybe(func() psObject { return ps.invoke(block, []psArgument{{psObject: unknownObject}}, noObjects) })
}

// bindParameters sets the variables of a block's param list, and $args.
func (ps *psSession) bindParameters(block *powershell.Node, args []psArgument) {
	var declared []*powershell.Node
	for _, statement := range block.Children {
		if statement.Kind == powershell.Parameters {
			declared = statement.Children
		}
	}
	var signature psSignature
	for _, parameter := range declared {
		name := strings.ToLower(parameter.Text)
		switch {
		case parameter.Kind != powershell.Variable:
		case isSwitchParameter(parameter):
			signature.switches = append(signature.switches, name)
		default:
			signature.positional = append(signature.positional, name)
		}
	}
	ps.budget.Spend(len(declared) * len(args) / itemsPerStep)
	call := signature.bind(args)
	if len(args) > 0 {
		ps.variables["args"] = call.rest
	}
	for _, parameter := range declared {
		name := strings.ToLower(parameter.Text)
		given, isGiven := call.named[name]
		fallback := ps.evaluateAll(parameter.Children)
		switch {
		case isGiven:
			ps.assignVariable(name, given)
		case hasDefault(parameter):
			ps.assignVariable(name, fallback)
		default:
			ps.assignVariable(name, unknownObject)
		}
	}
}

func isSwitchParameter(parameter *powershell.Node) bool {
	return slices.ContainsFunc(parameter.Children, func(attribute *powershell.Node) bool {
		return attribute.Kind == powershell.Type && strings.EqualFold(attribute.Text, "switch")
	})
}

func hasDefault(parameter *powershell.Node) bool {
	return slices.ContainsFunc(parameter.Children, func(n *powershell.Node) bool { return n.Kind != powershell.Type })
}

// runRedirected follows a command or an expression, and writes what it gives to the files.
func (ps *psSession) runRedirected(node *powershell.Node, input psObject) psObject {
	out := ps.feed(node.Children[0], input)
	content := out.joined("\n")
	for _, redirection := range node.Children[1:] {
		for _, name := range ps.evaluateAll(redirection.Children).items {
			ps.redirectTo(name, content, strings.HasSuffix(redirection.Text, ">>"))
		}
		if isOneOf(redirection.Text[0], ">1*") && redirection.Children != nil && !content.hasSecretVar {
			out = psObject{}
		}
	}
	return out
}

func (ps *psSession) runAssignment(node *powershell.Node) {
	target := node.Children[0]
	assigned := ps.evaluate(node.Children[1])
	switch node.Text {
	case "=":
	case "+=":
		assigned = ps.plus(ps.evaluate(target), assigned)
	case "??=":
		assigned = assigned.or(ps.evaluate(target))
	default:
		assigned = blurred(assigned, ps.evaluate(target))
	}
	ps.assign(target, assigned)
}

// assign gives a value to a variable, to each of a list of them, or to a member or an item of one.
func (ps *psSession) assign(target *powershell.Node, assigned psObject) {
	switch target.Kind {
	case powershell.Variable:
		ps.assignVariable(variableName(target.Text), assigned)
	case powershell.Cast:
		ps.assign(target.Children[1], assigned)
	case powershell.List, powershell.Block:
		for _, each := range target.Children {
			ps.assign(each, assigned)
		}
	case powershell.Member, powershell.Index:
		owner := ps.evaluate(target.Children[0])
		key := strings.ToLower(ps.evaluate(target.Children[1]).joined("").text)
		ps.budget.Spend(len(owner.fields) / itemsPerStep)
		ps.assign(target.Children[0], owner.withField(key, assigned))
	default:
		ps.evaluate(target)
	}
}

func (ps *psSession) assignVariable(name string, assigned psObject) {
	ps.changes++
	drive, rest, _ := strings.Cut(name, ":")
	switch {
	case name == "null":
	case drive == "env":
		ps.setVariable(strings.ToUpper(rest), assigned.joined(" "))
	case drive == "function" && assigned.blocks != nil:
		ps.functions[rest] = assigned.blocks[0]
	case drive == "alias":
		ps.aliases[rest] = assigned.joined("").text
	case len(drive) == 1 && rest != "":
		// ${C:\notes.txt} is the content of that file.
		ps.redirectTo(value{text: name}, assigned.joined("\n"), false)
	default:
		assigned.version = ps.changes
		ps.variables[name] = assigned
	}
}

// variableName returns a name in lower case and without its scope. Scopes are not told apart.
func variableName(text string) string {
	name := strings.ToLower(text)
	for _, scope := range []string{"global:", "script:", "local:", "private:", "using:", "variable:"} {
		name = strings.TrimPrefix(name, scope)
	}
	return name
}
