package shell

import (
	"os"
	"path"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// checkout tells a branch, which git switches to safely, from a file, whose changes it drops.
func (c *command) checkout(args []value) {
	it := intent.Intent{Operation: intent.Modify, Target: intent.History}
	if len(args) > 1 || len(args) == 1 && c.namesFiles(args[0].text) {
		it.Traits = intent.Irreversible
	}
	c.do(it)
}

func (c *command) namesFiles(word string) bool {
	if _, err := os.Lstat(c.site.Abs(word)); err == nil && word != "-" {
		return true
	}
	// A version, such as v1.2 or 4.x, has no file type.
	extension := strings.TrimPrefix(path.Ext(word), ".")
	return strings.ContainsAny(word, "*?") || strings.HasPrefix(word, ".") || strings.HasSuffix(word, "/") || strings.HasPrefix(word, ":") ||
		extension != "" && extension != "x" && len(extension) <= 5 && strings.Trim(extension, "abcdefghijklmnopqrstuvwxyz") == ""
}

// gitCommands are the settings whose value git runs.
var gitCommands = verbs.NewSet("pager editor sshcommand fsmonitor askpass external textconv command cmd clean smudge helper program")

// gitSettings reads "name=value" or "name value" for a line that git would run.
func (c *command) gitSettings(settings []value) {
	if len(settings) == 2 && !strings.Contains(settings[0].text, "=") {
		settings = []value{concat("=", settings...)}
	}
	for _, setting := range settings {
		name, text, _ := strings.Cut(setting.text, "=")
		name = strings.ToLower(name)
		switch line, isShell := strings.CutPrefix(text, "!"); {
		case strings.HasPrefix(name, "alias.") && !isShell:
			c.sub().run("git "+line, noInput)
		case isShell || gitCommands[strings.TrimPrefix(path.Ext(name), ".")]:
			c.sub().run(line, noInput)
		}
	}
}
