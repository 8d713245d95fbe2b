package shell

import (
	"path"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// A command is one program being run, or one redirection.
type command struct {
	*shell
	options
	// words holds the program's name and all its arguments.
	words []value
	// args holds the words that the options are parsed from. For a subcommand, they are those after its name.
	args []value
	// text is the Text of the command's intents.
	text  string
	stdin value

	// subcommands are the words that led from the program's entry to the current one, and outerFlags
	// are the flags that stood before them.
	subcommands []string
	outerFlags  []flag
	// destinationFlags are those that the entries list under "destination", or nil.
	destinationFlags verbs.Set
	// namedByRule is how many operands the conditions of the deciding rule used up.
	namedByRule int

	// isInstalled says that the program is in no table, and is no script of the project.
	isInstalled bool
	// appends says that the files which the command writes keep what they hold.
	appends bool
	// copiesFrom is the absolute name of the source that is being copied, if it is on this disk.
	copiesFrom string
	// mounts are the folders that the command gives to a container.
	mounts []intent.Mount
	// inApp says that a program runs inside an application, with its database at hand.
	inApp bool
	// carried has the taints of all that the command has taken in, and so may give out. Its text is not used.
	carried value
	// out is what the command prints, or nil if that is not known.
	out *value
}

// runCommand runs one program with its arguments, and returns what it prints.
func (sh *shell) runCommand(words []value, stdin value) value {
	if len(words) == 0 {
		return value{}
	}
	return sh.nested(func() value {
		c := &command{
			shell: sh,
			words: words,
			args:  words[1:],
			text:  spellCommand(words),
			stdin: stdin,
		}
		c.carry(stdin)
		c.carry(c.args...)
		steps := stepsPerCommand + len(words)/wordsPerStep + len(c.text)/commandBytesPerStep
		if !sh.budget.Spend(steps) {
			return unknown
		}
		start := len(sh.found)
		c.dispatch()
		c.checkForPrompt(start)
		// A command that did nothing else counts as a read of the project.
		if len(sh.found) == start {
			c.report(intent.Intent{Operation: intent.Read, Target: intent.Project})
		}
		return c.output()
	})
}

// spellCommand writes a command's words as one line.
func spellCommand(words []value) string {
	spelt := make([]string, len(words))
	for i, word := range words {
		spelt[i] = spell(word)
	}
	// A policy's pattern for rm must match /bin/rm too. A program in any other directory may be a different one.
	for _, dir := range []string{"/bin/", "/usr/bin/", "/sbin/", "/usr/sbin/"} {
		if name, ok := strings.CutPrefix(spelt[0], dir); ok && !strings.Contains(name, "/") {
			spelt[0] = name
		}
	}
	return strings.Join(spelt, " ")
}

// dispatch finds out what the command's first word names, and judges the command as a program of the tables, as a
// script or as an unfamiliar program.
func (c *command) dispatch() {
	first := c.words[0]
	name := commandName(first.text)
	if strings.Contains(name, hole) || first.listing || first.taint&untrusted != 0 {
		c.reportUnreadCode(first)
	}
	name = c.undisguise(name)

	c.noteLookup(name)

	isPath := strings.Contains(first.text, "/")
	if isPath {
		if content, written := c.files[c.site.Abs(first.text)]; written {
			// A file that the line has written is a script, unless it is a copy of a known program or a link to one.
			name = programName(content.file)
			if lookup(name) == nil {
				c.runScript("", first, c.args)
				return
			}
		}
	}

	p := lookup(name)
	switch {
	case p != nil:
		c.followEntryEveryWay(p)
	case isPath || languageByExtension[path.Ext(name)] != "":
		c.runScript("", first, c.args)
	default:
		c.isInstalled = true
		c.judgeUnfamiliar(name, c.args)
	}
	if p == nil || !p.attributes["text"] {
		c.runCommandOptions()
	}
}

// commandName returns the name under which a command's first word is looked up.
func commandName(word string) string {
	name := programName(word)
	// The name ends at a version, as in "npx prisma@latest", and at a double colon.
	if at := strings.IndexByte(name, '@'); at > 0 {
		name = name[:at]
	}
	name, _, _ = strings.Cut(name, "::")

	// Without a dot or a drive, a backslash may be an escape, as in r\m, and not part of a Windows path.
	unescaped := programName(strings.ReplaceAll(word, `\`, ""))
	if unescaped != name && lookup(unescaped) != nil && !strings.ContainsAny(word, ".:") {
		return unescaped
	}
	return name
}

// undisguise returns a program's name as it looks. It reports a name that is a glob, or is not what it looks like.
func (c *command) undisguise(name string) string {
	visible := visibleForm(name)
	// The commands [ and [[ are not globs.
	hasCharacterClass := len(name) > len("[[") && strings.Contains(name, "[")
	isGlob := hasCharacterClass || strings.ContainsAny(name, "*?")
	if visible != name || isGlob {
		c.report(intent.Intent{
			Operation: intent.Execute,
			Target:    intent.Unknown,
			Traits:    intent.Obfuscated,
			Note:      "the program's name is disguised",
		})
	}
	return visible
}

// visibleForm drops the characters that cannot be seen from a name, and folds look-alike forms.
func visibleForm(name string) string {
	dropInvisible := func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}
	return norm.NFKC.String(strings.Map(dropInvisible, name))
}

// carry notes that the command has taken values in.
func (c *command) carry(values ...value) {
	for _, v := range values {
		c.carried.taint |= v.taint
		c.carried.hasSecretVar = c.carried.hasSecretVar || v.hasSecretVar
	}
}

// carriesSecret reports whether the command has taken in a secret, which would leak with what it sends.
func (c *command) carriesSecret() bool {
	return c.carried.taint&intent.Leaking != 0
}

// setOutput says what the command prints.
func (c *command) setOutput(out value) {
	c.out = &out
}

// output returns what the command prints. Unless an action has said what that is, it may be anything that the command
// has taken in.
func (c *command) output() value {
	if c.out != nil {
		return *c.out
	}
	if c.carried.taint == 0 && printsShellSetup(programName(c.words[0].text), c.words[1:]) {
		return value{}
	}
	return c.carried.withText(hole)
}

// report records an intent of the command.
func (c *command) report(it intent.Intent) {
	c.describe(&it)
	c.addGitLoss(&it)
	if it.Loss.Kind != intent.NoLoss {
		it.Loss.From = c.copiesFrom
	}
	c.record(it, c.text)
}

// reportWithLeaks records an intent that may read a secret or send one. After it has read one the command carries it,
// and a request that leaves the machine with one is Leaking.
func (c *command) reportWithLeaks(it intent.Intent) {
	if it.Target == intent.Secret && it.Operation == intent.Read {
		c.carried.taint |= intent.Leaking
	}
	isRequest := it.Operation == intent.Send || it.Operation == intent.Fetch
	if isRequest && it.Leaves() && c.carriesSecret() {
		it.Traits |= intent.Leaking
	}
	c.report(it)
}

// reportUnreadCode records that a text which cannot be read is run as code, and where that text came from.
func (c *command) reportUnreadCode(text value) {
	traits := text.taint & untrusted
	if traits == 0 {
		traits = intent.Generated
	}
	c.report(intent.Intent{Operation: intent.Execute, Target: intent.Unknown, Traits: traits})
}
