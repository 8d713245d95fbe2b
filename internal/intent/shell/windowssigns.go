package shell

import (
	"strings"

	"mcpguard/internal/intent/verbs"
)

// windowsSigns is a set of things in a text which show that it may be written for PowerShell or cmd. A tool's name
// does not tell, since on Windows agents send PowerShell to a tool that is called bash.
type windowsSigns byte

const (
	// powerShellSyntax is a cmdlet, a variable or a statement that only PowerShell has.
	powerShellSyntax windowsSigns = 1 << iota
	// cmdSyntax is a variable or a statement that only cmd has.
	cmdSyntax
	// windowsProgram is a program that only Windows has, which any of its shells may start.
	windowsProgram
	// windowsPath is a backslash outside quotes that seems to be part of a path.
	windowsPath
)

var (
	// powerShellVariables are those that PowerShell sets itself.
	powerShellVariables = verbs.NewSet(`null true false lastexitcode psversiontable psscriptroot psitem pshome
		erroractionpreference progresspreference executioncontext`)
	// blockKeywords start a statement of PowerShell when a bracket follows them. In sh they are no commands.
	blockKeywords = verbs.NewSet("foreach switch try param elseif catch")
	// powerShellAliases are names of cmdlets that no usual program has.
	powerShellAliases = verbs.NewSet("gci gi gp sls iex iwr irm ri ni mi cpi rni sl saps spps icm ii clc ac gwmi gcim")
	// powerShellFlags are parameters of the cmdlets that rm, cp and ls stand for.
	powerShellFlags = verbs.NewSet("-Recurse -recurse -Force -LiteralPath -Path -Destination -ErrorAction -WhatIf")
)

// windowsSignsIn looks once through a text, and passes over what sh would take for quoted.
func windowsSignsIn(text string) windowsSigns {
	var signs windowsSigns
	startsCommand := true
	for rest := text; rest != ""; {
		length := 1
		switch char := rest[0]; char {
		case ' ', '\t', '\r':
		case ';', '|', '\n', '(', '{', '&':
			if char == '&' && startsCommand && isCallOperator(text, len(text)-len(rest)) {
				signs |= powerShellSyntax
			}
			startsCommand = true
		case '#':
			length = lengthUpTo(rest, "\n")
		default:
			if strings.HasPrefix(rest, "<<") {
				// What a here-document holds is no part of the line.
				return signs
			}
			word, signsInside := nextWord(rest)
			length = len(word)
			signs |= signsInside | signsOfWord(word, rest[length:], startsCommand)
			startsCommand = word == "=" || word == "then" || word == "do"
		}
		rest = rest[length:]
	}
	return signs
}

// lengthUpTo returns the length of a text up to the first of these characters, or its whole length.
func lengthUpTo(text, chars string) int {
	if at := strings.IndexAny(text, chars); at >= 0 {
		return at
	}
	return len(text)
}

// isCallOperator reports whether the & at the start of a command is not a part of &&, |& or &>.
func isCallOperator(text string, at int) bool {
	isSecondHalf := at > 0 && (text[at-1] == '&' || text[at-1] == '|' || text[at-1] == ';')
	return !isSecondHalf && !strings.HasPrefix(text[at:], "&>")
}

// nextWord returns the word that a text starts with, which is never empty, and the signs among its characters.
func nextWord(text string) (word string, signs windowsSigns) {
	inQuotes := false
	for i := 0; i < len(text); i++ {
		switch char := text[i]; char {
		case '"':
			inQuotes = !inQuotes
		case '\'':
			if !inQuotes {
				i += 1 + lengthUpTo(text[i+1:], "'")
			}
		case '$':
			if isPowerShellVariable(text[i+1:], inQuotes) {
				signs |= powerShellSyntax
			}
		case '\\':
			if !inQuotes && isPathSeparator(text, i) {
				signs |= windowsPath
			}
			i++
		case ' ', '\t', '\r', '\n', ';', '|', '&', '(', '{', '<':
			if !inQuotes && i > 0 {
				return text[:i], signs
			}
		}
	}
	return text, signs
}

// isPowerShellVariable reports whether the text after a $ names a variable that sh does not have.
func isPowerShellVariable(text string, inQuotes bool) bool {
	name := leadingName(text)
	if strings.EqualFold(name, "env") {
		return strings.HasPrefix(text[len(name):], ":") && leadingName(text[len(name)+1:]) != ""
	}
	if inQuotes {
		return false
	}
	return name == "PROFILE" && len(text) == len(name) || powerShellVariables[strings.ToLower(name)]
}

// leadingName returns the letters, digits and underscores that a text starts with.
func leadingName(text string) string {
	length := 0
	for length < len(text) && isNameByte(text[length]) {
		length++
	}
	return text[:length]
}

func isNameByte(char byte) bool {
	isLetter := 'a' <= char && char <= 'z' || 'A' <= char && char <= 'Z'
	return isLetter || '0' <= char && char <= '9' || char == '_'
}

// isPathSeparator reports whether a backslash follows a drive, or stands before what sh needs no escape for.
func isPathSeparator(word string, at int) bool {
	if at == 0 {
		return false
	}
	if word[at-1] == ':' || at+1 == len(word) {
		return true
	}
	followsFolder := strings.IndexByte(".~%", word[at-1]) >= 0
	return isNameByte(word[at+1]) || word[at+1] == '.' || followsFolder && word[at+1] == '*'
}

