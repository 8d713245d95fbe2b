package shell

import (
	"path"
	"strconv"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/powershell"
	"mcpguard/internal/intent/verbs"
)

var (
	// windowsFolders are the values that variables of the environment usually have on Windows.
	windowsFolders = map[string]string{
		"USERPROFILE": "~", "HOMEPATH": "~", "HOMEDRIVE": "", "ONEDRIVE": "~/OneDrive",
		"APPDATA": "~/AppData/Roaming", "LOCALAPPDATA": "~/AppData/Local",
		"SYSTEMROOT": `C:\Windows`, "WINDIR": `C:\Windows`, "SYSTEMDRIVE": "C:", "COMSPEC": "cmd",
		"PROGRAMFILES": `C:\Program Files`, "PROGRAMFILES(X86)": `C:\Program Files (x86)`,
		"PROGRAMDATA": `C:\ProgramData`, "ALLUSERSPROFILE": `C:\ProgramData`, "PUBLIC": `C:\Users\Public`,
		"ERRORLEVEL": "0", "COMPUTERNAME": "host",
	}
	// automaticValues are the values of the variables that PowerShell sets itself.
	automaticValues = map[string]string{
		"true": "true", "false": "false", "home": "~", "profile": "~/Documents/PowerShell/profile.ps1",
		"pid": "4321", "lastexitcode": "0", "?": "true",
	}
	// testOperators give a truth value, whatever they are given.
	testOperators = verbs.NewSet("-not ! -and -or -xor -is -isnot -contains -notcontains -in -notin")
	// comparisonOperators give a truth value, or pick items from a list.
	comparisonOperators = verbs.NewSet("-eq -ne -gt -ge -lt -le -like -notlike -match -notmatch")
	// pathMembers give the path of a file, or the text of what they belong to.
	pathMembers = verbs.NewSet(`fullname path pspath providerpath source content value
		currentuserallhosts currentusercurrenthost`)
	// numberMembers say nothing of what a value holds.
	numberMembers = verbs.NewSet("count length id processid owningprocess exitcode statuscode exists")
)

// harmlessWord stands for a number or a truth value.
var harmlessWord = objectOfText("0")

func (ps *psSession) evaluateExpression(node *powershell.Node) psObject {
	switch node.Kind {
	case powershell.Literal:
		return objectOfText(node.Text)
	case powershell.Template:
		return ps.evaluateTemplate(node)
	case powershell.Variable:
		return ps.readVariable(variableName(node.Text))
	case powershell.List:
		list := ps.evaluateAll(node.Children)
		list.isList = true
		return list
	case powershell.Table:
		return ps.evaluateTable(node)
	case powershell.ScriptBlock:
		ps.lookInto(node)
		return psObject{blocks: []*powershell.Node{node}}
	case powershell.Type:
		ps.evaluateAll(node.Children)
		return psObject{class: className(node.Text)}
	case powershell.Cast:
		return ps.evaluateCast(node)
	case powershell.Member, powershell.Index:
		return ps.evaluateMember(node)
	case powershell.Call:
		return ps.callMethod(node)
	case powershell.Unary:
		return ps.evaluateUnary(node)
	case powershell.Operation:
		return ps.evaluateOperation(node.Children)
	default:
		return unknownObject
	}
}

func (ps *psSession) readVariable(name string) psObject {
	if name == "psitem" {
		name = "_"
	}
	if set, ok := ps.variables[name]; ok {
		ps.budget.Spend(len(set.items)/itemsPerStep + len(set.blocks))
		return set
	}
	if text, ok := automaticValues[name]; ok {
		return objectOfText(text)
	}
	if inEnvironment, ok := strings.CutPrefix(name, "env:"); ok {
		return objectOf(ps.environmentVariable(inEnvironment))
	}
	switch {
	case name == "null":
		return psObject{}
	case name == "pwd":
		return objectOfText(ps.site.Dir)
	case name == "psscriptroot":
		return objectOfText(ps.scriptFolder())
	case strings.IndexByte(name, ':') == 1:
		c := &command{shell: ps.shell, text: "${" + name + "}"}
		return objectOf(c.read(value{text: name}, 0))
	}
	return unknownObject
}

