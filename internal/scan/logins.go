package scan

import (
	"slices"
	"strings"
)

var (
	// loginPrograms take user@host as their first operand.
	loginPrograms = []string{"ssh", "sftp", "mosh", "autossh", "ssh-copy-id"}
	// copyPrograms take user@host:path as any operand.
	copyPrograms = []string{"scp", "rsync", "sshfs"}
)

// sshValueFlags are the letters of those flags of ssh that take a value.
const sshValueFlags = "BbcDEeFIiJLlmOoPpQRSWw"

// isLogin reports whether what looks like a mail address from start to end, with its @ at a place, is a user on
// a host, as in git@host:path, scheme://user:password@host and "ssh user@host".
func isLogin(text string, start, at, end int) bool {
	if text[start:at] == "git" || followsScheme(text, start) {
		return true
	}
	hasColon := end < len(text) && text[end] == ':'
	hasPath := hasColon && end+1 < len(text) && !isOneOf(text[end+1], " \n")
	words := commandBefore(text, start)
	for i, word := range words {
		program := word[strings.LastIndexAny(word, `/"'=`)+1:]
		switch {
		case slices.Contains(loginPrograms, program) && areAllOptions(words[i+1:]):
			return true
		case slices.Contains(copyPrograms, program) && hasColon:
			return true
		case program == "git" && hasPath:
			return true
		}
	}
	return false
}

// followsScheme reports whether a place is inside a URL.
func followsScheme(text string, start int) bool {
	const lookBack = 80 // bytes
	before := text[max(start-lookBack, 0):start]
	prefix := before[strings.LastIndexAny(before, " \n\"'?=")+1:]
	return strings.Contains(prefix, "://")
}

// commandBefore returns the words from the start of a shell command to a place in it. It stops at an earlier
// line or command, and looks back only so far that scanning stays linear.
func commandBefore(text string, start int) []string {
	const lookBack = 200 // bytes
	before := text[max(start-lookBack, 0):start]
	command := before[strings.LastIndexAny(before, "\n;|&(`")+1:]
	// A quote may open the word that starts at the place.
	return strings.Fields(strings.TrimRight(command, `"'`))
}

// areAllOptions reports whether the words are flags of ssh and their values, with no operand among them.
func areAllOptions(words []string) bool {
	for i := 0; i < len(words); i++ {
		flag := words[i]
		if !strings.HasPrefix(flag, "-") {
			return false
		}
		if isOneOf(flag[len(flag)-1], sshValueFlags) {
			i++
		}
	}
	return true
}
