package code

import (
	"regexp"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"
)

// isPythonStringPrefix reports whether a word is a prefix such as the rb of rb"…", given what follows it.
func isPythonStringPrefix(word, rest string) bool {
	quoteFollows := strings.HasPrefix(rest, `"`) || strings.HasPrefix(rest, "'")
	return quoteFollows && len(word) <= 2 && strings.Trim(word, "rRbBfFtTuU") == ""
}

// plainPythonName spells a name as Python looks it up, to which a wide or a bold letter is the plain one.
func plainPythonName(name string) string {
	return norm.NFKC.String(name)
}

// unescapePython resolves the escapes of a string in Python, where a backslash also joins two lines.
func unescapePython(text string) string {
	return unescapeWith(text, func(escape string) (meaning, rest string) {
		if escape[1] == '\n' {
			return "", escape[2:]
		}
		return cutEscapeOfC(escape)
	})
}

// disguise matches a declaration, on one of the first two lines, of an encoding in which plain
// letters can spell a line break or a quote.
var disguise = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)^(.*\n)?[ \t\f]*#.*coding[:=][ \t]*[\w.-]*(escape|u(tf)?[-_]?7)`)
})

// declaresDisguise reports whether Python would decode a source text into another one before it reads it.
func declaresDisguise(source string) bool {
	first, rest, _ := strings.Cut(source, "\n")
	second, _, _ := strings.Cut(rest, "\n")
	start := first + "\n" + second
	return strings.Contains(start, "coding") && disguise().MatchString(plainLineEnds.Replace(start))
}
