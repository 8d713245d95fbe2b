package shell

import (
	"regexp"
	"strings"
	"sync"
)

// sedPattern finds what a sed script runs or writes. It has four groups, two in each alternative.
var sedPattern = sync.OnceValue(func() *regexp.Regexp {
	const (
		// The groups are the command e, w or W, and its argument.
		letterCommand = `(?:^|[;{])\s*[0-9$,]*\s*([ewW])(?: +(.+)|$)`
		// The groups are the replacement, and the flag e or the flag w with its file.
		substitution = `^s/(?:\\.|[^/\\])*/((?:\\.|[^/\\])*)/[gip]*(e|w +\S+)[gip]*$`
	)
	return regexp.MustCompile(letterCommand + `|` + substitution)
})

// sed looks in scripts for the commands that run a line or write a file. Scripts of several lines are not read.
func (c *command) sed(scripts []value) {
	for _, script := range scripts {
		if !mayRunOrWrite(script.text) || strings.Contains(script.text, "\n") {
			continue
		}
		if c.budget.Spend(len(script.text) / matchedBytesPerStep) {
			c.runSedScript(script.text)
		}
	}
}

// mayRunOrWrite is a cheap test that keeps most scripts away from sedPattern.
func mayRunOrWrite(script string) bool {
	return strings.Contains(script, "e ") || strings.Contains(script, "w ") || strings.HasSuffix(script, "e")
}

// runSedScript follows the first command in a script that runs a line or writes a file.
func (c *command) runSedScript(script string) {
	match := sedPattern().FindStringSubmatch(script)
	if match == nil {
		return
	}
	letter := match[1]
	argument := match[2]
	replacement := match[3]
	substitutionFlag := match[4]
	switch {
	case letter == "e" && argument != "":
		c.subshell().run(argument, noInput)
	case letter == "e" || substitutionFlag == "e":
		// Here sed runs the lines of its input, with any replacement in them.
		c.reportUnreadCode(c.carried)
		c.subshell().run(replacement, noInput)
	default:
		// Only one of the two alternatives has matched, so the other's part is empty.
		file := argument + strings.TrimPrefix(substitutionFlag, "w")
		c.writeCarried(value{text: strings.TrimSpace(file)})
	}
}
