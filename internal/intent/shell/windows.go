package shell

import (
	"regexp"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

var cmdletForm = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[A-Z][a-z]+-[A-Z][A-Za-z0-9]+$`) })

func isCmdlet(word string) bool {
	return word != "" && word[0] <= 'Z' && strings.Contains(word, "-") && cmdletForm().MatchString(word)
}

// isWindowsLine reports whether a line is written for PowerShell or cmd.
func isWindowsLine(line string) bool {
	first, _, _ := strings.Cut(strings.TrimLeft(line[:min(len(line), 64)], " (\"'&"), " ")
	if !strings.ContainsAny(first, ".:") {
		first = escapes.Replace(first)
	}
	if isCmdlet(first) || strings.HasPrefix(first, "$env:") || strings.HasPrefix(first, "[System.") ||
		strings.HasPrefix(first, "$") && strings.Contains(line, first+" = ") {
		return true
	}
	if p := lookup(programName(strings.Trim(first, `"'`))); p != nil && p.attributes["windows"] && !p.attributes["blunt"] {
		return true
	}
	return !strings.ContainsAny(line, "\n'") && (strings.Contains(line, `:\`) && driveForm().MatchString(line) || strings.Contains(line, " $env:"))
}

var escapes = strings.NewReplacer(`\`, "", "`", "", "^", "")

var driveForm = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[^"]*(^|[ =])[A-Za-z]:\\`) })

// cmdlet goes by PowerShell's Verb-Noun, whose verb is always one.
func (c *command) cmdlet(words []string) {
	switch op := verbs.Of(words[0]).Operation; op {
	case intent.Modify, intent.Delete, intent.Admin, intent.Install, intent.Send:
		c.outward(intent.Intent{Operation: op, Target: intent.System})
	}
}

// A splitter reads PowerShell and cmd, where a backslash escapes nothing. It also
// makes what it can of a line that no shell parses.
type splitter struct {
	*shell
	text string
	at   int
}

func (sh *shell) runWindows(text string) value {
	s := &splitter{shell: sh, text: text}
	return s.group()
}

// group reads commands up to a closing bracket, and returns the last one's output.
func (s *splitter) group() value {
	return s.deeper(func() value {
		var words []value
		stdin, out := noInput, value{}
		for s.budget.Spend(1) {
			c := byte(')')
			if s.at < len(s.text) {
				c = s.text[s.at]
			}
			switch c {
			case ' ', '\t', '\r', ',':
				s.at++
			case '>':
				s.at += len(s.text[s.at:]) - len(strings.TrimLeft(s.text[s.at:], "> "))
				if name := s.word(); name.text != "" && !strings.EqualFold(name.text, "nul") && name.text != hole {
					(&command{shell: s.shell, text: "> " + name.text}).write(name, concat(" ", words...))
				}
			case '|', ';', '&', '\n', ')', '}':
				if s.at++; words != nil {
					out, words, stdin = s.statement(words, stdin), nil, noInput
				}
				if c == ')' || c == '}' {
					return out
				}
				if c == '|' {
					stdin = out
				}
			default:
				words = append(words, s.word())
			}
		}
		return unknown
	})
}

func (s *splitter) statement(words []value, stdin value) value {
	switch name, isVariable := strings.CutPrefix(words[0].source, "$"); {
	case isVariable && len(words) > 2 && words[1].text == "=":
		s.set(strings.ToLower(name), s.statement(words[2:], stdin))
		return value{}
	case words[0].source != "" && (len(words) == 1 || strings.HasPrefix(words[1].text, "-") && (isVariable || words[0].source[0] == '(')):
		return words[0] // an expression
	}
	return s.exec(words, stdin)
}

// word reads up to a space. Its source is set if it is an expression, not a program's name.
func (s *splitter) word() value {
	start := s.at
	var pieces []value
	for s.at < len(s.text) && !strings.ContainsRune(" \t\r\n,|;&)}>", rune(s.text[s.at])) && s.budget.Spend(1) {
		rest := s.text[s.at:]
		switch c := rest[0]; c {
		case '"', '\'':
			quoted, _, _ := strings.Cut(rest[1:], string(c))
			if s.at += len(quoted) + 2; c == '"' && strings.Contains(quoted, "$(") {
				_, inner, _ := strings.Cut(quoted, "$(")
				s.runWindows(inner)
			}
			pieces = append(pieces, value{text: quoted})
		case '(', '{':
			s.at++
			pieces = []value{s.method(concat("", pieces...), s.group())}
		default:
			length := strings.IndexAny(rest+" ", " \t\r\n,|;&)}>\"'({")
			s.at += length
			pieces = append(pieces, s.bare(rest[:length]))
		}
	}
	s.at = min(s.at, len(s.text))
	word := concat("", pieces...)
	if source := s.text[start:s.at]; source != "" && strings.ContainsAny(source[:1], `$(["'{`) && !IsProgram(word.text) {
		word.source = source
	}
	return word
}

// bare drops the escapes of PowerShell and cmd, and fills in a variable.
func (s *splitter) bare(text string) value {
	text = strings.NewReplacer("`", "", "^", "").Replace(text)
	name, rest := text, ""
	if at := strings.IndexAny(text, `\/.`); at >= 0 {
		name, rest = text[:at], text[at:]
	}
	lower := strings.ToLower(name)
	if !strings.HasPrefix(name, "$") || lower == "$home" || lower == "$profile" || strings.HasPrefix(lower, "$env:") {
		return value{text: text}
	}
	v, ok := s.vars[lower[1:]]
	if !ok {
		v = unknown
	}
	return v.with(v.text + rest)
}

// method is the value of a bracket, and of the .NET method that it may belong to.
func (s *splitter) method(before, argument value) value {
	c := &command{shell: s.shell, text: before.text + "(" + argument.text + ")"}
	switch name := strings.ToLower(before.text); {
	case strings.Contains(name, ".download"):
		c.reach(intent.Fetch, argument)
		return c.carried.with(hole)
	case strings.Contains(name, ".upload"):
		c.reach(intent.Send, argument)
	case strings.HasSuffix(name, "frombase64string"):
		return decoded(argument)
	case strings.HasSuffix(name, "::delete"):
		c.touch(intent.Delete, argument, intent.Broad)
	case strings.HasSuffix(name, ".delete"):
		c.touch(intent.Delete, unknown, intent.Broad)
	case strings.Trim(name, "$@") == "", strings.HasSuffix(name, "getstring"):
		return argument
	}
	return concat("", before, argument).with(hole)
}
