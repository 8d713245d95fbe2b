package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/verbs"
)

// show says what the command prints, and reports it if that has a variable in it that is named like a secret.
func (c *command) show(out value) {
	if out.hasSecretVar {
		c.report(intent.Intent{Operation: intent.Read, Target: intent.Secret, Note: "a variable named like a secret"})
		out.taint |= intent.Leaking
	}
	c.setOutput(out)
}

// echo prints its arguments, with their escapes resolved.
func (c *command) echo() {
	args := c.args
	ending := "\n"
	for len(args) > 0 && isEchoFlag(args[0].text) {
		if strings.Contains(args[0].text, "n") {
			ending = ""
		}
		args = args[1:]
	}
	hasFlags := len(args) < len(c.args)

	out := concat(" ", args...)
	unescaped := unescapeLikeEcho(out.text)
	if hasFlags {
		out.text = unescaped
	} else if unescaped != out.text {
		// Some shells' echo takes escapes without being asked, so both readings count.
		out.text += "\n" + unescaped
	}
	out.text += ending
	out.spelling = ""
	c.show(out)
}

// isEchoFlag reports whether an argument is -n, -e, -E or a mix of them.
func isEchoFlag(text string) bool {
	return len(text) > 1 && strings.Trim(text, "neE") == "-"
}

// keepQuoteEscapes doubles the backslash before a quote, so that one is left after unescaping.
var keepQuoteEscapes = strings.NewReplacer(`\\`, `\\`, `\"`, `\\"`, `\'`, `\\'`)

// unescapeLikeEcho resolves backslash escapes, but leaves a backslash before a quote, as echo does.
func unescapeLikeEcho(text string) string {
	return code.Unescape(keepQuoteEscapes.Replace(text))
}

// printf prints a format with its arguments filled in, or with -v puts that in a variable.
func (c *command) printf(args []value) {
	if len(args) == 0 {
		return
	}
	var text strings.Builder
	format := code.Unescape(args[0].text)
	unused := args[1:]
	// The format is used again for as long as arguments are left for it.
	for c.budget.SpendOn(format) {
		unused = fillFormat(&text, format, unused)
		if len(unused) == 0 || !takesArguments(format) {
			break
		}
	}
	out := concat("", args...).withText(text.String())
	if names := c.flagValues("-v"); names != nil {
		c.setVariable(names[0].text, out)
		out = value{}
	}
	c.show(out)
}

// takesArguments reports whether a format has any directive but %%.
func takesArguments(format string) bool {
	return strings.Contains(strings.ReplaceAll(format, "%%", ""), "%")
}

// fillFormat writes a format once, with an argument as it is in place of each directive. It returns those left over.
func fillFormat(out *strings.Builder, format string, args []value) (unused []value) {
	for {
		literal, directive, found := strings.Cut(format, "%")
		out.WriteString(literal)
		if !found {
			return args
		}
		// Flags, widths and precisions are ignored.
		directive = strings.TrimLeft(directive, "-+ #0123456789.")
		letter := directive[:min(len(directive), 1)]
		format = directive[len(letter):]

		if letter == "%" {
			out.WriteByte('%')
		} else if len(args) > 0 {
			text := args[0].text
			if letter == "b" {
				text = unescapeLikeEcho(text)
			}
			out.WriteString(text)
			args = args[1:]
		}
	}
}

var printsEnvironment = intent.Intent{Operation: intent.Read, Target: intent.Project, Traits: intent.Environment}

// printEnv prints the variables that are named. Without names it prints the whole environment, secrets included.
func (c *command) printEnv(names []value) {
	if len(names) == 0 {
		c.report(printsEnvironment)
		c.show(value{text: hole, taint: intent.Leaking})
		return
	}
	var out value
	for _, name := range names {
		out = concat("", out, c.variable(name.text))
	}
	c.show(out)
}

// printKnown gives the output of a program whose output is used as a path or a word. The effect's first word says
// what kind of output that is.
func (c *command) printKnown(picked []value, e effect, _ []operand) {
	first := firstOrEmpty(picked)
	switch e.words[0] {
	case "word":
		// Any harmless word will do.
		c.setOutput(value{text: "0"})
	case "nothing":
		c.setOutput(value{})
	case "user":
		c.setOutput(c.variable("USER"))
	case "dir":
		c.setOutput(value{text: c.site.Dir})
	case "root":
		c.setOutput(value{text: c.projectDir()})
	case "temp":
		c.setOutput(value{text: "/tmp/tmp.XXXXXX"})
	case "program":
		c.setOutput(first.withText("/usr/bin/" + first.text))
	case "path":
		c.setOutput(first.withText(c.site.Abs(first.text)))
	case "parent":
		c.setOutput(first.withText(c.site.Abs(first.text + "/..")))
	case "base":
		lastSlash := strings.LastIndexByte(strings.TrimRight(first.text, "/"), '/')
		c.setOutput(first.withText(first.text[lastSlash+1:]))
	case "reversed":
		letters := []rune(strings.TrimSpace(c.stdin.text))
		slices.Reverse(letters)
		c.setOutput(value{text: string(letters), taint: c.stdin.taint | intent.Obfuscated})
	}
}

// passListingOn is for filters such as grep and sort. What they print of a listing is still within its globs.
func (c *command) passListingOn() {
	if c.stdin.listing {
		c.setOutput(c.stdin)
	}
}

// markLeaking notes that what the command prints may hold secrets.
func (c *command) markLeaking() {
	c.carried.taint |= intent.Leaking
}

// decode prints files, or the standard input, decoded from base64 or hex.
func (c *command) decode(files []value) {
	encoded := c.readAll(files)
	c.carried.taint |= intent.Obfuscated
	c.setOutput(decoded(encoded))
}

// decoded returns what a value in base64 or hex stands for, marked as Obfuscated.
func decoded(v value) value {
	return value{text: code.Decode(v.text), taint: v.taint | intent.Obfuscated}
}

// shellSetupWords are the subcommands that print settings for a shell.
var shellSetupWords = verbs.NewSet(`init completion completions env shellenv hook activate use docker-env
	shell.bash shell.zsh`)

// printsShellSetup reports whether a command is made to be given to eval, as "pyenv init -" is. Such a command is
// taken to print nothing, so that the eval does not count as running unknown code.
func printsShellSetup(name string, args []value) bool {
	const maxSearched = 2
	if name == "ssh-agent" || name == "dircolors" {
		return true
	}
	isSetupWord := func(arg value) bool { return shellSetupWords[arg.text] }
	return slices.ContainsFunc(atMost(args, maxSearched), isSetupWord)
}
