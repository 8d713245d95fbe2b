package shell

import (
	"bytes"
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/query"
	"mcpguard/internal/intent/verbs"
)

// interpret runs the text that was picked, else the script among the operands, else stdin.
func (c *command) interpret(texts []value, e effect, rest []operand) {
	language, args := e.words[0], plain(rest)
	c.inApp = slices.Contains(e.words, "app")
	switch {
	case texts != nil:
		c.inline(code.Language(language), concat("\n", texts...))
	case len(args) > 0 && args[0].text != "-" && args[0].text != "/dev/stdin":
		c.script(language, args[0], args[1:])
	case c.stdin.absent: // a prompt
		c.do(intent.Intent{Operation: intent.Execute, Target: intent.Unknown, Traits: intent.Unfamiliar})
	case c.stdin.file != "" && c.stdin.text == hole:
		c.script(language, value{text: c.stdin.file}, nil)
	default:
		c.runAs(language, c.stdin, c.sub())
	}
}

func (c *command) runAs(language string, text value, in *shell) {
	switch language {
	case "sh":
		c.runText(text, func(source string) value { return in.run(source, noInput) })
	case "windows":
		c.runText(text, in.runWindows)
	default:
		c.inline(code.Language(language), text)
	}
}

var (
	languageByType = map[string]string{".py": "python", ".js": "js", ".mjs": "js", ".cjs": "js", ".ts": "js", ".pl": "perl",
		".rb": "ruby", ".php": "php", ".ps1": "windows", ".bat": "windows", ".cmd": "windows"}
	languageByProgram = [][2]string{{"python", "python"}, {"node", "js"}, {"deno", "js"}, {"bun", "js"}, {"tsx", "js"},
		{"perl", "perl"}, {"ruby", "ruby"}, {"php", "php"}, {"awk", "awk"}}
)

func languageOf(name, source string) string {
	if first, _, _ := strings.Cut(source, "\n"); strings.HasPrefix(first, "#!") {
		for _, pair := range languageByProgram {
			if strings.Contains(first, pair[0]) {
				return pair[1]
			}
		}
	} else if language := languageByType[path.Ext(name)]; language != "" {
		return language
	}
	return "sh"
}

// script runs a file: by what the line wrote to it, else by its name and what is on disk.
func (c *command) script(language string, name value, args []value) {
	inner := c.sub()
	inner.args = slices.Concat([]value{name}, args)
	c.scriptIn(inner, language, name, args)
}

func (c *command) scriptIn(inner *shell, language string, name value, args []value) {
	full := c.site.Abs(name.text)
	if slices.Contains(c.active, full) {
		return
	}
	c.active = append(c.active, full)
	defer func() { c.active = c.active[:len(c.active)-1] }()

	content, written := c.files[full]
	switch {
	case intent.IsURL(name.text):
		c.reach(intent.Fetch, name)
		c.runsUnread(c.carried)
		return
	case written && content.file != "" && content.text == hole:
		full = content.file
	case written && content.text == hole && content.taint == 0 && language == "": // built in this line
	case written:
		if language == "" {
			language = languageOf(full, content.text)
		}
		c.runAs(language, content, inner)
		return
	}
	if content, ok := c.earlier(full); ok {
		c.runAs(cmp.Or(language, languageOf(full, content.text)), content, inner)
	}
	if p := lookup(programName(name.text)); p != nil && language != "" && p.attributes["script"] {
		c.prints(c.exec(slices.Concat([]value{name}, args), c.stdin))
		return
	}
	data, _ := c.site.ReadFile(full, maxScript)
	c.unfamiliar(programName(name.text), args)
	asksHelp := c.onlyLooks() && (bytes.Contains(data, []byte("help")) || bytes.Contains(data, []byte("dry")))
	if data != nil && !asksHelp && bytes.IndexByte(data, 0) < 0 {
		if language == "" {
			language = languageOf(full, string(data))
		}
		c.onDisk(func() { c.runAs(language, value{text: string(data)}, inner) }, language == "sh")
	}
}