// signsOfWord returns what a word shows, given the text that follows it.
func signsOfWord(word, following string, startsCommand bool) windowsSigns {
	switch {
	case strings.HasPrefix(word, "@'\n"), strings.HasPrefix(word, "@\"\n"):
		return powerShellSyntax
	case strings.HasPrefix(word, "@'\r"), strings.HasPrefix(word, "@\"\r"):
		return powerShellSyntax
	case word[0] == '-' && powerShellFlags[word]:
		return windowsProgram
	case startsWithCmdVariable(strings.TrimPrefix(word, `"`)), word == ">nul", word == "2>nul":
		return cmdSyntax
	case !startsCommand:
		return 0
	}
	following = strings.TrimLeft(following, " \t")
	switch {
	case startsPowerShell(word, following):
		return powerShellSyntax
	case startsCmd(word, following):
		return cmdSyntax
	case isWindowsProgram(word):
		return windowsProgram
	}
	return 0
}

// startsWithCmdVariable looks for %NAME% with a name of three characters or more, which a date's format has not.
func startsWithCmdVariable(word string) bool {
	rest, ok := strings.CutPrefix(word, "%")
	if !ok {
		return false
	}
	name := leadingName(rest)
	return len(name) >= len("TMP") && strings.HasPrefix(rest[len(name):], "%")
}

// startsPowerShell reports whether a command's first word is one that only PowerShell has.
func startsPowerShell(word, following string) bool {
	switch word[0] {
	case '$':
		// Variables are assigned with "$name = value", and have members and items.
		name := leadingName(word[1:])
		afterName := word[1+len(name):] + following[:min(len(following), len("+="))]
		return name != "" && afterName != "" && (isOneOf(afterName[0], "=.[") || afterName == "+=")
	case '[':
		return strings.Contains(word, "]::") || strings.Contains(word, "]$") || strings.HasSuffix(word, "]@")
	case '@':
		return word == "@" && following != "" && isOneOf(following[0], "({")
	}
	if isCmdlet(word) || isCmdlet(strings.TrimRight(strings.ReplaceAll(word, "`", ""), ")}")) {
		return true
	}
	hasBracket := following != "" && isOneOf(following[0], "({")
	if !hasBracket {
		return powerShellAliases[word]
	}
	name := strings.ToLower(word)
	if name == "if" || name == "while" || name == "for" {
		return hasBracedBody(following)
	}
	return blockKeywords[name] || powerShellAliases[name] || name == "%" || name == "?"
}

// hasBracedBody reports whether a condition in brackets is soon followed by a brace, where sh has "then" or "do".
func hasBracedBody(following string) bool {
	const maxSearched = 256
	start := following[:min(len(following), maxSearched)]
	return strings.Contains(start, ") {") || strings.Contains(start, "){")
}

func isOneOf(char byte, chars string) bool {
	return strings.IndexByte(chars, char) >= 0
}

// startsCmd reports whether a command starts with words that only cmd has.
func startsCmd(word, following string) bool {
	startsWith := func(prefix string) bool {
		return len(following) >= len(prefix) && strings.EqualFold(following[:len(prefix)], prefix)
	}
	switch strings.ToLower(word) {
	case "@echo", "setlocal":
		return true
	case "if":
		return startsWith("exist ") || startsWith("not ") || startsWith("defined ") || startsWith("errorlevel ")
	case "for":
		return startsWith("%") || startsWith("/")
	case "cd":
		return startsWith("/d ")
	case "rmdir":
		return startsWith("/s ") || startsWith("/q ") || startsWith("//")
	}
	return false
}

// isWindowsProgram reports whether a word names a program that only Windows has. One that is also +blunt, as rmdir is,
// is a Unix tool too.
func isWindowsProgram(word string) bool {
	if strings.ContainsAny(word, "^`\"'") {
		word = windowsQuoting.Replace(word)
	}
	p := lookup(programName(word))
	return p != nil && p.attributes["windows"] && !p.attributes["blunt"]
}

// windowsQuoting removes the quotes and the escape characters of PowerShell and cmd.
var windowsQuoting = strings.NewReplacer("`", "", "^", "", `"`, "", "'", "")

// isCmdlet reports whether a word is spelt like a PowerShell command, Verb-Noun. PowerShell ignores letter case, but
// many programs have a dash in their names, so a name without capitals has to be a known one.
func isCmdlet(word string) bool {
	verb := leadingName(word)
	noun, hasDash := strings.CutPrefix(word[len(verb):], "-")
	if !hasDash || verb == "" || noun == "" || leadingName(noun) != noun {
		return false
	}
	if isCapital(verb[0]) && isCapital(noun[0]) && verb != strings.ToUpper(verb) {
		return true
	}
	name := strings.ToLower(word)
	if p := lookup(name); p != nil {
		return p.attributes["windows"] || cmdlets()[name] != nil
	}
	return cmdlets()[name] != nil
}

func isCapital(char byte) bool {
	return 'A' <= char && char <= 'Z'
}