// environmentVariable returns the value of $env:NAME or %NAME%, whose letter case does not count.
func (sh *shell) environmentVariable(name string) value {
	name = strings.ToUpper(name)
	if set, ok := sh.vars[name]; ok {
		return set
	}
	if text, ok := windowsFolders[name]; ok {
		return value{text: text}
	}
	switch name {
	case "USERNAME":
		return sh.variable("USER")
	case "CD":
		return sh.variable("PWD")
	}
	return sh.variable(name)
}

func (ps *psSession) evaluateTemplate(node *powershell.Node) psObject {
	parts := make([]psObject, len(node.Children))
	for i, part := range node.Children {
		if part.Kind == powershell.Variable && ps.leavesUnexpanded(variableName(part.Text)) {
			parts[i] = objectOfText("$" + part.Text)
		} else {
			parts[i] = ps.evaluate(part)
		}
	}
	return ps.joinTexts(parts...)
}

// leavesUnexpanded reports whether a variable in a line for another PowerShell is meant for that one, since only that
// line gives it a value. Such a line comes from cmd, which expands no $.
func (ps *psSession) leavesUnexpanded(name string) bool {
	if _, isSet := ps.variables[name]; isSet || ps.verbatim == "" || !ps.budget.SpendOn(ps.verbatim) {
		return false
	}
	for _, assigns := range []string{"=", " =", " in "} {
		if strings.Contains(ps.verbatim, "$"+name+assigns) {
			return true
		}
	}
	return name == "_" || name == "error" || name == "host" || name == "matches" || powerShellVariables[name]
}

// joinTexts joins texts end to end. Where a part has several items, the result has one for each way of picking them.
func (ps *psSession) joinTexts(parts ...psObject) psObject {
	ways := [][]value{nil}
	for _, part := range parts {
		items := part.items
		if len(items)*len(ways) > maxObjects {
			items = blurred(part).items
		}
		if len(items) == 0 {
			continue
		}
		var longer [][]value
		for _, way := range ways {
			// The first item goes on in place, so that a long string is not copied for each part.
			longer = append(longer, append(way, items[0]))
			for _, item := range items[1:] {
				longer = append(longer, append(way[:len(way):len(way)], item))
			}
		}
		for _, item := range items {
			if !ps.budget.Spend(len(ways) * (len(item.text) / commandBytesPerStep)) {
				return unknownObject
			}
		}
		ways = longer
	}
	var joined psObject
	for _, way := range ways {
		text := concat("", way...)
		ps.budget.SpendOn(text.text)
		joined.items = append(joined.items, text)
	}
	return joined
}

// plus adds items to a list, and text to anything else.
func (ps *psSession) plus(left, right psObject) psObject {
	if !left.isList && left.fields == nil {
		return ps.joinTexts(left, right)
	}
	ps.budget.Spend(len(left.items) / itemsPerStep)
	return left.or(right)
}

func (ps *psSession) evaluateTable(node *powershell.Node) psObject {
	table := psObject{fields: map[string]psObject{}}
	for i := 0; i+1 < len(node.Children); i += 2 {
		key := ps.evaluate(node.Children[i]).joined("").text
		entry := ps.evaluate(node.Children[i+1])
		table.fields[strings.ToLower(key)] = entry
		table.items = append(table.items, entry.items...)
	}
	return table
}

func (ps *psSession) evaluateCast(node *powershell.Node) psObject {
	class := ps.evaluate(node.Children[0]).class
	operand := ps.evaluate(node.Children[1])
	switch class {
	case "void":
		return psObject{}
	case "bool", "boolean":
		return harmlessWord
	case "char", "char[]":
		return operand.each(characterOf)
	}
	operand.class = class
	return operand
}

// characterOf returns the character that has a number. Text that is spelt in that way is hidden from a reader.
func characterOf(number value) value {
	code, err := strconv.ParseInt(number.text, 0, 32)
	if err != nil {
		return number.withText(hole)
	}
	return value{text: string(rune(code)), taint: number.taint | intent.Obfuscated}
}