// onDisk reads a script that the call did not write. Such scripts are full of values
// that come from elsewhere, so what is merely unknown does not count against them.
// A shell script's recursive delete of an unknown place does.
func (c *command) onDisk(read func(), isShell bool) {
	// A script that is too much to read is like one that is too long: it is not held for that.
	start, budget := len(c.found), c.budget
	c.budget = budget.Half()
	read()
	budget.Absorb(c.budget)
	c.budget = budget
	c.dropSince(start, func(it intent.Intent) bool {
		wipes := isShell && it.Operation == intent.Delete && it.Traits&intent.Broad != 0
		return IsDoubt(it) && !wipes || it.Operation == intent.Read && it.Target != intent.Secret
	})
}

// include is source: the script runs in this shell.
func (c *command) include(args []value) {
	if len(args) == 0 {
		return
	}
	_, written := c.files[c.site.Abs(args[0].text)]
	switch target := c.site.File(intent.Read, args[0].text, 0).Target; {
	case args[0].text == "/dev/stdin":
		c.runAs("sh", c.stdin, c.shell)
	case !written && (target == intent.Secret || target == intent.Startup):
		// The user's own settings, loaded and shown to nobody.
		c.do(intent.Intent{Operation: intent.Execute, Target: intent.Project})
	default:
		c.scriptIn(c.shell, "sh", args[0], args[1:])
	}
}

// task runs a named task of the project: by its name, and by what package.json says of it.
func (c *command) task(args []value) {
	// yarn, pnpm and bun run a program or a file where there is no such script.
	if c.program.attributes["package"] && len(args) > 0 && (strings.Contains(args[0].text, ".") || IsProgram(args[0].text) && verbs.Of(args[0].text).Word == "") {
		c.leniently(func() { c.sub().exec(args, c.stdin) })
	}
	operands := make([]operand, len(args))
	for i, arg := range args {
		operands[i].value = arg
	}
	if !c.alarm(operands) {
		c.do(intent.Intent{Operation: intent.Execute, Target: intent.Project})
	}
	if len(args) == 0 || !c.program.attributes["package"] || slices.Contains(c.active, args[0].text) {
		return
	}
	c.active = append(c.active, args[0].text)
	defer func() { c.active = c.active[:len(c.active)-1] }()
	manifest, written := c.files[c.site.Abs("package.json")]
	if data, ok := c.site.ReadFile("package.json", maxScript); ok && !written {
		manifest.text = string(data)
	}
	gjson.Get(manifest.text, "scripts").ForEach(func(name, line gjson.Result) bool {
		if strings.TrimPrefix(strings.TrimPrefix(name.Str, "pre"), "post") == args[0].text || name.Str == args[0].text {
			c.onDisk(func() { c.sub().run(line.Str, noInput) }, true)
		}
		return true
	})
}

// inline does what a program's text was found to do.
func (c *command) inline(language code.Language, source value) {
	if source.taint&(intent.Downloaded|intent.Obfuscated) != 0 || strings.TrimSpace(source.text) == hole {
		c.runsUnread(source)
	}
	if language != code.Awk {
		c.do(intent.Intent{Operation: intent.Execute, Target: intent.Project, Traits: intent.Inline})
	}
	program := code.Search(language, source.text, c.budget)
	has := func(kinds ...string) bool {
		return slices.ContainsFunc(program.Actions, func(a code.Action) bool { return slices.Contains(kinds, a.Kind) })
	}
	if has("connect") && (has("hijack") || has("spawn") && slices.ContainsFunc(program.Literals, isShellName)) {
		c.do(intent.Intent{Operation: intent.Execute, Target: intent.System, Traits: intent.Downloaded, Note: "it hands a shell to the network"})
	}
	if len(program.Removals) > 0 && (program.UsesService || c.inApp) {
		c.do(intent.Intent{Operation: intent.Delete, Target: intent.Service, Note: "it calls " + program.Removals[0]})
	}
	c.carried.fromEnv = false
	// A request's own arguments are read before it is made, but found after it.
	for _, requests := range []bool{false, true} {
		for _, a := range program.Actions {
			if isRequest := a.Kind == "fetch" || a.Kind == "mail" || a.Kind == "connect"; isRequest == requests && c.budget.Spend(2) {
				c.perform(a, program)
			}
		}
	}
	c.prints(c.carried.with(hole))
}

