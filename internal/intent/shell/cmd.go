package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent/verbs"
)

// A cmdReader reads the language of cmd.exe, where a backslash escapes nothing and there are no syntax errors.
type cmdReader struct {
	*shell
	text   string
	offset int
	// loose also takes the quotes, braces and semicolons of other shells, to find the commands in a text that none of
	// them parses.
	loose bool
}

// A cmdStatement is one command of cmd, as far as it has been read.
type cmdStatement struct {
	words   []value
	stdin   value
	outputs []cmdOutput
}

// A cmdOutput is a file that a command's output is redirected to.
type cmdOutput struct {
	name    value
	appends bool
}

// runCmd reads a text as cmd.exe does, and returns what its last command prints.
func (sh *shell) runCmd(text string) value {
	// Cmd takes the outer quotes off a line that starts with two.
	if strings.HasPrefix(text, `""`) {
		text = strings.TrimSuffix(text[1:], `"`)
	}
	r := &cmdReader{shell: sh, text: text}
	return sh.nested(r.readAll)
}

// readAll runs each command. Brackets only part commands here, since those of every branch count.
func (r *cmdReader) readAll() value {
	var out value
	next := cmdStatement{stdin: noInput}
	for r.offset < len(r.text) && r.budget.Spend(1) {
		char := r.text[r.offset]
		switch {
		case isOneOf(char, " \t\r"):
			r.offset++
		case next.words == nil && r.atComment():
			r.offset += lengthUpTo(r.text[r.offset:], "\n")
		case char == '(' && startsWithWord(next.words, "for"):
			r.readLoopItems(next.words)
			next.words = nil
		case r.partsCommands(char, next.words):
			r.offset++
			out = r.runStatement(next, out)
			next = cmdStatement{stdin: noInput}
			if char == '|' && !r.take("|") {
				next.stdin = out
			}
		case char == '<' || char == '>' || isOneOf(char, "12") && strings.HasPrefix(r.text[r.offset+1:], ">"):
			r.readRedirection(&next)
		case isOneOf(char, ",;") || char == '@' && next.words == nil:
			r.offset++
		default:
			next.words = append(next.words, r.readWord())
		}
	}
	return r.runStatement(next, out)
}

func (r *cmdReader) take(prefix string) bool {
	found := strings.HasPrefix(r.text[r.offset:], prefix)
	if found {
		r.offset += len(prefix)
	}
	return found
}

func (r *cmdReader) atComment() bool {
	rest := r.text[r.offset:]
	start := strings.ToLower(rest[:min(len(rest), len("rem "))])
	return !r.loose && (start == "rem " || rest[0] == ':')
}

// partsCommands reports whether a character ends a command. After echo, an opening bracket is text.
func (r *cmdReader) partsCommands(char byte, words []value) bool {
	if r.loose {
		return isOneOf(char, "&|\n(){};")
	}
	isText := startsWithWord(words, "echo") && isOneOf(char, "()")
	return isOneOf(char, "&|\n()") && !isText
}

func startsWithWord(words []value, word string) bool {
	return len(words) > 0 && strings.EqualFold(words[0].text, word)
}

func (r *cmdReader) readRedirection(s *cmdStatement) {
	if r.take("<") {
		c := &command{shell: r.shell, text: "<"}
		s.stdin = c.read(r.readFileName(), 0)
		return
	}
	r.offset += lengthUpTo(r.text[r.offset:], ">") + 1
	if r.take("&1") || r.take("&2") {
		return
	}
	appends := r.take(">")
	s.outputs = append(s.outputs, cmdOutput{name: r.readFileName(), appends: appends})
}

func (r *cmdReader) readFileName() value {
	r.offset = len(r.text) - len(strings.TrimLeft(r.text[r.offset:], " \t"))
	if r.offset == len(r.text) {
		return value{}
	}
	return r.readWord()
}

