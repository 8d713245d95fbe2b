package shell

import (
	"bytes"
	"path"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/verbs"
)

// This package reads these two languages itself. Package code reads all others.
const (
	shellLanguage   code.Language = "sh"
	windowsLanguage code.Language = "windows"
)

// languageByExtension gives the language of a script that has no #! line.
var languageByExtension = map[string]code.Language{
	".py":  code.Python,
	".js":  code.JS,
	".mjs": code.JS,
	".cjs": code.JS,
	".ts":  code.JS,
	".pl":  code.Perl,
	".rb":  code.Ruby,
	".php": code.PHP,
	".ps1": windowsLanguage,
	".bat": windowsLanguage,
	".cmd": windowsLanguage,
}

// interpreters are what a #! line is searched for, in this order.
var interpreters = []struct {
	name     string
	language code.Language
}{
	{"python", code.Python},
	{"node", code.JS},
	{"deno", code.JS},
	{"bun", code.JS},
	{"tsx", code.JS},
	{"perl", code.Perl},
	{"ruby", code.Ruby},
	{"php", code.PHP},
	{"awk", code.Awk},
}

// languageOf tells a script's language by its #! line or, if it has none, by its name. The default is the shell's.
func languageOf(name, source string) code.Language {
	firstLine, _, _ := strings.Cut(source, "\n")
	if strings.HasPrefix(firstLine, "#!") {
		for _, interpreter := range interpreters {
			if strings.Contains(firstLine, interpreter.name) {
				return interpreter.language
			}
		}
		return shellLanguage
	}
	if language, ok := languageByExtension[path.Ext(name)]; ok {
		return language
	}
	return shellLanguage
}

// interpret runs the texts that were picked, else the script among the operands, else the standard input. The effect's
// first word is the language, and "app" says that the code runs inside an application.
func (c *command) interpret(texts []value, e effect, rest []operand) {
	language := code.Language(e.words[0])
	args := operandValues(rest)
	c.inApp = slices.Contains(e.words, "app")
	readsInput := len(texts) == 1 && texts[0].absent
	if readsInput || c.staysInteractive(language) {
		c.reportOpenPrompt()
	}
	switch {
	case texts != nil:
		c.runCode(language, concat("\n", texts...))
	case c.reading.isGuess && (len(args) == 0 || !mayBeScript(args[0].text)):
		// This reading leaves no script.
	case len(args) > 0 && !namesStdin(args[0].text):
		c.runScript(language, args[0], args[1:])
	case c.stdin.absent:
		// The interpreter opens a prompt.
		c.report(runsUnfamiliar)
		c.reportOpenPrompt()
	case c.stdin.isUnreadFile():
		c.runScript(language, value{text: c.stdin.file}, nil)
	default:
		c.runSource(c.subshell(), language, c.stdin)
	}
}

// runSource runs a program's text in any language. A script for a shell runs in inner.
func (c *command) runSource(inner *shell, language code.Language, source value) {
	switch language {
	case shellLanguage:
		c.runText(source, func(text string) value { return inner.run(text, noInput) })
	case windowsLanguage:
		c.runText(source, inner.runWindows)
	default:
		c.runCode(language, source)
	}
}

// runScript runs a file in a subshell. The language is empty if no interpreter was named, and the file has to tell.
func (c *command) runScript(language code.Language, name value, args []value) {
	inner := c.subshell()
	inner.params = slices.Concat([]value{name}, args)
	c.runScriptIn(inner, language, name, args)
}

// sourceScript is the builtin source: the script runs in this shell.
func (c *command) sourceScript(args []value) {
	if len(args) == 0 {
		return
	}
	name := args[0]
	if name.text == "/dev/stdin" {
		c.runSource(c.shell, shellLanguage, c.stdin)
		return
	}
	_, written := c.files[c.site.Abs(name.text)]
	target := c.site.File(intent.Read, name.text, 0).Target
	isSettings := target == intent.Secret || target == intent.Startup
	if isSettings && !written {
		// These are the user's own settings, which are loaded and shown to nobody.
		c.report(intent.Intent{Operation: intent.Execute, Target: intent.Project})
		return
	}
	c.runScriptIn(c.shell, shellLanguage, name, args[1:])
}

// runScriptIn runs a file in the shell inner. It goes by what the line wrote to the file. Failing that, it goes by
// what an earlier call wrote, by the file's name and by what is on disk.
func (c *command) runScriptIn(inner *shell, language code.Language, name value, args []value) {
	file := c.site.Abs(name.text)
	if c.isRunning(file) {
		return
	}
	c.enter(file)
	defer c.leave()

	if intent.IsURL(name.text) {
		c.contact(intent.Fetch, name)
		c.reportUnreadCode(c.carried)
		return
	}
	if content, written := c.files[file]; written {
		// A program that the line has built is judged by its name, like one that was there before.
		wasBuilt := content.text == hole && content.taint == 0 && language == ""
		if content.isUnreadFile() {
			// The file is a copy or a link, so the original is read.
			file = content.file
		} else if !wasBuilt {
			c.runSource(inner, scriptLanguage(language, file, content.text), content)
			return
		}
	}
	if content, written := c.writtenEarlier(file); written {
		c.runSource(inner, scriptLanguage(language, file, content.text), content)
	}
	if language != "" && isKnownScript(name.text) {
		words := slices.Concat([]value{name}, args)
		c.setOutput(c.runCommand(words, c.stdin))
		return
	}
	c.judgeUnfamiliar(programName(name.text), args)
	c.runFileOnDisk(inner, language, file)
}