// evaluateMember gives a member of an object, or an item of a list or a table.
func (ps *psSession) evaluateMember(node *powershell.Node) psObject {
	owner := ps.evaluate(node.Children[0])
	name := strings.ToLower(ps.evaluate(node.Children[1]).joined("").text)
	if field, ok := owner.fields[name]; ok {
		return field
	}
	if node.Kind == powershell.Member {
		return ps.memberOf(owner, name)
	}
	// Any item may be meant. In a single text, the index picks characters.
	if owner.isList || len(owner.items) > 1 || owner.joined("").listing || owner.blocks != nil {
		owner.isList = false
		return owner
	}
	return blurred(owner)
}

func (ps *psSession) memberOf(owner psObject, name string) psObject {
	switch {
	case owner.class == "environment" && name == "currentdirectory":
		return objectOfText(ps.site.Dir)
	case pathMembers[name] && owner.items != nil:
		return objectOf(owner.items...)
	case numberMembers[name] && owner.class != "process":
		return objectOfText("4321")
	case owner.class == "process":
		return owner
	case name == "parent", name == "directory", name == "directoryname":
		return owner.each(ps.parentOf)
	case name == "name" && owner.joined("").listing:
		return owner.each(func(file value) value { return file.withText(path.Base(file.text)) })
	}
	member := blurred(owner)
	member.blocks = owner.blocks
	return member
}

func (ps *psSession) parentOf(file value) value {
	return file.withText(path.Dir(ps.site.Abs(file.text)))
}

func (ps *psSession) evaluateUnary(node *powershell.Node) psObject {
	operand := ps.evaluate(node.Children[0])
	switch {
	case testOperators[node.Text]:
		return harmlessWord
	case node.Text == "++", node.Text == "--":
		return psObject{}
	case node.Text == ",":
		return operand
	case node.Text == "-join":
		return ps.joinItems(operand, "")
	}
	return blurred(operand)
}

func (ps *psSession) joinItems(list psObject, separator string) psObject {
	size := len(list.items) * len(separator)
	for _, item := range list.items {
		size += len(item.text)
	}
	if !ps.budget.Spend(size / commandBytesPerStep) {
		return unknownObject
	}
	return objectOf(list.joined(separator))
}

// evaluateOperation goes from left to right. That is the true order for the operators whose results are worked out.
func (ps *psSession) evaluateOperation(parts []*powershell.Node) psObject {
	result := ps.evaluate(parts[0])
	for i := 1; i+1 < len(parts); i += 2 {
		result = ps.applyPowerShellOperator(result, parts[i].Text, ps.evaluate(parts[i+1]))
	}
	return result
}

func (ps *psSession) applyPowerShellOperator(left psObject, operator string, right psObject) psObject {
	switch {
	case operator == "+":
		return ps.plus(left, right)
	case operator == "-join":
		return ps.joinItems(left, right.joined("").text)
	case operator == "-f":
		return ps.format(left, right)
	case operator == "?":
		return right
	case operator == ":", operator == "??":
		return left.or(right)
	case operator == "-as":
		return left
	case operator == "..", testOperators[operator]:
		return harmlessWord
	case comparisonOperators[operator] && !left.isList && left.joined("").taint == 0:
		return harmlessWord
	}
	return blurred(left, right)
}

// format fills in {0}, {1} and so on. Any other placeholder leaves the result unknown.
func (ps *psSession) format(pattern, arguments psObject) psObject {
	var parts []psObject
	for rest := pattern.joined("").text; rest != ""; {
		before, after, found := strings.Cut(rest, "{")
		parts = append(parts, objectOfText(before))
		if !found {
			break
		}
		var number string
		number, rest, _ = strings.Cut(after, "}")
		index, err := strconv.Atoi(number)
		if err != nil || index < 0 || index >= len(arguments.items) {
			return blurred(pattern, arguments)
		}
		parts = append(parts, objectOf(arguments.items[index]))
	}
	taints := blurred(pattern).items[0].withText("")
	return ps.joinTexts(append(parts, objectOf(taints))...)
}
