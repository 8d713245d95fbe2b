package proxy

import (
	"fmt"
	"strings"
)

// batchCommandLine builds the cmd.exe command line that hands args to a Windows
// batch file unchanged. It has no build tag so that every system can test it.
func batchCommandLine(script string, args []string) (string, error) {
	var words []string
	for _, arg := range append([]string{script}, args...) {
		if strings.ContainsAny(arg, "\r\n\x00") {
			return "", fmt.Errorf("a batch file cannot take the argument %q, which holds a line break", arg)
		}
		words = append(words, quoteForBatch(arg))
	}
	return `cmd.exe /d /e:on /v:off /s /c "` + strings.Join(words, " ") + `"`, nil
}

// quoteForBatch quotes one argument for both cmd.exe and the program that the batch file starts.
// That program reads backslashes before a quote as escapes, so those are doubled.
func quoteForBatch(arg string) string {
	quoted := []byte{'"'}
	backslashes := 0
	for _, c := range []byte(arg) {
		switch c {
		case '"':
			// The quote is doubled, so that cmd.exe stays inside the quotes.
			quoted = append(quoted, strings.Repeat(`\`, backslashes)+`"`...)
		case '%':
			// An empty expansion after the percent sign keeps %NAME% from being expanded.
			quoted = append(quoted, "%%cd:~,"...)
		}
		quoted = append(quoted, c)
		if c == '\\' {
			backslashes++
		} else {
			backslashes = 0
		}
	}
	return string(quoted) + strings.Repeat(`\`, backslashes) + `"`
}