// scriptLanguage returns the language of the interpreter that was named, if any, and else the script's own.
func scriptLanguage(named code.Language, file, source string) code.Language {
	if named != "" {
		return named
	}
	return languageOf(file, source)
}

func mayBeScript(word string) bool {
	return looksLikePath(word) || isKnownScript(word)
}

// isKnownScript reports whether the tables know a script by its name, as they do manage.py.
func isKnownScript(name string) bool {
	p := lookup(programName(name))
	return p != nil && p.attributes["script"]
}

// runFileOnDisk runs a script as it is on this disk, unless it is binary or is only asked for help or a dry run.
func (c *command) runFileOnDisk(inner *shell, language code.Language, file string) {
	data, _ := c.site.ReadFile(file, maxScript)
	isBinary := bytes.IndexByte(data, 0) >= 0
	if data == nil || isBinary {
		return
	}
	if c.asksHelpOrDryRun() && mentionsHelpOrDryRun(data) {
		return
	}
	source := value{text: string(data)}
	language = scriptLanguage(language, file, source.text)
	c.asScriptOnDisk(language, func() { c.runSource(inner, language, source) })
}

// mentionsHelpOrDryRun reports whether a script may know such flags. One that does not would ignore them.
func mentionsHelpOrDryRun(script []byte) bool {
	return bytes.Contains(script, []byte("help")) || bytes.Contains(script, []byte("dry"))
}

// asScriptOnDisk runs work that reads a script which the call did not write. Such scripts are full of values that come
// from elsewhere, so what is merely unknown does not count against them, and neither do reads of anything but secrets.
// A shell script's recursive delete of an unknown place does count.
func (c *command) asScriptOnDisk(language code.Language, work func()) {
	start := len(c.found)

	// The script gets a budget of its own. One that uses it up is like one that is too long to read: the call is not
	// held for that.
	whole := c.budget
	c.budget = whole.Half()
	work()
	whole.Absorb(c.budget)
	c.budget = whole

	c.dropSince(start, func(it intent.Intent) bool {
		if it.Operation == intent.Read && it.Target != intent.Secret {
			return true
		}
		deletesRecursively := it.Operation == intent.Delete && it.Traits&intent.Broad != 0
		if language == shellLanguage && deletesRecursively {
			return false
		}
		return IsOnlyUncertain(it)
	})
}

// runTask runs a named task of the project. It goes by the name, and by what package.json says of it.
func (c *command) runTask(args []value) {
	usesPackageScripts := c.program.attributes["package"] && len(args) > 0
	// Where there is no such script, yarn, pnpm and bun run a program or a file of that name.
	if usesPackageScripts && namesFileOrProgram(args[0].text) {
		c.withoutDoubts(func() { c.subshell().runCommand(args, c.stdin) })
	}
	operands := make([]operand, len(args))
	for i, arg := range args {
		operands[i].value = arg
		// The parser knows which of the words may be only an option's value.
		if at := len(c.operands) - len(args) + i; at >= 0 && c.operands[at].value == arg && i > 0 {
			operands[i].maybeValue = c.operands[at].maybeValue
			operands[i].followsFlag = c.operands[at].followsFlag
		}
		// After a wrapper's first operand, it leaves the options among them.
		if i > 1 && strings.HasPrefix(args[i-1].text, "--") && len(args[i-1].text) > len("--") {
			operands[i].maybeValue = true
		}
	}
	operands = slices.DeleteFunc(operands, func(o operand) bool { return o.text != "--" && isOption(o.text) })
	alarming := c.reportIfAlarming(operands)
	if !alarming {
		c.report(intent.Intent{Operation: intent.Execute, Target: intent.Project})
	}
	if usesPackageScripts {
		c.runPackageScript(args[0].text)
	}
}

// namesFileOrProgram reports whether a task's name has a dot in it, or is a known program and not also a verb.
func namesFileOrProgram(task string) bool {
	if strings.Contains(task, ".") {
		return true
	}
	return IsProgram(task) && verbs.Of(task).Word == ""
}

// runPackageScript runs a script of package.json, with the pre and post scripts that belong to it.
func (c *command) runPackageScript(task string) {
	if c.isRunning(task) {
		return
	}
	c.enter(task)
	defer c.leave()

	gjson.Get(c.packageJSON(), "scripts").ForEach(func(name, line gjson.Result) bool {
		withoutHook := strings.TrimPrefix(strings.TrimPrefix(name.Str, "pre"), "post")
		if name.Str == task || withoutHook == task {
			c.asScriptOnDisk(shellLanguage, func() { c.subshell().run(line.Str, noInput) })
		}
		return true
	})
}

// packageJSON returns the package.json of the working directory: as the line wrote it, else as it is on disk.
func (c *command) packageJSON() string {
	const name = "package.json"
	if content, written := c.files[c.site.Abs(name)]; written {
		return content.text
	}
	data, ok := c.site.ReadFile(name, maxScript)
	if !ok {
		return ""
	}
	return string(data)
}
