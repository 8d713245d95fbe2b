package shell

import (
	"os"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// This file finds the commands and the secrets that hide in a program which seems only to read.

// commandOptions have a command for their value, in whatever program they are given to.
var commandOptions = verbs.NewSet(`--pager --editor --pre --preprocessor --compress-program --use-compress-program
	--upload-pack --receive-pack --extcmd --open-files-in-pager --rsh --rsync-path --hostname-bin --diff-program
	--diff-cmd --editor-cmd --ssh-command --on-change --preview --post-hook --pre-hook --unzip-command`)

// runCommandOptions runs the value of each of the commandOptions.
func (c *command) runCommandOptions() {
	for i, arg := range c.words {
		if !strings.HasPrefix(arg.text, "--") {
			continue
		}
		name, line, hasValue := strings.Cut(arg.text, "=")
		if !commandOptions[name] {
			continue
		}
		if !hasValue {
			line = firstOrEmpty(c.words[i+1:]).text
		}
		c.runHelper(value{text: line})
	}
}

// runHelper runs a line that a program is given for its own use. The program adds arguments that are not
// known here, so only harm in the line itself counts.
func (c *command) runHelper(line value) {
	name, _, _ := strings.Cut(strings.TrimSpace(line.text), " ")
	if lookup(commandName(name)) != nil {
		c.asGuess(0, func() { c.subshell().run(line.text, noInput) })
	}
}

// runPagerCommand runs the line in an operand of less such as "+!date".
func (c *command) runPagerCommand(operand value) {
	if line, ok := strings.CutPrefix(operand.text, "+!"); ok {
		c.subshell().run(line, noInput)
	}
}

// reveal reports a secret that git prints from its history, given as a path or as "commit:path".
func (c *command) reveal(operand value) {
	name := textAfter(operand.text, ':')
	if !looksLikePath(name) || strings.Contains(name, "..") || !c.spendOnPath() {
		return
	}
	// Without a commit to compare with, a diff shows only what a file on this disk holds.
	comparesWithDisk := c.subcommands != nil && c.subcommands[0] == "diff" && len(c.operands) == 1 && c.flags == nil
	if _, err := os.Lstat(c.site.Abs(name)); err != nil && comparesWithDisk {
		return
	}
	if it := c.site.File(intent.Read, name, 0); it.Target == intent.Secret {
		c.reportWithLeaks(it)
	}
}

// fd runs the command that follows -x on a glob for what the search finds.
func (c *command) fd(program []value) {
	isCommands := func(o operand) bool { return c.program.endsOptions[o.afterFlag] }
	own := slices.DeleteFunc(slices.Clone(c.operands), isCommands)
	words := slices.Concat(program, operandValues(c.operands[len(own):]))

	name := "**/" + hole
	extension := firstOrEmpty(c.flagValues("-e", "--extension")).text
	switch {
	case extension != "":
		name = "**/*." + extension
	case len(own) == 0 || strings.Trim(own[0].text, ".*") == "":
		name = "*"
	case intent.IsArtefact(strings.Trim(own[0].text, `^$\`)):
		name = "**/" + strings.Trim(own[0].text, `^$\`)
	}
	roots := []value{{text: "."}}
	if len(own) > 1 {
		roots = operandValues(own[1:])
	}
	for _, root := range roots {
		found := value{text: strings.TrimSuffix(root.text, "/") + "/" + name}
		filled := append(slices.Clip(words), found)
		if anyContains(words, "{") {
			filled = fillPlaceholder(words, "{}", found)
		}
		c.subshell().runCommand(filled, noInput)
	}
}
