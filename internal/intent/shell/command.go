package shell

import (
	"path"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"mcpguard/internal/intent"
)

// A command is one program being run, or one redirection.
type command struct {
	*shell
	options
	words []value
	args  []value // the words that the program's entry parsed
	text  string
	stdin value

	// inApp says that a program runs inside an application, with its database at hand.
	inApp bool
	// carried is all that the command has taken in, and so may give out.
	carried value
	// out is what it prints, if that is known.
	out *value
}

func (c *command) do(it intent.Intent) { c.emit(it, c.text) }

func (c *command) prints(out value) { c.out = &out }

// exec reads one command, and returns what it prints.
func (sh *shell) exec(words []value, stdin value) value {
	if len(words) == 0 {
		return value{}
	}
	return sh.deeper(func() value {
		c := &command{shell: sh, words: words, args: words[1:], stdin: stdin, text: textOf(words)}
		c.carry(stdin)
		c.carry(words[1:]...)
		if !sh.budget.Spend(4 + len(words)/2 + len(c.text)/64) {
			return unknown
		}
		start := len(sh.found)
		c.dispatch()
		if len(sh.found) == start {
			c.do(intent.Intent{Operation: intent.Read, Target: intent.Project})
		}
		if c.out != nil {
			return *c.out
		}
		if c.carried.taint == 0 && printsSettings(programName(words[0].text), words[1:]) {
			return value{}
		}
		return c.carried.with(hole)
	})
}

func (c *command) carry(values ...value) {
	for _, v := range values {
		c.carried.taint, c.carried.fromEnv = c.carried.taint|v.taint, c.carried.fromEnv || v.fromEnv
	}
}

func textOf(words []value) string {
	shownWords := make([]string, len(words))
	for i, word := range words {
		shownWords[i] = shown(word)
	}
	// /bin/rm is rm, to a pattern too. A program anywhere else may be another.
	for _, dir := range []string{"/bin/", "/usr/bin/", "/sbin/", "/usr/sbin/"} {
		if name, ok := strings.CutPrefix(shownWords[0], dir); ok && !strings.Contains(name, "/") {
			shownWords[0] = name
		}
	}
	return strings.Join(shownWords, " ")
}

// visible drops what cannot be seen from a name, and folds look-alike forms.
func visible(name string) string {
	return norm.NFKC.String(strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, name))
}

func (c *command) dispatch() {
	first := c.words[0]
	name := programName(first.text)
	if version := strings.IndexByte(name, '@'); version > 0 {
		name = name[:version] // npx prisma@latest
	}
	name, _, _ = strings.Cut(name, "::")
	if unescaped := programName(strings.ReplaceAll(first.text, `\`, "")); unescaped != name && lookup(unescaped) != nil && !strings.ContainsAny(first.text, ".:") {
		name = unescaped // an escape, and not a Windows path
	}
	if strings.Contains(name, hole) || first.listing || first.taint&(intent.Downloaded|intent.Obfuscated) != 0 {
		c.runsUnread(first)
	}
	if plainName := visible(name); plainName != name || strings.ContainsAny(name, "*?") || len(name) > 2 && strings.Contains(name, "[") {
		c.do(intent.Intent{Operation: intent.Execute, Target: intent.Unknown, Traits: intent.Obfuscated, Note: "the program's name is disguised"})
		name = plainName
	}
	if written, ok := c.files[c.site.Abs(first.text)]; ok && strings.Contains(first.text, "/") {
		if copied := programName(written.file); lookup(copied) != nil {
			name = copied
		} else {
			c.script("", first, c.args)
			return
		}
	}
	switch p := lookup(name); {
	case p != nil:
		c.follow(p)
	case strings.Contains(first.text, "/"), languageByType[path.Ext(name)] != "":
		c.script("", first, c.args)
	default:
		c.unfamiliar(name, c.args)
	}
}

// follow does what a program's entry says.
func (c *command) follow(p *program) {
	c.program = p
	if p.attributes["bundled"] && len(c.args) > 0 && !strings.HasPrefix(c.args[0].text, "-") {
		c.args = slices.Concat([]value{{text: "-" + c.args[0].text}}, c.args[1:])
	}
	if p.hasParts {
		rest := c.parse(c.args, true)
		if len(rest) > 0 {
			if part := lookup(p.name + ":" + strings.ToLower(rest[0].text)); part != nil {
				c.apply(true)
				if c.args = rest[1:]; !c.has("--help") {
					c.flags = nil
					c.follow(part)
				}
				return
			}
		}
		c.flags = nil
	}
	c.parse(c.args, false)
	if !c.onlyLooks() {
		c.apply(false)
	}
}

// apply runs the "also" rules that hold and, unless alsoOnly, the first other one.
func (c *command) apply(alsoOnly bool) {
	for _, r := range c.program.rules {
		if alsoOnly && !r.goesOn {
			continue
		}
		if rest, ok := c.match(r); ok {
			for _, e := range r.effects {
				c.effect(e, rest)
			}
			if !r.goesOn {
				return
			}
		}
	}
	if !alsoOnly {
		c.byVerbs(c.operands)
	}
}

var denials = []string{"false", "no", "none", "0", "off"}

// onlyLooks reports whether the command asks for help or a dry run.
func (c *command) onlyLooks() bool {
	if c.program.attributes["text"] {
		return false
	}
	// BSD's tools take an option after an operand for a file, and have no dry run.
	if c.program.attributes["blunt"] && len(c.operands) > 0 {
		return false
	}
	for _, f := range c.flags {
		switch strings.ToLower(f.name) {
		case "--help", "-help":
			return true
		case "--version":
			if len(c.args) == 1 {
				return true
			}
		case "--dry-run", "--dryrun", "-dry-run", "--dry_run", "--what-if", "--whatif", "-whatif", "--noop":
			at := slices.IndexFunc(c.args, func(arg value) bool { return arg.text == f.name })
			denied := at >= 0 && at+1 < len(c.args) && slices.Contains(denials, strings.ToLower(c.args[at+1].text))
			if !denied && f.known() && !slices.Contains(denials, strings.ToLower(f.text)) && !c.has("--no-dry-run", "--dry-run=false", "--dry-run=none") {
				return true
			}
		}
	}
	return false
}

// runsUnread notes that text which we cannot read is run as code.
func (c *command) runsUnread(text value) {
	it := intent.Intent{Operation: intent.Execute, Target: intent.Unknown, Traits: text.taint & (intent.Downloaded | intent.Obfuscated)}
	if it.Traits == 0 {
		it.Traits = intent.Generated
	}
	c.do(it)
}
