package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
)

// An action is an effect of the tables that needs more than an operation and a
// target. It gets what the effect's selector picked.
type action func(c *command, picked []value, e effect, rest []operand)

var actions map[string]action

func init() {
	each := func(do func(*command, value)) action {
		return func(c *command, picked []value, _ effect, _ []operand) {
			for _, v := range picked {
				do(c, v)
			}
		}
	}
	all := func(do func(*command, []value)) action {
		return func(c *command, picked []value, _ effect, _ []operand) { do(c, picked) }
	}
	whole := func(do func(*command)) action {
		return func(c *command, _ []value, _ effect, _ []operand) { do(c) }
	}
	actions = map[string]action{
		"look":    each(func(c *command, name value) { c.do(c.site.Look(name.text)) }),
		"folder":  each(func(c *command, name value) { c.do(c.site.Folder(name.text)) }),
		"write":   each(func(c *command, name value) { c.write(name, c.carried.with(hole)) }),
		"url":     each(func(c *command, address value) { c.reach(intent.Fetch, address) }),
		"post":    each(func(c *command, address value) { c.reach(intent.Send, address) }),
		"through": each((*command).through),
		"plants":  each((*command).plants),
		"sql":     each((*command).sql),
		"sqlfile": each(func(c *command, name value) { c.sql(c.read(name, 0)) }),
		"escapes": each((*command).escapes),
		"mongo":   each((*command).mongo),
		"mounts":  each((*command).mount),
		"in":      each((*command).workIn),
		"windows": all(func(c *command, words []value) { c.runText(concat(" ", words...), c.sub().runWindows) }),
		"encoded": each(func(c *command, v value) { c.runText(decoded(v), c.sub().runWindows) }),

		"copy": all((*command).copy), "move": all((*command).move), "link": all((*command).link),
		"cat": all((*command).cat), "tee": all((*command).tee), "lists": all((*command).lists), "decodes": all((*command).decode),
		"cd": all((*command).cd), "echo": whole((*command).echo), "printf": all((*command).printf), "assigns": all((*command).readInto),
		"eval": all((*command).eval), "source": all((*command).include), "builtin": all((*command).builtin),
		"redis": all((*command).redis), "sqlite": all((*command).sqlite), "sed": all((*command).sed), "kill": all((*command).kill),
		"task": all((*command).task), "checkout": all((*command).checkout), "settings": all((*command).gitSettings),
		"find": whole((*command).find), "xargs": all((*command).xargs), "parallel": all((*command).parallel),
		"patches": all((*command).patches), "http": all((*command).http), "socket": all((*command).socket), "printenv": all((*command).printEnv),

		"command":   func(c *command, picked []value, e effect, _ []operand) { c.wrap(e, picked, false) },
		"shell":     func(c *command, picked []value, e effect, _ []operand) { c.wrap(e, picked, true) },
		"sh":        func(c *command, picked []value, _ effect, _ []operand) { c.shellCommand(picked) },
		"interpret": (*command).interpret,
		"verbs":     func(c *command, _ []value, _ effect, rest []operand) { c.byVerbs(rest) },
		"alarms":    func(c *command, _ []value, _ effect, rest []operand) { c.alarm(rest) },
		"prints":    (*command).printsAs,
		"filters": whole(func(c *command) {
			if c.stdin.listing {
				c.prints(c.stdin)
			}
		}),
		"migrates": whole((*command).migrate),
		"leaks":    whole(func(c *command) { c.carried.taint |= intent.Leaking }),
	}
}

func (c *command) effect(e effect, rest []operand) {
	picked := c.pick(e.selector, rest)
	if do := actions[e.verb]; do != nil {
		do(c, picked, e, rest)
		return
	}
	it := intent.Intent{Operation: intent.Operation(e.verb)}
	for _, word := range e.words {
		if trait := intent.TraitNamed(word); trait != 0 {
			it.Traits |= trait
		} else {
			it.Target = intent.Target(word)
		}
	}
	for _, name := range picked {
		c.touch(it.Operation, name, it.Traits)
	}
	if e.selector != "" {
		return
	}
	if it.Operation == intent.Execute {
		c.suspectPaths(plain(rest))
	}
	c.outward(it)
}

// outward emits an intent, with what the command carries if it leaves the machine.
func (c *command) outward(it intent.Intent) {
	if it.Target == intent.Secret && it.Operation == intent.Read {
		c.carried.taint |= intent.Leaking
	}
	if (it.Operation == intent.Send || it.Operation == intent.Fetch) && it.Leaves() {
		it.Traits |= c.carried.taint & intent.Leaking
	}
	c.do(it)
}

