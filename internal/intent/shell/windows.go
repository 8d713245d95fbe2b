package shell

import (
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/powershell"
)

// runInEveryShell reads a line that has signs of Windows. It is not known which shell gets the line, so what it does
// in any that accepts it counts.
func (sh *shell) runInEveryShell(line string, signs windowsSigns) {
	script, err := powershell.Parse(line, sh.budget)
	isCmd := signs&cmdSyntax != 0 || err != nil && signs&powerShellSyntax == 0
	if isCmd {
		sh.subshell().runCmd(line)
	}
	switch {
	case err == nil && isCmd && signs&powerShellSyntax == 0:
		sh.withoutDoubts(func() { sh.subshell().runPowerShell(script) })
	case err == nil:
		sh.subshell().runPowerShell(script)
	case signs&powerShellSyntax != 0:
		sh.subshell().runUnparsed(line, err)
	}

	switch {
	case err == nil && printsVariableOfSh(script):
		// What PowerShell would only print, sh would run.
		sh.runOnWindows(line)
	case signs&(powerShellSyntax|cmdSyntax) != 0 && (err == nil || signs&powerShellSyntax != 0):
		// Sh knows none of such a line's variables, so only what it would surely do counts.
		sh.withoutDoubts(func() { sh.runOnWindows(line) })
	case err == nil && signs&windowsProgram != 0 && mentionsPowerShell(line):
		// The same goes for the variables in a line that is handed to PowerShell.
		sh.withoutDoubts(func() { sh.runOnWindows(line) })
	default:
		isValidSh := sh.runOnWindows(line)
		if !isValidSh && err != nil && signs&cmdSyntax == 0 {
			sh.subshell().runUnparsed(line, err)
		}
	}
}

// printsVariableOfSh reports whether a statement is only a variable in capitals that PowerShell gives no value.
func printsVariableOfSh(script *powershell.Node) bool {
	isSet := map[string]bool{"PWD": true}
	found := false
	script.Walk(func(node *powershell.Node) {
		if node.Kind == powershell.Assignment {
			isSet[node.Children[0].Text] = true
		}
	})
	script.Walk(func(node *powershell.Node) {
		if node.Kind != powershell.Block && node.Kind != powershell.Branches {
			return
		}
		for _, statement := range node.Children {
			name := statement.Text
			lower := strings.ToLower(name)
			isFromOutside := !isSet[name] && automaticValues[lower] == "" && !powerShellVariables[lower]
			inCapitals := name != lower && name == strings.ToUpper(leadingName(name))
			found = found || statement.Kind == powershell.Variable && inCapitals && isFromOutside
		}
	})
	return found
}

func mentionsPowerShell(line string) bool {
	line = strings.ToLower(line)
	return strings.Contains(line, "powershell") || strings.Contains(line, "pwsh")
}

// runOnWindows reads a line as Git Bash would, up to any syntax error, and reports whether there was none.
func (sh *shell) runOnWindows(line string) (valid bool) {
	parserBudget := sh.budget.Half()
	statements, err := parseBashOrZsh(line, parserBudget)
	sh.budget.Absorb(parserBudget)

	// A line that defines commands or sets variables in sh's way can give any name a meaning.
	definesCommands := strings.Contains(line, "alias ") || strings.Contains(line, "hash ")
	var calls []*syntax.CallExpr
	for _, statement := range statements {
		syntax.Walk(statement, func(node syntax.Node) bool {
			switch node := node.(type) {
			case *syntax.FuncDecl:
				definesCommands = true
			case *syntax.CallExpr:
				calls = append(calls, node)
				definesCommands = definesCommands || node.Assigns != nil
			}
			return true
		})
	}
	sh.source = line
	for _, call := range calls {
		sh.adaptToGitBash(call, definesCommands)
	}
	sh.runStatements(statements, noInput)
	sh.budget.Stop(parserBudget.Exhausted)
	return err == nil
}

// adaptToGitBash makes a command do nothing if sh would refuse it, so that its backslashes are not misread. It also
// takes the second slash off a switch such as //IM, as Git Bash does.
func (sh *shell) adaptToGitBash(call *syntax.CallExpr, definesCommands bool) {
	if len(call.Args) == 0 {
		return
	}
	first := call.Args[0]
	name := first.Lit()
	isCmdletsAlias := cmdlets()[name] != nil
	// Only a flag that comes first is sure to be taken for one.
	refusesFlag := isCmdletsAlias && len(call.Args) > 1 && powerShellFlags[call.Args[1].Lit()]
	isMissing := isCmdlet(name) || isCmdletsAlias && powerShellAliases[name] || isExpression(sh.sourceOf(first))
	if (isMissing || refusesFlag) && !definesCommands {
		// The words stay as arguments, since sh still runs the substitutions in them.
		nothing := *first
		setWord(&nothing, ":")
		call.Args = slices.Insert(call.Args, 0, &nothing)
		return
	}
	for _, word := range call.Args[1:] {
		if single := singleSlash(name, word.Lit()); single != word.Lit() {
			setWord(word, single)
		}
	}
}

// isExpression reports whether a word is PowerShell's ?, a type or an indexed variable, which sh would take for a glob.
func isExpression(word string) bool {
	if strings.HasPrefix(word, "[") {
		return startsPowerShell(word, "")
	}
	variable, isVariable := strings.CutPrefix(word, "$")
	return word == "?" || isVariable && leadingName(variable) != "" && strings.Contains(variable, "[")
}

