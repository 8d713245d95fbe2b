package shell

import (
	"regexp"
	"strings"
	"sync"

	"mcpguard/internal/intent"
)

// downloadAndRunPattern matches a line that runs what it downloads, or hands a shell to the network, outside a comment.
var downloadAndRunPattern = sync.OnceValue(func() *regexp.Regexp {
	const (
		download = `\b(curl|wget|fetch|nc|ncat|socat|iwr|irm|invoke-webrequest|invoke-restmethod|` +
			`downloadstring|urlopen)\b`
		runner = `\b((ba|z|da|k|fi)?sh|python[0-9.]*|perl|ruby|node|php|iex|invoke-expression|eval|exec|source)\b`

		// An example is "curl … | sudo /bin/sh".
		downloadThenRun = download + `.*(\||&&|;)\s*(sudo\s+(-\w+\s+)*)?(\S*/)?(` + runner + `|chmod\b)`
		// Examples are "eval $(curl …)" and ". <(curl …)". The character \x60 is a backquote.
		runSubstitution = `(` + runner + `|\s\.|^\.)[^\n|;]*(\(|\x60)\s*` + download
		// An example is "nc host 4444 -e /bin/sh".
		networkShell = `/dev/tcp/|\bnc(at)?\b.* -[ec] `
	)
	return regexp.MustCompile(`(?im)^[^#\n]*(` + downloadThenRun + `|` + runSubstitution + `|` + networkShell + `)`)
})

// RunsDownload reports whether a file's content has a line that runs what it downloads.
func RunsDownload(content string, budget *intent.Budget) bool {
	if !budget.Spend(len(content) / matchedBytesPerStep) {
		return false
	}
	return downloadAndRunPattern().MatchString(content)
}

// isOrRunsDownload reports whether content came from the network, or has a line that runs what does.
func (c *command) isOrRunsDownload(content value) bool {
	if content.taint&intent.Downloaded != 0 {
		return true
	}
	if text, ok := c.contentOnDisk(content); ok {
		return RunsDownload(text, c.budget)
	}
	return RunsDownload(content.text, c.budget)
}

// schedule is crontab, at and their kin, which keep a text to run later. An argument without a space is the name of
// the file that holds the text.
func (c *command) schedule(content value) {
	if content != c.stdin && !strings.Contains(content.text, " ") {
		content = c.read(content, 0)
	}
	it := intent.Intent{Operation: intent.Modify, Target: intent.Startup}
	if c.isOrRunsDownload(content) {
		it.Traits = intent.Downloaded
	}
	c.report(it)
}