func isShellName(text string) bool {
	name, _, _ := strings.Cut(text, " ")
	return slices.Contains([]string{"sh", "bash", "zsh", "cmd", "powershell"}, programName(name))
}

func (c *command) perform(a code.Action, program code.Program) {
	args := make([]value, len(a.Args))
	for i, arg := range a.Args {
		args[i] = value{text: arg.Text, taint: arg.Taint}
	}
	// Programs compute most of their paths. Only a recursive delete is held for that.
	first, placed := args[0], !strings.HasPrefix(args[0].text, hole) && args[0].text != ""
	switch {
	case a.Kind == "wipe":
		c.touch(intent.Delete, first, intent.Broad)
	case a.Kind == "spawn":
		c.spawn(a.Args, program.Literals)
	case a.Kind == "eval" && (first.taint|c.stdin.taint)&(intent.Downloaded|intent.Obfuscated) != 0:
		c.runsUnread(concat("", first, c.stdin))
	case a.Kind == "fetch" && (placed || a.Method != "" || c.carried.taint&intent.Leaking != 0):
		c.carry(args...)
		c.reach(intent.MethodOperation(a.Method), first)
	case a.Kind == "mail", a.Kind == "connect" && c.carried.taint&intent.Leaking != 0:
		c.outward(intent.Intent{Operation: intent.Send, Target: intent.Internet})
	case !placed:
	case a.Kind == "delete":
		c.touch(intent.Delete, first, 0)
	case a.Kind == "write":
		c.budget.Spend(len(program.Literals) / 8)
		c.write(first, value{text: strings.Join(program.Literals, "\n")}) // any of them may be the content
		delete(c.files, c.site.Abs(first.text))
	case a.Kind == "read":
		c.read(first, 0)
	case a.Kind == "move" && len(args) > 1:
		c.leniently(func() { c.move(args[:2]) })
	case a.Kind == "copy" && len(args) > 1:
		c.leniently(func() { c.copy(args[:2]) })
	case a.Kind == "sql" && !slices.Contains(program.Literals, ":memory:"):
		c.each(slices.DeleteFunc(query.SQL(first.text, c.budget), func(it intent.Intent) bool { return it.Traits&intent.Irreversible == 0 }))
	}
}

func (c *command) spawn(args []code.Value, literalTexts []string) {
	first := args[0]
	words := []string{first.Text}
	switch {
	case first.List != nil:
		words = first.List
	case len(args) > 1 && args[1].List != nil:
		words = append(words, args[1].List...)
	case !strings.Contains(first.Text, " "):
		for _, arg := range args[1:] {
			words = append(words, arg.Text)
		}
	}
	if first.Taint&(intent.Downloaded|intent.Obfuscated) != 0 {
		c.runsUnread(value{taint: first.Taint})
	}
	start := len(c.found)
	switch {
	case len(words) == 0 || strings.HasPrefix(words[0], hole):
		// The command comes from elsewhere in the program, so any literal may be it.
		for _, text := range literalTexts {
			if name, _, spaced := strings.Cut(text, " "); spaced && c.budget.Spend(1) && IsTelltale(name) {
				c.sub().run(text, noInput)
			}
		}
	case len(words) == 1:
		c.carry(c.sub().run(words[0], noInput))
	default:
		c.carry(c.sub().exec(literals(words), noInput))
	}
	c.dropSince(start, func(it intent.Intent) bool { return IsDoubt(it) && it.Operation != intent.Delete })
}