// readWord reads one word, of one character at least, and fills in its variables.
func (r *cmdReader) readWord() value {
	quotes, escapes, ends := `"`, "^", " \t\r\n&|<>(),;"
	if r.loose {
		quotes, escapes, ends = `"'`, "^`", ends+"{}"
	}
	var word strings.Builder
	for start := r.offset; r.offset < len(r.text); {
		char := r.text[r.offset]
		if isOneOf(char, ends) && r.offset > start {
			break
		}
		r.offset++
		rest := r.text[r.offset:]
		switch {
		case isOneOf(char, quotes):
			quoted := rest[:lengthUpTo(rest, string(char)+"\n")]
			word.WriteString(quoted)
			r.offset += len(quoted)
			r.take(string(char))
		case isOneOf(char, escapes):
			if !r.take("\r\n") && !r.take("\n") && rest != "" {
				word.WriteByte(rest[0])
				r.offset++
			}
		default:
			word.WriteByte(char)
		}
	}
	return r.expandVariables(word.String())
}

// expandVariables fills in %NAME%, the %i or %%i of a loop, and a script's %1 and %~dp0.
func (r *cmdReader) expandVariables(word string) value {
	var pieces []value
	for r.budget.SpendOn(word) {
		before, after, found := strings.Cut(word, "%")
		pieces = append(pieces, value{text: before})
		if !found {
			break
		}
		var v value
		v, word = r.variableAtStart(after)
		r.budget.SpendOn(v.text)
		pieces = append(pieces, v)
	}
	return concat("", pieces...)
}

// variableAtStart returns the value of the variable that follows a percent sign, and the text after it.
func (r *cmdReader) variableAtStart(text string) (v value, rest string) {
	if rest, ok := strings.CutPrefix(text, "~dp0"); ok {
		return value{text: r.scriptFolder() + "/"}, rest
	}
	name := leadingName(text)
	if rest, ok := strings.CutPrefix(text[len(name):], "%"); ok && name != "" {
		return r.environmentVariable(name), rest
	}
	inLoop := strings.TrimLeft(text, "%~")
	if item, ok := r.vars["%"+leadingName(inLoop)]; ok {
		return item, inLoop[len(leadingName(inLoop)):]
	}
	isArgument := len(name) == 1 && isOneOf(name[0], "123456789")
	isCut := name != "" && strings.HasPrefix(text[len(name):], ":")
	if isArgument || isCut || strings.HasPrefix(strings.TrimPrefix(text, "%"), "~") {
		return unknown, ""
	}
	return value{text: "%"}, text
}

// scriptFolder returns the folder of the script that is running, or else the working directory.
func (sh *shell) scriptFolder() string {
	if len(sh.params) == 0 {
		return sh.site.Dir
	}
	return path.Dir(sh.site.Abs(sh.params[0].text))
}

// readLoopItems reads the brackets of "for %i in (…)", and gives the variable a value that stands for every item.
func (r *cmdReader) readLoopItems(header []value) {
	inside := r.text[r.offset+1:]
	inside = inside[:lengthUpTo(inside, ")")]
	r.offset += 1 + len(inside)

	item := r.expandVariables(commonGlob(strings.Join(strings.Fields(strings.ReplaceAll(inside, `"`, "")), "\n")))
	for i, word := range header {
		switch strings.ToLower(word.text) {
		case "/f":
			// The items are the lines of a file, or what a command in quotes prints.
			item = unknown
			if line := strings.Trim(inside, " '`"); len(line) < len(strings.TrimSpace(inside)) {
				item = r.runCmd(strings.ReplaceAll(line, "^|", "|")).withText(hole)
			}
		case "/r":
			if i+1 < len(header) && !strings.HasPrefix(header[i+1].text, "%") {
				item.text = header[i+1].text + "/" + item.text
			}
		}
	}
	if len(header) > len([]string{"for", "in"}) {
		name := strings.TrimLeft(header[len(header)-2].text, "%")
		r.setVariable("%"+name, item)
	}
}

// runStatement runs a command and writes its files. If there is no command, the output is still the earlier one.
func (r *cmdReader) runStatement(s cmdStatement, out value) value {
	if words := withoutCmdKeywords(s.words); len(words) > 0 {
		out = r.runWords(words, s.stdin)
	}
	for _, output := range s.outputs {
		r.redirectTo(output.name, out, output.appends)
	}
	return out
}

// redirectTo writes what a command of PowerShell or cmd prints to a file.
func (sh *shell) redirectTo(name, content value, appends bool) {
	if name.text == "" || strings.EqualFold(name.text, "nul") {
		return
	}
	c := &command{shell: sh, text: "> " + name.text, appends: appends}
	if appends {
		content = c.contentAfterAppend(name.text, content)
	}
	c.write(name, content)
}

