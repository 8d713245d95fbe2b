package clients

import (
	"cmp"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// A hookCommand is how a hook starts mcpguard: by a shell line, or by a program and its arguments.
type hookCommand struct {
	// program is the path of mcpguard, without any quotes.
	program string
	// head is the program as a shell line spells it, and tail is the rest of that line, from
	// " hook" on. Both are empty if no shell is used.
	head, tail string
	// args are mcpguard's arguments. They are nil if only a shell can work them out.
	args []string
}

// hookLine matches a shell line that runs "PROGRAM hook", perhaps after PowerShell's "&". Its groups are
// the head; the program in double quotes, in single quotes, or in none; and the tail.
var hookLine = regexp.MustCompile(`(?s)^((?:& )?(?:"((?:[^"\\]|\\.)+)"|'((?:[^']|'')+)'|(\S+)))( hook(?: .*)?)$`)

// These write and read the characters that are special between a shell's quotes. PowerShell takes
// the typographic single quotes for plain ones.
var (
	escapeInDoubleQuotes   = strings.NewReplacer(`$`, `\$`, "`", "\\`", `"`, `\"`, `\`, `\\`)
	unescapeInDoubleQuotes = strings.NewReplacer(`\$`, `$`, "\\`", "`", `\"`, `"`, `\\`, `\`)
	escapeForPowerShell    = strings.NewReplacer("'", "''", "‘", "‘‘", "’", "’’", "‚", "‚‚", "‛", "‛‛")
	unescapeForPowerShell  = strings.NewReplacer("''", "'", "‘‘", "‘", "’’", "’", "‚‚", "‚", "‛‛", "‛")
)

// readHookCommand reads how a hook starts mcpguard, and reports false if it runs something else.
func (c Client) readHookCommand(hook *config.Node) (hookCommand, bool) {
	text := hook.Get(c.commandKey()).Text
	if args := hook.Get("args").Strings(); slices.Contains(args, "hook") {
		return hookCommand{program: text, args: args}, isMcpguard(text)
	}
	groups := hookLine.FindStringSubmatch(text)
	if groups == nil {
		return hookCommand{}, false
	}
	program := unescapeInDoubleQuotes.Replace(groups[2]) + unescapeForPowerShell.Replace(groups[3]) + groups[4]
	command := hookCommand{program: program, head: groups[1], tail: groups[5], args: plainWords(groups[5])}
	return command, isMcpguard(program)
}

// commandKey is the key of a hook's command.
func (c Client) commandKey() string {
	switch {
	case c.Name != copilotName:
		return "command"
	case c.place.OS == "windows":
		return "powershell"
	default:
		return "bash"
	}
}

// plainWord matches a word that means the same to every shell, with or without quotes around it.
var plainWord = regexp.MustCompile(`^ +(?:'([^']*)'|"([^"$` + "`" + `]*)"|([\pL\pN_=:,./+@-]+))`)

// plainWords splits the tail of a shell line into words. It returns nil if there is more to it than
// words, such as a variable or a redirection.
func plainWords(tail string) []string {
	var words []string
	for strings.TrimSpace(tail) != "" {
		groups := plainWord.FindStringSubmatch(tail)
		if groups == nil {
			return nil
		}
		words = append(words, groups[1]+groups[2]+groups[3])
		tail = tail[len(groups[0]):]
	}
	return words
}

// newHookCommand returns the command of a client's hook as a first install writes it.
func (c Client) newHookCommand(self string) hookCommand {
	tail := " hook --client " + c.Name
	return c.spell(hookCommand{program: self, tail: tail, args: strings.Fields(tail)})
}

// updated returns a command that runs the mcpguard at the path self, with the arguments that it had.
// Another mcpguard may be an older one, which does not know every event.
func (c Client) updated(command hookCommand, self string) hookCommand {
	found, err := exec.LookPath(command.program)
	switch {
	case err != nil && command.hasVariable():
		return command
	case !IsSameFile(found, self):
		command.program = self
	case c.place.OS != "windows":
		return command
	}
	return c.spell(command)
}

// spell writes a command's program in the way that is safe for the client.
func (c Client) spell(command hookCommand) hookCommand {
	isWindows := c.place.OS == "windows"
	// On Windows, Claude Code gives a line to Git's bash or to PowerShell, and no quoting suits both.
	avoidsShell := isWindows && c.Name == claudeCodeName && command.args != nil
	switch {
	case command.tail == "" || avoidsShell || c.Name == opencodeName:
		return hookCommand{program: command.program, args: command.args}
	case isWindows && c.Name == claudeCodeName:
		// The user's line needs a shell, and Claude Code prefers bash, where a leading "&" is an error.
		command.head = quoteForSh(strings.ReplaceAll(command.program, `\`, "/"))
	case isWindows:
		command.head = quoteForPowerShell(command.program)
	default:
		command.head = quoteForSh(command.program)
	}
	return command
}

var plainWindowsPath = regexp.MustCompile(`^[\pL\pN_:./~-]+$`)

// quoteForPowerShell writes a path so that PowerShell runs it. Without the "&", a path in quotes
// is a mere string. One that needs no quotes also works where a client falls back on cmd.
func quoteForPowerShell(path string) string {
	path = strings.ReplaceAll(path, `\`, "/")
	if plainWindowsPath.MatchString(path) {
		return path
	}
	return "& '" + escapeForPowerShell.Replace(path) + "'"
}

// quoteForSh writes a path so that a Unix shell takes it for one word.
func quoteForSh(path string) string {
	switch {
	case strings.Contains(path, "'"):
		return `"` + escapeInDoubleQuotes.Replace(path) + `"`
	case strings.ContainsAny(path, " \t\n\"$`\\&;|<>()*?[]{}#!"):
		return "'" + path + "'"
	}
	return path
}

// hasVariable reports whether a shell or the client may fill in a part of the program's path.
func (h hookCommand) hasVariable() bool {
	if h.head == "" {
		return strings.Contains(h.program, "${")
	}
	if strings.HasSuffix(h.head, "'") {
		return false
	}
	unescaped := strings.ReplaceAll(h.head, `\$`, "")
	return strings.HasPrefix(unescaped, "~") || strings.ContainsAny(unescaped, "$%")
}

// isStale reports whether the program's path is known to lead nowhere.
func (h hookCommand) isStale() bool {
	_, err := exec.LookPath(h.program)
	return err != nil && !h.hasVariable()
}

// isMonitor reports whether the hook is told to stop nothing.
func (h hookCommand) isMonitor() bool {
	return hasMonitorFlag(h.args) || hasMonitorFlag(strings.Fields(h.tail))
}

// text returns what stands under the hook's commandKey.
func (h hookCommand) text() string {
	return cmp.Or(h.head+h.tail, h.program)
}

// commandLine returns the process that the client starts for a hook, and its arguments.
func (c Client) commandLine(command hookCommand) []string {
	line := command.text()
	switch {
	case command.head == "":
		return append([]string{command.program}, command.args...)
	case c.place.OS == "windows":
		return []string{powerShell(), "-NoProfile", "-NonInteractive", "-Command", line}
	case c.Name == geminiName || c.Name == copilotName:
		return []string{"bash", "-c", line}
	case c.Name == claudeCodeName:
		return []string{"/bin/sh", "-c", line}
	default:
		return []string{cmp.Or(c.place.Getenv("SHELL"), "/bin/sh"), "-c", line}
	}
}

// powerShell names the newer PowerShell if it is installed, and else the one that comes with Windows.
func powerShell() string {
	if _, err := exec.LookPath("pwsh"); err == nil {
		return "pwsh"
	}
	return "powershell"
}

// IsSameFile reports whether two paths lead to one file that exists.
func IsSameFile(first, second string) bool {
	firstInfo, firstErr := os.Stat(first)
	secondInfo, secondErr := os.Stat(second)
	return firstErr == nil && secondErr == nil && os.SameFile(firstInfo, secondInfo)
}
