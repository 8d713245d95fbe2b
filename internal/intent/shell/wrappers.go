package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
)

// awayDir is the working directory that is assumed in a container or on another machine.
const awayDir = "/srv/app"

// wrapCommand runs the words that a wrapper such as sudo or env is given, as a program and its arguments.
func (c *command) wrapCommand(words []value, e effect, _ []operand) {
	inner := c.subshell()
	words = inner.setLeadingVariables(words, isAssignmentOrDash)
	if len(words) == 0 || words[0].absent {
		if e.selector == "all" {
			c.reportIfAlarming(nil)
		}
		return
	}
	if !c.runsKnownProgram(words[0].text) {
		return
	}
	c.applyWrapper(inner, e, words)
	c.setOutput(inner.runCommand(words, c.stdin))
}

// wrapLine runs the words that a wrapper such as ssh or watch is given, joined into a line for a shell.
func (c *command) wrapLine(words []value, e effect, _ []operand) {
	inner := c.subshell()
	words = inner.setLeadingVariables(words, isDash)
	if len(words) == 0 || words[0].absent {
		// With no line to run, ssh opens a shell on the other machine.
		if slices.Contains(e.words, "remote") {
			c.reportOpenPrompt()
		}
		return
	}
	if !c.runsKnownProgram(words[0].text) {
		return
	}
	c.applyWrapper(inner, e, words)
	line := concat(" ", words...)
	c.runText(line, func(text string) value { return inner.run(text, c.stdin) })
}

// setLeadingVariables takes words off the front for as long as they are settings, and sets each as name=value. It
// returns the words that remain.
func (sh *shell) setLeadingVariables(words []value, isSetting func(string) bool) []value {
	for len(words) > 0 && isSetting(words[0].text) {
		name, text, _ := strings.Cut(words[0].text, "=")
		sh.setVariable(name, words[0].withText(text))
		words = words[1:]
	}
	return words
}

// isDash reports whether a word is a dash alone, as in "env - command".
func isDash(word string) bool {
	return word == "-"
}

// isAssignmentOrDash also accepts name=value, but not an absolute path with an equals sign in it.
func isAssignmentOrDash(word string) bool {
	isAssignment := strings.Contains(word, "=") && !strings.HasPrefix(word, "/")
	return isAssignment || isDash(word)
}

// applyWrapper sets up the shell in which a wrapper runs its words. The effect may say "elevated" for another user,
// "contained" for a container, and "remote" for another machine.
func (c *command) applyWrapper(inner *shell, e effect, wrapped []value) {
	c.noteRoaming(inner)
	// A wrapper is shown in intents only if it changes where or as whom the command runs.
	ownWords := len(c.words) - len(wrapped)
	if len(e.words) > 0 && ownWords > 0 {
		inner.wrapper += spellCommand(c.words[:ownWords]) + " "
	}
	if len(e.words) > 0 {
		inner.via += c.wrapperName(wrapped)
	}
	if slices.Contains(e.words, "elevated") {
		inner.traits |= intent.Elevated
	}
	remote := slices.Contains(e.words, "remote")
	if remote || slices.Contains(e.words, "contained") {
		inner.site.Away = true
		inner.site.Mounts = c.mounts
		inner.site.Dir = c.containerDir()
		inner.fallbackDir = ""
		inner.vars = nil
	}
	if remote {
		inner.remote = true
		if c.carriesSecret() {
			c.reportWithLeaks(intent.Intent{Operation: intent.Send, Target: intent.Service})
		}
	}
}

// runText passes a text to run as far as it is known, and reports it if it comes from where no code should. A text
// that is nothing but a file's content is run as that script.
func (c *command) runText(text value, run func(string) value) {
	if text.file != "" && strings.TrimSpace(text.text) == hole {
		c.runScript(shellLanguage, value{text: text.file}, nil)
		return
	}
	onlyFileNames := text.listing && !strings.Contains(text.text, " ")
	if text.taint&untrusted != 0 || onlyFileNames {
		c.reportUnreadCode(text)
	}
	c.setOutput(run(text.text))
}

// runShellWithParams is sh -c. The first word is the line, and the others are its $0, $1 and so on.
func (c *command) runShellWithParams(words []value) {
	if len(words) == 0 {
		return
	}
	inner := c.subshell()
	inner.params = words[1:]
	if len(inner.params) == 0 {
		inner.params = []value{{text: "sh"}}
	}
	c.runText(words[0], func(text string) value { return inner.run(text, c.stdin) })
}

// runWindowsLine runs words as a line for PowerShell or cmd.
func (c *command) runWindowsLine(words []value) {
	c.runText(concat(" ", words...), c.subshell().runWindows)
}

// runEncoded runs a line for PowerShell that is given in base64.
func (c *command) runEncoded(line value) {
	c.runText(decoded(line), c.subshell().runWindows)
}

// runShellEscapes runs what follows ! at the start of a line, as editors and notebooks do.
func (c *command) runShellEscapes(text value) {
	for line := range strings.Lines(text.text) {
		// In vim the line may also read ":silent !command".
		line = strings.TrimLeft(line, " \t:")
		line = strings.TrimPrefix(line, "silent ")
		escaped, isEscape := strings.CutPrefix(line, "!")
		// A line that starts with != goes on with a comparison.
		if !isEscape || strings.HasPrefix(escaped, "=") {
			continue
		}
		if c.budget.Spend(stepsPerEscape) {
			c.withoutDoubts(func() { c.subshell().run(escaped, noInput) })
		}
	}
}