var (
	// cmdPrefixes stand before a command, or before the rest of a condition.
	cmdPrefixes = verbs.NewSet("else do call")
	// cmdBuiltins need no space before a switch, as in rd/s/q.
	cmdBuiltins = verbs.NewSet("rd rmdir del erase dir copy move cd cmd")
	// idleCmdBuiltins change nothing that is followed.
	idleCmdBuiltins = verbs.NewSet("goto setlocal endlocal title color pause ver vol shift chcp echo. timeout")
)

// withoutCmdKeywords returns the command that follows else, do, call, or an if and its condition.
func withoutCmdKeywords(words []value) []value {
	for len(words) > 0 {
		switch keyword := strings.ToLower(words[0].text); {
		case cmdPrefixes[keyword]:
			words = words[1:]
		case keyword == "if":
			words = afterCondition(words[1:])
		default:
			return words
		}
	}
	return nil
}

func afterCondition(words []value) []value {
	for startsWithWord(words, "not") || startsWithWord(words, "/i") {
		words = words[1:]
	}
	length := len([]string{"a", "equ", "b"})
	switch {
	case startsWithWord(words, "exist"), startsWithWord(words, "defined"), startsWithWord(words, "errorlevel"):
		length = len([]string{"exist", "name"})
	case len(words) > 0 && strings.Contains(words[0].text, "=="):
		length = 1
	}
	return words[min(length, len(words)):]
}

// runWords runs one command, and returns what it prints.
func (r *cmdReader) runWords(words []value, stdin value) value {
	words = splitSwitches(words)
	name := strings.ToLower(words[0].text)
	switch {
	case idleCmdBuiltins[name]:
		return value{}
	case name == "set" && len(words) > 1:
		r.setFromCmd(words[1:])
		return value{}
	case name == "start":
		return r.runCommand(afterStartOptions(words[1:]), stdin)
	case (name == "cd" || name == "chdir") && (len(words) == 1 || startsWithWord(words[1:], "/d")):
		if len(words) <= len([]string{"cd", "/d"}) {
			return value{text: r.site.Dir}
		}
		words = slices.Delete(words, 1, 2)
	case name == "echo":
		c := &command{shell: r.shell, text: spellCommand(words)}
		c.show(concat(" ", words[1:]...))
		return *c.out
	case name == "type":
		words[0].text = "cat"
	}
	return r.runCommand(words, stdin)
}

// splitSwitches parts the switches of a builtin that are written together, as in rd/s/q and del /f/q.
func splitSwitches(words []value) []value {
	name, _, _ := strings.Cut(strings.ToLower(words[0].text), "/")
	if !cmdBuiltins[name] {
		return words
	}
	var split []value
	for i, word := range words {
		parts := strings.Split(word.text, "/")
		isLong := func(part string) bool { return len(part) != 1 }
		if i > 0 && parts[0] != "" || len(parts) == 1 || slices.ContainsFunc(parts[1:], isLong) {
			split = append(split, word)
			continue
		}
		if i == 0 {
			split = append(split, word.withText(parts[0]))
		}
		for _, letter := range parts[1:] {
			split = append(split, word.withText("/"+letter))
		}
	}
	return split
}

// setFromCmd is "set NAME=text". With /p or /a, the value is read or worked out.
func (r *cmdReader) setFromCmd(words []value) {
	isComputed := strings.HasPrefix(words[0].text, "/")
	if isComputed {
		words = words[1:]
	}
	setting := concat(" ", words...)
	name, text, assigns := strings.Cut(setting.text, "=")
	switch {
	case !assigns:
		r.runCommand(literals([]string{"printenv", strings.ToUpper(name)}), noInput)
	case isComputed:
		r.setVariable(strings.ToUpper(name), unknown)
	default:
		r.setVariable(strings.ToUpper(name), setting.withText(text))
	}
}

// afterStartOptions returns the command that start is given, after its switches and the title of its window.
func afterStartOptions(words []value) []value {
	for len(words) > 0 {
		text := words[0].text
		isTitle := len(words) > 1 && !IsProgram(text) && !strings.ContainsAny(text, `.\`) && IsProgram(words[1].text)
		switch {
		case strings.EqualFold(text, "/d") && len(words) > 1:
			words = words[2:]
		case text == "" || text[0] == '/' || isTitle:
			words = words[1:]
		default:
			return words
		}
	}
	return nil
}
