package shell

import (
	"slices"
	"strings"
)

// xargs runs a command with the items of its input: in place of a placeholder, or else after the last word.
func (c *command) xargs(words []value) {
	input := c.stdin
	if files := c.flagValues("-a", "--arg-file"); files != nil {
		input = c.read(files[0], 0)
	}
	// Without a command, xargs runs echo.
	if len(words) == 0 {
		c.setOutput(input)
		return
	}

	var outs []value
	run := func(filled []value) {
		outs = append(outs, c.subshell().runCommand(filled, noInput))
	}
	placeholder := c.xargsPlaceholder()
	if placeholder != "" && anyContains(words, placeholder) {
		for _, item := range splitItems(input, splitLines) {
			run(fillPlaceholder(words, placeholder, item))
		}
	} else {
		// Whether xargs splits at spaces depends on flags and quotes, so both ways are read.
		run(slices.Concat(words, splitItems(input, strings.Fields)))
		if strings.Contains(input.text, " ") {
			run(slices.Concat(words, splitItems(input, splitLines)))
		}
	}
	c.setOutput(concat("\n", outs...))
}

// xargsPlaceholder returns the text that xargs is told to replace with each item, if there is one.
func (c *command) xargsPlaceholder() string {
	placeholder := concat("", c.flagValues("-I", "-J", "--replace")...).text
	if placeholder == "" && c.hasFlag("-i", "--replace") {
		return "{}"
	}
	return placeholder
}

// parallel gives a shell its command with each input in turn.
func (c *command) parallel(args []value) {
	words, inputs := c.splitParallelArgs(args)
	hasSpacedArgument := len(words) > 1 && anyContains(words[1:], " ")
	for _, input := range inputs {
		// With -q, parallel keeps its words apart. Whoever quotes an argument may expect that, so both ways are read.
		if hasSpacedArgument {
			c.subshell().runCommand(fillPlaceholder(words, "{}", input), noInput)
		}
		nothingToRun := len(words) == 0 && c.stdin.absent && input.text == hole
		if nothingToRun {
			continue
		}
		line := parallelLine(words, input)
		c.runText(line, func(text string) value { return c.subshell().run(text, noInput) })
	}
}

// splitParallelArgs returns parallel's command and its inputs. These follow ":::", or are in the files that follow
// "::::", or else are the lines of the standard input.
func (c *command) splitParallelArgs(args []value) (words, inputs []value) {
	at := slices.IndexFunc(args, func(v value) bool { return strings.HasPrefix(v.text, ":::") })
	if at < 0 {
		return args, splitItems(c.stdin, splitLines)
	}
	if args[at].text == "::::" {
		return args[:at], []value{unknown}
	}
	return args[:at], args[at+1:]
}

// parallelLine returns the line that parallel runs for one input. Without a command, the input is the line.
func parallelLine(words []value, input value) value {
	if len(words) == 0 {
		return input
	}
	line := concat(" ", words...)
	// The input is quoted by its text, and not as it was written.
	quoted := input.withText(spell(value{text: input.text}))
	if strings.Contains(line.text, "{}") {
		return fillWord(line, "{}", quoted)
	}
	return concat(" ", line, quoted)
}

// fillPlaceholder returns a copy of words with an item in place of each placeholder.
func fillPlaceholder(words []value, placeholder string, item value) []value {
	filled := make([]value, len(words))
	for i, word := range words {
		filled[i] = fillWord(word, placeholder, item)
	}
	return filled
}

// fillWord puts an item in place of each placeholder in one word. A word that would grow too long becomes unknown.
func fillWord(word value, placeholder string, item value) value {
	count := strings.Count(word.text, placeholder)
	if count == 0 {
		return word
	}
	if count*len(item.text) > maxScript {
		return unknown
	}
	text := strings.ReplaceAll(word.text, placeholder, item.text)
	return concat("", word, item).withText(text)
}

// splitItems splits a stream into arguments. A zero byte counts as a line break.
func splitItems(stream value, split func(string) []string) []value {
	var items []value
	for _, text := range split(strings.ReplaceAll(stream.text, "\x00", "\n")) {
		items = append(items, stream.withText(text))
	}
	return items
}

func splitLines(text string) []string {
	return strings.Split(strings.TrimSpace(text), "\n")
}

// anyContains reports whether one of the words has a text in it.
func anyContains(words []value, text string) bool {
	return slices.ContainsFunc(words, func(word value) bool { return strings.Contains(word.text, text) })
}
