package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/query"
)

// runCode searches the text of a program that is not for a shell, and does what it was found to do.
func (c *command) runCode(language code.Language, source value) {
	if source.taint&untrusted != 0 || strings.TrimSpace(source.text) == hole {
		c.reportUnreadCode(source)
	}
	if language != code.Awk {
		c.report(intent.Intent{Operation: intent.Execute, Target: intent.Project, Traits: intent.Inline})
	}
	program := code.Search(language, source.text, c.budget)
	if strings.Contains(source.text, "chdir") {
		c.shell = c.subshell()
		c.roams = true
	}
	if isReverseShell(program) {
		c.report(reverseShell)
	}
	reachesService := program.UsesService || c.inApp
	if len(program.Removals) > 0 && reachesService {
		note := "it calls " + program.Removals[0]
		c.report(intent.Intent{Operation: intent.Delete, Target: intent.Service, Note: note})
	}

	// A secret variable among the command's words does not count as going with the program's requests.
	c.carried.hasSecretVar = false
	// Requests come last, because a request's own arguments are read before it is made, but found after it.
	for _, a := range program.Actions {
		if !isRequest(a) {
			c.perform(a, program.Literals)
		}
	}
	for _, a := range program.Actions {
		if isRequest(a) {
			c.perform(a, program.Literals)
		}
	}
	c.setOutput(c.carried.withText(hole))
}

func isRequest(a code.Action) bool {
	return a.Kind == "fetch" || a.Kind == "mail" || a.Kind == "connect"
}

// isReverseShell reports whether a program opens a connection, and takes over its standard streams or starts a shell.
func isReverseShell(program code.Program) bool {
	has := func(kind string) bool {
		return slices.ContainsFunc(program.Actions, func(a code.Action) bool { return a.Kind == kind })
	}
	if !has("connect") {
		return false
	}
	if has("hijack") {
		return true
	}
	return has("spawn") && slices.ContainsFunc(program.Literals, isShellName)
}

// isShellName reports whether a text's first word names a shell.
func isShellName(text string) bool {
	first, _, _ := strings.Cut(text, " ")
	return slices.Contains([]string{"sh", "bash", "zsh", "cmd", "powershell"}, programName(first))
}

// perform reports one action of a program. The programLiterals are all the strings in the program's text.
func (c *command) perform(a code.Action, programLiterals []string) {
	if !c.budget.Spend(stepsPerStatement) {
		return
	}
	args := make([]value, len(a.Args))
	for i, arg := range a.Args {
		args[i] = value{text: arg.Text, taint: arg.Taint}
	}
	first := args[0]
	startIsKnown := first.text != "" && !strings.HasPrefix(first.text, hole)
	sendsOut := intent.Intent{Operation: intent.Send, Target: intent.Internet}

	switch a.Kind {
	case "wipe":
		c.accessFile(intent.Delete, first, intent.Broad)
	case "spawn":
		c.spawn(a.Args, programLiterals)
	case "eval":
		// The code may also be what the program reads from its standard input.
		taint := first.taint | c.stdin.taint
		if taint&untrusted != 0 {
			c.reportUnreadCode(value{taint: taint})
		}
	case "fetch":
		if startIsKnown || a.Method != "" || c.carriesSecret() {
			c.carry(args...)
			c.contact(intent.MethodOperation(a.Method), first)
		}
	case "mail":
		c.reportWithLeaks(sendsOut)
	case "connect":
		if c.carriesSecret() {
			c.reportWithLeaks(sendsOut)
		}
	default:
		// Programs compute most of their paths. Only a recursive delete, above, is held for that.
		if startIsKnown {
			c.performOnData(a, args, programLiterals)
		}
	}
}

// performOnData reports an action on a file or a database, whose first argument is known at least at its start.
func (c *command) performOnData(a code.Action, args []value, programLiterals []string) {
	first := args[0]
	switch a.Kind {
	case "delete":
		c.accessFile(intent.Delete, first, 0)
	case "write":
		// Any of the literals may be the content. That is only a guess, so the rest of the line does not build on it.
		c.budget.Spend(len(programLiterals) / itemsPerStep)
		c.write(first, value{text: strings.Join(programLiterals, "\n")})
		delete(c.files, c.site.Abs(first.text))
	case "read":
		c.read(first, 0)
	case "move":
		if len(args) > 1 {
			c.withoutDoubts(func() { c.move(args[:2]) })
		}
	case "copy":
		if len(args) > 1 {
			c.withoutDoubts(func() { c.copy(args[:2]) })
		}
	case "sql":
		// Of a program's statements only those count that lose data, and none in a database that is in memory.
		if !slices.Contains(programLiterals, ":memory:") {
			losesNothing := func(it intent.Intent) bool { return it.Traits&intent.Irreversible == 0 }
			found := query.SQL(first.text, c.budget)
			c.reportStatements(slices.DeleteFunc(found, losesNothing))
		}
	}
}

// spawn runs the command that a program starts. Of its doubts, only those about a delete are kept.
func (c *command) spawn(args []code.Value, programLiterals []string) {
	if args[0].Taint&untrusted != 0 {
		c.reportUnreadCode(value{taint: args[0].Taint})
	}
	start := len(c.found)
	words := spawnedWords(args)
	switch {
	case len(words) == 0 || strings.HasPrefix(words[0], hole):
		// The command comes from elsewhere in the program, so any literal may be it.
		for _, text := range programLiterals {
			name, _, isLine := strings.Cut(text, " ")
			if isLine && c.budget.Spend(1) && IsTelltale(name) {
				c.subshell().run(text, noInput)
			}
		}
	case len(words) == 1:
		out := c.subshell().run(words[0], noInput)
		c.carry(out)
	default:
		out := c.subshell().runCommand(literals(words), noInput)
		c.carry(out)
	}
	c.dropSince(start, func(it intent.Intent) bool { return IsOnlyUncertain(it) && it.Operation != intent.Delete })
}

// spawnedWords returns the command in the arguments of a call that starts one. They may be a list, a name and a list,
// a name and further words, or a whole line, which is returned as one word.
func spawnedWords(args []code.Value) []string {
	first := args[0]
	if first.List != nil {
		return first.List
	}
	words := []string{first.Text}
	if len(args) > 1 && args[1].List != nil {
		return append(words, args[1].List...)
	}
	if !strings.Contains(first.Text, " ") {
		for _, arg := range args[1:] {
			words = append(words, arg.Text)
		}
	}
	return words
}
