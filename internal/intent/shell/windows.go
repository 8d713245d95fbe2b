package shell

import (
	"regexp"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

var (
	// cmdletPattern matches PowerShell's Verb-Noun.
	cmdletPattern = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^[A-Z][a-z]+-[A-Z][A-Za-z0-9]+$`)
	})
	// drivePattern matches a line with a path such as C:\ before any double quote.
	drivePattern = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^[^"]*(^|[ =])[A-Za-z]:\\`)
	})

	// windowsEscapes removes the escape characters of PowerShell and cmd, and allEscapes that of sh too.
	windowsEscapes = strings.NewReplacer("`", "", "^", "")
	allEscapes     = strings.NewReplacer(`\`, "", "`", "", "^", "")
)

// isCmdlet reports whether a word is spelt like a PowerShell command.
func isCmdlet(word string) bool {
	// These cheap tests keep most words away from the regular expression.
	if word == "" || word[0] > 'Z' || !strings.Contains(word, "-") {
		return false
	}
	return cmdletPattern().MatchString(word)
}

// isWindowsLine reports whether a line is written for PowerShell or cmd.
func isWindowsLine(line string) bool {
	first := firstWordOf(line)
	if startsPowerShell(first, line) || isWindowsProgram(first) {
		return true
	}
	// With several lines or single quotes, a Windows path or variable further on proves nothing.
	if strings.ContainsAny(line, "\n'") {
		return false
	}
	hasDrivePath := strings.Contains(line, `:\`) && drivePattern().MatchString(line)
	return hasDrivePath || strings.Contains(line, " $env:")
}

// firstWordOf returns a line's first word. Its escapes are removed, unless it may be a Windows path.
func firstWordOf(line string) string {
	const maxStart = 64
	start := line[:min(len(line), maxStart)]
	first, _, _ := strings.Cut(strings.TrimLeft(start, " (\"'&"), " ")
	if strings.ContainsAny(first, ".:") {
		return first
	}
	return allEscapes.Replace(first)
}

// startsPowerShell reports whether a line's first word is one that only PowerShell has.
func startsPowerShell(first, line string) bool {
	if isCmdlet(first) || strings.HasPrefix(first, "$env:") || strings.HasPrefix(first, "[System.") {
		return true
	}
	// PowerShell assigns with "$name = value".
	return strings.HasPrefix(first, "$") && strings.Contains(line, first+" = ")
}

// isWindowsProgram reports whether a word names a program that only Windows has. One that is also +blunt, as rmdir is,
// is a Unix tool too.
func isWindowsProgram(word string) bool {
	p := lookup(programName(strings.Trim(word, `"'`)))
	return p != nil && p.attributes["windows"] && !p.attributes["blunt"]
}

// judgeCmdlet judges an unfamiliar cmdlet by the first word of its name, which in PowerShell is always the verb.
func (c *command) judgeCmdlet(nameWords []string) {
	op := verbs.Of(nameWords[0]).Operation
	switch op {
	case intent.Modify, intent.Delete, intent.Admin, intent.Install, intent.Send:
		c.reportWithLeaks(intent.Intent{Operation: op, Target: intent.System})
	}
}

// A windowsReader reads PowerShell and cmd, where a backslash escapes nothing. It has no syntax errors, so it also
// makes what it can of a line that no shell parses.
type windowsReader struct {
	*shell
	text   string
	offset int
}

// wordEnders are the characters that end a word outside quotes.
const wordEnders = " \t\r\n,|;&)}>"

// runWindows reads a text as PowerShell or cmd, and returns what its last command prints.
func (sh *shell) runWindows(text string) value {
	r := &windowsReader{shell: sh, text: text}
	return r.readGroup()
}

// readGroup runs commands up to a closing bracket, and returns what the last one prints.
func (r *windowsReader) readGroup() value {
	return r.nested(func() value {
		var words []value
		var out value
		stdin := noInput
		for r.budget.Spend(1) {
			char := r.peek()
			switch char {
			case ' ', '\t', '\r', ',':
				r.offset++
			case '>':
				r.readRedirection(words)
			case '|', ';', '&', '\n', ')', '}':
				r.offset++
				if words != nil {
					out = r.runWords(words, stdin)
					words = nil
					stdin = noInput
				}
				if char == ')' || char == '}' {
					return out
				}
				if char == '|' {
					stdin = out
				}
			default:
				words = append(words, r.readWord())
			}
		}
		return unknown
	})
}

// peek returns the next character. The end of the text reads as a closing bracket, so that it ends every open group.
func (r *windowsReader) peek() byte {
	if r.offset >= len(r.text) {
		return ')'
	}
	return r.text[r.offset]
}

// readRedirection reads > or >> and a file name. The words of the command so far stand for what is written.
func (r *windowsReader) readRedirection(words []value) {
	appends := strings.HasPrefix(r.text[r.offset:], ">>")
	rest := strings.TrimLeft(r.text[r.offset:], "> ")
	r.offset = len(r.text) - len(rest)
	name := r.readWord()
	if name.text == "" || name.text == hole || strings.EqualFold(name.text, "nul") {
		return
	}
	c := &command{shell: r.shell, text: "> " + name.text, appends: appends}
	c.write(name, concat(" ", words...))
}

// runWords runs one statement: an assignment, an expression or a command. It returns what that prints.
func (r *windowsReader) runWords(words []value, stdin value) value {
	name, isVariable := strings.CutPrefix(words[0].spelling, "$")
	if isVariable && len(words) > 2 && words[1].text == "=" {
		assigned := r.runWords(words[2:], stdin)
		r.setVariable(strings.ToLower(name), assigned)
		return value{}
	}
	if isExpression(words) {
		return words[0]
	}
	return r.runCommand(words, stdin)
}

// isExpression reports whether a statement only gives a value: an expression alone, or a variable or a bracket that
// is followed by an operator such as -eq.
func isExpression(words []value) bool {
	spelling := words[0].spelling
	if spelling == "" {
		return false
	}
	if len(words) == 1 {
		return true
	}
	takesOperator := spelling[0] == '$' || spelling[0] == '('
	return takesOperator && strings.HasPrefix(words[1].text, "-")
}

// readWord reads one word. Its spelling is set if it is an expression, and not a program's name.
func (r *windowsReader) readWord() value {
	start := r.offset
	var pieces []value
	for !r.atWordEnd() && r.budget.Spend(1) {
		switch r.peek() {
		case '"', '\'':
			pieces = append(pieces, r.readQuoted())
		case '(', '{':
			r.offset++
			before := concat("", pieces...)
			inside := r.readGroup()
			pieces = []value{r.callMethod(before, inside)}
		default:
			pieces = append(pieces, r.readUnquoted())
		}
	}
	// A quote or a bracket that is never closed leaves the offset past the end.
	r.offset = min(r.offset, len(r.text))

	word := concat("", pieces...)
	spelling := r.text[start:r.offset]
	startsExpression := spelling != "" && strings.ContainsAny(spelling[:1], `$(["'{`)
	if startsExpression && !IsProgram(word.text) {
		word.spelling = spelling
	}
	return word
}

func (r *windowsReader) atWordEnd() bool {
	return strings.IndexByte(wordEnders, r.peek()) >= 0
}

// readQuoted reads a string in quotes. In double quotes, it runs the first $(…).
func (r *windowsReader) readQuoted() value {
	quote := r.text[r.offset : r.offset+1]
	content, _, _ := strings.Cut(r.text[r.offset+1:], quote)
	r.offset += len(content) + 2*len(quote)
	if quote == `"` {
		if _, commands, ok := strings.Cut(content, "$("); ok {
			r.runWindows(commands)
		}
	}
	return value{text: content}
}

// readUnquoted reads up to a quote, a bracket or the end of the word.
func (r *windowsReader) readUnquoted() value {
	rest := r.text[r.offset:]
	length := strings.IndexAny(rest, wordEnders+`"'({`)
	if length < 0 {
		length = len(rest)
	}
	r.offset += length
	return r.expandVariable(windowsEscapes.Replace(rest[:length]))
}

// expandVariable fills in the variable that a text starts with, if any.
func (r *windowsReader) expandVariable(text string) value {
	nameLength := strings.IndexAny(text, `\/.`)
	if nameLength < 0 {
		nameLength = len(text)
	}
	name, isVariable := strings.CutPrefix(strings.ToLower(text[:nameLength]), "$")
	// These are left for [intent.Site], which knows them at the start of a path.
	namesPlace := name == "home" || name == "profile" || strings.HasPrefix(name, "env:")
	if !isVariable || namesPlace {
		return value{text: text}
	}
	v, ok := r.vars[name]
	if !ok {
		v = unknown
	}
	return v.withText(v.text + text[nameLength:])
}

// callMethod returns the value of a bracket. What stands before the bracket may name a .NET method, whose intents are
// reported.
func (r *windowsReader) callMethod(before, argument value) value {
	c := &command{shell: r.shell, text: before.text + "(" + argument.text + ")"}
	name := strings.ToLower(before.text)
	switch {
	case strings.Contains(name, ".download"):
		c.contact(intent.Fetch, argument)
		return c.carried.withText(hole)
	case strings.Contains(name, ".upload"):
		c.contact(intent.Send, argument)
	case strings.HasSuffix(name, "frombase64string"):
		return decoded(argument)
	case strings.HasSuffix(name, "::delete"):
		c.accessFile(intent.Delete, argument, intent.Broad)
	case strings.HasSuffix(name, ".delete"):
		c.accessFile(intent.Delete, unknown, intent.Broad)
	case strings.Trim(name, "$@") == "", strings.HasSuffix(name, "getstring"):
		// Plain brackets, $(…), @(…) and GetString(…) all give what is inside them.
		return argument
	}
	return concat("", before, argument).withText(hole)
}
