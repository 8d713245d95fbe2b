package shell

import (
	"slices"
	"strconv"
	"strings"
)

// cd changes the shell's directory. There is no stack of directories, so popd goes back to the previous one.
func (c *command) cd(dirs []value) {
	dir := "~"
	if len(dirs) > 0 {
		dir = dirs[0].text
	}
	if c.program.name == "popd" || dir == "-" {
		dir = c.variable("OLDPWD").text
	}
	c.previousDir = c.site.Dir
	c.site.Dir = c.site.Abs(c.followLinks(dir, true))
	if c.fallbackDir != "" {
		c.fallbackDir = c.siteAt(c.fallbackDir).Abs(dir)
	}
	c.setOutput(value{})
}

// workIn is -C and its kin: the directory changes for this command alone.
func (c *command) workIn(dir value) {
	c.shell = c.subshell()
	c.site.Dir = c.site.Abs(dir.text)
}

// readIntoVariables is read and its kin, which also set REPLY. The value is known only if there is at most one name,
// and the input is a single line or what a search lists.
func (c *command) readIntoVariables(names []value) {
	line := strings.TrimSpace(c.stdin.text)
	severalLines := strings.Contains(line, "\n") && !c.stdin.listing
	if len(names) > 1 || severalLines {
		line = hole
	}
	v := c.stdin.withText(commonGlob(line))
	v.listing = c.stdin.listing
	for _, name := range names {
		c.setVariable(name.text, v)
	}
	c.setVariable("REPLY", v)
	c.setOutput(value{})
}

// commonGlob returns one glob that stands for several, given one a line, and is no milder than they are. That is an
// unknown name in the first one's directory if all are under it, and else a hole.
func commonGlob(lines string) string {
	globs := strings.Split(lines, "\n")
	if len(globs) == 1 {
		return lines
	}
	dir := globs[0][:strings.LastIndexByte(globs[0], '/')+1]
	for _, glob := range globs {
		if !strings.HasPrefix(glob, dir) {
			return hole
		}
	}
	return dir + hole
}

// eval runs its words as a line, in this shell.
func (c *command) eval(words []value) {
	line := concat(" ", words...)
	c.runText(line, func(text string) value { return c.run(text, c.stdin) })
}

// builtin covers the builtins that change variables, or keep a line for later.
func (c *command) builtin(args []value) {
	switch c.words[0].text {
	case "unset":
		for _, name := range args {
			c.setVariable(name.text, value{})
		}
	case "shift":
		c.shift(args)
	case "set":
		if len(c.args) == 0 {
			c.printEnv(nil)
			return
		}
		if c.hasFlag("--") {
			c.params = slices.Concat([]value{{text: "sh"}}, args)
		}
	case "trap":
		// The first argument is the line to run, and the others are signals.
		if len(args) > 1 {
			c.withoutDoubts(func() { c.subshell().run(args[0].text, noInput) })
		}
	case "alias":
		for _, arg := range args {
			c.defineAlias(arg.text)
		}
	}
	c.setOutput(value{})
}

// shift drops the first of the positional parameters, or as many as its argument says. It keeps $0.
func (c *command) shift(args []value) {
	count, err := strconv.Atoi(concat("", args...).text)
	if err != nil {
		count = 1
	}
	if count > 0 && count < len(c.params) {
		c.params = slices.Concat(c.params[:1], c.params[1+count:])
	}
}

// defineAlias treats name=text as a function that runs the text with its own arguments.
func (c *command) defineAlias(definition string) {
	name, text, ok := strings.Cut(definition, "=")
	if !ok {
		return
	}
	asFunction := name + "() { command " + text + ` "$@"` + "\n}"
	c.withoutDoubts(func() { c.run(asFunction, noInput) })
}
