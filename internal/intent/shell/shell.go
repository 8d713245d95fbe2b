package shell

import (
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
)

// Line returns the intents of a line for sh, bash, zsh, PowerShell or cmd.
func Line(site intent.Site, budget *intent.Budget, line string) []intent.Intent {
	sh := newShell(site, budget)
	if signs := windowsSignsIn(line); signs != 0 {
		sh.runInEveryShell(line, signs)
	} else {
		sh.run(line, noInput)
	}
	return sh.intents(line)
}

// Command returns the intents of a program and its arguments, which no shell reads.
func Command(site intent.Site, budget *intent.Budget, argv []string) []intent.Intent {
	sh := newShell(site, budget)
	sh.runCommand(literals(argv), noInput)
	return sh.intents(strings.Join(argv, " "))
}

// Code returns the intents of a program's source text.
func Code(site intent.Site, budget *intent.Budget, language code.Language, source string) []intent.Intent {
	sh := newShell(site, budget)
	if script, ok := shellCell(language, source); ok {
		sh.run(script, noInput)
		return sh.intents(source)
	}
	c := command{shell: sh, text: string(language) + " program", stdin: noInput}
	c.runCode(language, value{text: source})
	if language == code.Python {
		c.runShellEscapes(value{text: source})
	}
	return sh.intents(source)
}

// shellCell returns the script in a notebook cell that starts with a line such as %%bash or %%script sh.
func shellCell(language code.Language, source string) (script string, ok bool) {
	if language != code.Python {
		return "", false
	}
	firstLine, script, _ := strings.Cut(strings.TrimSpace(source), "\n")
	magic, isMagic := strings.CutPrefix(firstLine, "%%")
	if !isMagic {
		return "", false
	}
	return script, isShellName(strings.TrimPrefix(magic, "script "))
}

// IsProgram reports whether a word names a program in the tables.
func IsProgram(word string) bool {
	return lookup(programName(word)) != nil
}

// IsTelltale reports whether a word names a program that is seldom mentioned except to run it.
func IsTelltale(word string) bool {
	const tooLong = 64
	p := lookup(programName(word))
	return p != nil && p.attributes["telltale"] && len(word) < tooLong
}

// IsOnlyUncertain reports whether all that speaks against an intent is that something about it is unknown.
func IsOnlyUncertain(it intent.Intent) bool {
	if it.Traits&(intent.Downloaded|intent.Obfuscated|intent.Leaking) != 0 {
		return false
	}
	if it.Target == intent.Unknown || it.Traits&(intent.Generated|intent.Unreadable) != 0 {
		return true
	}
	return it.Target == intent.Project && strings.Contains(it.Path, shownHole)
}
