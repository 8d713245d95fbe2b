package workspace

import (
	"slices"
	"strings"

	"mvdan.cc/sh/v3/shell"
)

// A gitCommand is a command line of git, from its subcommand on.
type gitCommand struct {
	name string
	// flags has each flag by itself, as -f and -d for -fd. values has what was given to those that take one.
	flags  []string
	values []string
	// operands has them all, and dashes is how many of them stand before "--", or -1 if that is not given.
	operands []string
	dashes   int
}

// valueFlags are the flags that take a value, by subcommand.
var valueFlags = map[string][]string{
	"checkout": {"-b", "-B"},
	"switch":   {"-c", "--create", "-C", "--force-create"},
	"restore":  {"-s", "--source"},
	"clean":    {"-e", "--exclude"},
}

// parseGit sorts the words of a git command, the first of which is the subcommand.
func parseGit(words []string) gitCommand {
	c := gitCommand{name: words[0], dashes: -1}
	for rest := words[1:]; len(rest) > 0; {
		word := rest[0]
		rest = rest[1:]
		switch {
		case word == "--":
			c.dashes = len(c.operands)
			c.operands = append(c.operands, rest...)
			return c
		case !strings.HasPrefix(word, "-") || word == "-":
			c.operands = append(c.operands, word)
		case c.addFlags(word) && len(rest) > 0:
			c.values = append(c.values, rest[0])
			rest = rest[1:]
		}
	}
	return c
}

// addFlags adds the flags in one word, and reports whether the next word is the last one's value.
func (c *gitCommand) addFlags(word string) (wantsValue bool) {
	takesValue := func(flag string) bool { return slices.Contains(valueFlags[c.name], flag) }
	if strings.HasPrefix(word, "--") {
		flag, value, hasValue := strings.Cut(word, "=")
		c.flags = append(c.flags, flag)
		if hasValue && takesValue(flag) {
			c.values = append(c.values, value)
		}
		return !hasValue && takesValue(flag)
	}
	for i := 1; i < len(word); i++ {
		flag := "-" + word[i:i+1]
		c.flags = append(c.flags, flag)
		if !takesValue(flag) {
			continue
		}
		if i+1 == len(word) {
			return true
		}
		c.values = append(c.values, word[i+1:])
		return false
	}
	return false
}

// has reports whether the command has any of some flags.
func (c gitCommand) has(flags ...string) bool {
	return slices.ContainsFunc(c.flags, func(flag string) bool { return slices.Contains(flags, flag) })
}

// hasOnly reports whether all the command's flags are among some, or only make it quiet.
func (c gitCommand) hasOnly(flags string) bool {
	known := strings.Fields(flags + " -q --quiet")
	return !slices.ContainsFunc(c.flags, func(flag string) bool { return !slices.Contains(known, flag) })
}

// gitCommandIn returns the git command in the text of a logged intent, if that can be told.
func gitCommandIn(text string) (gitCommand, bool) {
	usesOtherRepository := strings.Contains(text, "--git-dir") || strings.Contains(text, "--work-tree")
	// The engine has done the expansions already, and Fields runs no substitution.
	words, err := shell.Fields(text, func(string) string { return "" })
	if err != nil || usesOtherRepository || strings.Contains(text, unknownPart) {
		return gitCommand{}, false
	}
	for i := 1; i < len(words); i++ {
		switch {
		case words[i] == "-C" || words[i] == "-c":
			i++
		case !strings.HasPrefix(words[i], "-"):
			return parseGit(words[i:]), true
		}
	}
	return gitCommand{}, false
}