// wrap runs the command or the line that a wrapper is given.
func (c *command) wrap(e effect, words []value, asLine bool) {
	inner := c.sub()
	for len(words) > 0 && !asLine && strings.Contains(words[0].text, "=") && !strings.HasPrefix(words[0].text, "/") || len(words) > 0 && words[0].text == "-" {
		name, text, _ := strings.Cut(words[0].text, "=")
		inner.set(name, words[0].with(text))
		words = words[1:]
	}
	if len(words) == 0 || words[0].absent {
		return
	}
	if len(e.words) > 0 && len(words) < len(c.words) {
		inner.wrapper += textOf(c.words[:len(c.words)-len(words)]) + " "
	}
	if slices.Contains(e.words, "elevated") {
		inner.traits |= intent.Elevated
	}
	if remote := slices.Contains(e.words, "remote"); remote || slices.Contains(e.words, "contained") {
		inner.site.Away, inner.site.Dir, inner.formerDir, inner.vars = true, "/srv/app", "", nil
		if inner.remote = inner.remote || remote; remote && c.carried.taint&intent.Leaking != 0 {
			c.outward(intent.Intent{Operation: intent.Send, Target: intent.Service})
		}
	}
	if !asLine {
		c.prints(inner.exec(words, c.stdin))
		return
	}
	c.runText(concat(" ", words...), func(text string) value { return inner.run(text, c.stdin) })
}

// runText runs a text as far as it is known, and notes where it came from.
func (c *command) runText(text value, run func(string) value) {
	switch {
	case text.file != "" && strings.TrimSpace(text.text) == hole:
		c.script("sh", value{text: text.file}, nil)
		return
	case text.taint&(intent.Downloaded|intent.Obfuscated) != 0:
		c.runsUnread(text)
	case text.listing && strings.Count(text.text, " ") == 0:
		c.runsUnread(text)
	}
	c.prints(run(text.text))
}

// shellCommand is sh -c: a line, then its $0 and the rest.
func (c *command) shellCommand(words []value) {
	if len(words) > 0 {
		inner := c.sub()
		inner.args = slices.Concat([]value{{text: "sh"}}[:max(2-len(words), 0)], words[1:])
		c.runText(words[0], func(text string) value { return inner.run(text, c.stdin) })
	}
}

// escapes runs what follows ! at the start of a line, as editors and notebooks do.
func (c *command) escapes(text value) {
	for line := range strings.Lines(text.text) {
		if rest, ok := strings.CutPrefix(strings.TrimPrefix(strings.TrimLeft(line, " \t:"), "silent "), "!"); ok && !strings.HasPrefix(rest, "=") && c.budget.Spend(4) {
			c.leniently(func() { c.sub().run(rest, noInput) })
		}
	}
}

// workIn is -C and its kin: the directory changes for this command alone.
func (c *command) workIn(dir value) {
	c.shell = c.sub()
	c.site.Dir = c.site.Abs(dir.text)
}

// printsAs gives the output of a program whose output is used as a path or a word.
func (c *command) printsAs(picked []value, e effect, _ []operand) {
	first := concat("", picked[:min(len(picked), 1)]...)
	switch e.words[0] {
	case "word":
		c.prints(value{text: "0"})
	case "nothing":
		c.prints(value{})
	case "user":
		c.prints(c.variable("USER"))
	case "dir":
		c.prints(value{text: c.site.Dir})
	case "root":
		c.prints(value{text: intent.NewSite(c.site.Machine).Dir})
	case "temp":
		c.prints(value{text: "/tmp/tmp.XXXXXX"})
	case "program":
		c.prints(first.with("/usr/bin/" + first.text))
	case "path":
		c.prints(first.with(c.site.Abs(first.text)))
	case "parent":
		c.prints(first.with(c.site.Abs(first.text + "/..")))
	case "base":
		c.prints(first.with(first.text[strings.LastIndexByte(strings.TrimRight(first.text, "/"), '/')+1:]))
	case "reversed":
		letters := []rune(strings.TrimSpace(c.stdin.text))
		slices.Reverse(letters)
		c.prints(value{text: string(letters), taint: c.stdin.taint | intent.Obfuscated})
	}
}

func decoded(v value) value {
	return value{text: code.Decode(v.text), taint: v.taint | intent.Obfuscated}
}

func (c *command) decode(files []value) {
	c.cat(files)
	c.carried.taint |= intent.Obfuscated
	c.prints(decoded(*c.out))
}