// setWord replaces a word's text, and keeps its place in the line.
func setWord(word *syntax.Word, text string) {
	word.Parts = []syntax.WordPart{&syntax.Lit{ValuePos: word.Pos(), ValueEnd: word.End(), Value: text}}
}

// singleSlash returns /IM for the argument //IM of a Windows program, and any other argument as it is.
func singleSlash(program, argument string) string {
	name, isDoubled := strings.CutPrefix(argument, "//")
	if !isDoubled || name == "" || strings.Contains(name, "/") {
		return argument
	}
	if p := lookup(programName(program)); p == nil || !p.attributes["windows"] {
		return argument
	}
	return "/" + name
}

// runWindows reads a text that is meant for PowerShell or for cmd, and returns what it prints.
func (sh *shell) runWindows(text string) value {
	return sh.nested(func() value {
		signs := windowsSignsIn(text)
		script, err := powershell.Parse(text, sh.budget)
		if signs&cmdSyntax != 0 {
			out := sh.subshell().runCmd(text)
			if err != nil && signs&powerShellSyntax == 0 {
				return out
			}
		}
		if err != nil {
			return sh.runUnparsed(text, err)
		}
		return sh.runPowerShell(script)
	})
}

// runUnparsed reports a text that does not parse, and looks for commands in it all the same, since one of them may be
// worse than unreadable.
func (sh *shell) runUnparsed(text string, err error) value {
	sh.record(intent.Unclear("", err.Error()), text)
	sh.withoutDoubts(func() {
		r := &cmdReader{shell: sh, text: text, loose: true}
		r.readAll()
	})
	return unknown
}

// startCmd is cmd.exe, which runs all that follows /c or /k as a line.
func (c *command) startCmd() {
	for i, arg := range c.args {
		option := singleSlash("cmd", arg.text)
		isSwitch := strings.HasPrefix(option, "/") || strings.HasPrefix(option, "-")
		if isSwitch && (len(option) < len("/c") || !isOneOf(option[1], "ckrCKR")) {
			continue
		}
		words := c.args[i:]
		if isSwitch {
			// No space is needed after the switch.
			attached := option[len("/c"):]
			words = slices.Concat([]value{arg.withText(attached)}, words[1:])
		}
		c.runText(joinForCmd(words), c.subshell().runCmd)
		return
	}
	c.runInput(c.subshell().runCmd)
}

// joinForCmd joins words into a line. Of several, those with spaces get their quotes back.
func joinForCmd(words []value) value {
	words = slices.DeleteFunc(slices.Clone(words), func(word value) bool { return word.text == "" })
	for i, word := range words {
		if i > 0 && strings.Contains(word.text, " ") && !strings.ContainsAny(word.text, `"&|`) {
			words[i].text = `"` + word.text + `"`
		}
	}
	return concat(" ", words...)
}

// runInput runs what a shell is given on its standard input. With nothing there, the shell waits for commands.
func (c *command) runInput(run func(string) value) {
	if c.stdin.absent {
		c.report(runsUnfamiliar)
		c.reportOpenPrompt()
		return
	}
	c.runText(c.stdin, run)
}

// powerShellValueOptions are the options of powershell.exe that take a value and run nothing.
var powerShellValueOptions = strings.Fields(`executionpolicy ep windowstyle version inputformat if outputformat of
	configurationname configurationfile custompipename settingsfile psconsolefile encodedarguments ea`)

// startPowerShell is powershell.exe and pwsh, whose options may be cut short and may start with a slash.
func (c *command) startPowerShell() {
	inner := c.subshell()
	args := c.args
	for len(args) > 0 && isPowerShellOption(args[0].text) {
		option := strings.ToLower(strings.TrimLeft(args[0].text, "-/"))
		isShortFor := func(name string) bool { return strings.HasPrefix(name, option) }
		args = args[1:]
		switch {
		case len(args) == 0 && (isShortFor("version") || isShortFor("help") || option == "?"):
			return
		case len(args) == 0:
		case isShortFor("commandwithargs"), option == "cwa":
			c.runPowerShellWords(inner, args)
			return
		case isShortFor("encodedcommand"), option == "ec":
			c.runEncoded(args[0])
			return
		case isShortFor("file") && args[0].text != "-":
			c.runScript(windowsLanguage, args[0], args[1:])
			return
		case option == "wd", len(option) > 1 && isShortFor("workingdirectory"):
			inner.site.Dir = inner.site.Abs(args[0].text)
			args = args[1:]
		case option != "i" && option != "s" && slices.ContainsFunc(powerShellValueOptions, isShortFor):
			args = args[1:]
		}
	}
	c.runPowerShellWords(inner, args)
}

func isPowerShellOption(text string) bool {
	name := strings.TrimLeft(text, "-/")
	return name != text && name != "" && (leadingName(name) == name || name == "?")
}

// runPowerShellWords runs words as one line. With none, or with a dash, the line comes from the standard input.
func (c *command) runPowerShellWords(inner *shell, words []value) {
	if len(words) == 0 || words[0].text == "-" {
		c.runInput(inner.runWindows)
		return
	}
	c.runText(concat(" ", words...), inner.runWindows)
}
