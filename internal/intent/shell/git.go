package shell

import (
	"os"
	"path"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// gitCheckout tells a branch, which git switches to safely, from files, whose changes it drops.
func (c *command) gitCheckout(args []value) {
	it := intent.Intent{Operation: intent.Modify, Target: intent.History}
	oneFile := len(args) == 1 && c.namesFiles(args[0].text)
	if oneFile || len(args) > 1 {
		it.Traits = intent.Irreversible
	}
	c.report(it)
}

// namesFiles reports whether an argument of git checkout names files, by what is on this disk or by its form.
func (c *command) namesFiles(word string) bool {
	// A dash is the previous branch.
	if word == "-" {
		return false
	}
	if _, err := os.Lstat(c.site.Abs(word)); err == nil {
		return true
	}
	// No branch can be named in these ways.
	isGlob := strings.ContainsAny(word, "*?")
	startsLikePath := strings.HasPrefix(word, ".") || strings.HasPrefix(word, ":")
	if isGlob || startsLikePath || strings.HasSuffix(word, "/") {
		return true
	}
	return hasFileType(word)
}

// hasFileType reports whether a word ends in a dot and a few letters. A version, such as v1.2 or 4.x, does not count.
func hasFileType(word string) bool {
	const maxLetters = 5
	extension := strings.TrimPrefix(path.Ext(word), ".")
	if extension == "" || extension == "x" || len(extension) > maxLetters {
		return false
	}
	return strings.Trim(extension, "abcdefghijklmnopqrstuvwxyz") == ""
}

// gitCommandSettings end the names of the settings whose value git runs, such as core.pager.
var gitCommandSettings = verbs.NewSet(`pager editor sshcommand fsmonitor askpass external textconv
	command cmd clean smudge helper program`)

// gitSettings looks in settings, given as "name=value" or as "name value", for a line that git would run.
func (c *command) gitSettings(settings []value) {
	if len(settings) == 2 && !strings.Contains(settings[0].text, "=") {
		settings = []value{concat("=", settings...)}
	}
	for _, setting := range settings {
		name, text, _ := strings.Cut(setting.text, "=")
		name = strings.ToLower(name)
		lastPart := strings.TrimPrefix(path.Ext(name), ".")
		// An alias is a subcommand of git, unless a ! makes it a line for the shell.
		line, forShell := strings.CutPrefix(text, "!")
		switch {
		case strings.HasPrefix(name, "alias.") && !forShell:
			c.subshell().run("git "+line, noInput)
		case forShell || gitCommandSettings[lastPart]:
			c.subshell().run(line, noInput)
		}
	}
}
