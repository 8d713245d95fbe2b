package report

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

// maxCallLines is how many lines a command may take, unless it is an ordinary one.
const maxCallLines = 3

// callLines shows a call within some columns. A command that is not ordinary may take several lines.
func callLines(e audit.Entry, columns int) []string {
	command, isCommand := commandOf(e)
	if !isCommand {
		return []string{display.Fit(e.Tool+" "+briefArguments(e.Arguments), columns)}
	}
	text := "$ " + command[:min(len(command), maxValueBytes)] + besideCommand(e.Arguments)
	if isOrdinary(e) {
		return []string{display.Fit(text, columns)}
	}
	lines := display.WrapWords(text, columns)
	if len(lines) <= maxCallLines {
		return lines
	}
	const last = maxCallLines - 1
	return append(lines[:last], display.Fit(strings.Join(lines[last:], " "), columns))
}

// commandOf returns the command of a call that was judged by it. Such a tool's name says nothing more. Any
// other tool keeps its name, or an argument called "command" could make it pass for something else.
func commandOf(e audit.Entry) (command string, ok bool) {
	isToolsOwn := func(intent verdict.Intent) bool { return intent.Text == e.Tool }
	if len(e.Intents) == 0 || slices.ContainsFunc(e.Intents, isToolsOwn) {
		return "", false
	}
	command = cmp.Or(gjson.GetBytes(e.Arguments, "command").Str, gjson.GetBytes(e.Arguments, "cmd").Str)
	// With a list of arguments beside it, the command is only the program's name.
	hasMoreWords := gjson.GetBytes(e.Arguments, "args").Exists()
	return command, command != "" && !hasMoreWords
}

// commandArguments hold a command, or the agent's own account of it.
var commandArguments = []string{"command", "cmd", "description", "justification"}

// besideCommand names the other texts that a command comes with, such as the host or the folder to run it in.
func besideCommand(arguments []byte) string {
	text := ""
	gjson.ParseBytes(arguments).ForEach(func(key, value gjson.Result) bool {
		if value.Str != "" && !slices.Contains(commandArguments, key.Str) {
			text += " · " + key.Str + ": " + value.Str
		}
		return len(text) < maxValueBytes
	})
	return text[:min(len(text), maxValueBytes)]
}

// mainArguments are the arguments that say most about a call.
var mainArguments = []string{"command", "cmd", "sql", "query", "path", "file_path", "url", "uri", "to"}

// Only a line or two of the arguments is shown, so these limits save the work on a huge call.
const (
	maxValueBytes     = 1024
	maxOtherArguments = 100
)

// briefArguments joins the values of a call's arguments, with the main ones first.
func briefArguments(arguments []byte) string {
	var first, others []string
	gjson.ParseBytes(arguments).ForEach(func(key, value gjson.Result) bool {
		text := value.String()
		text = text[:min(len(text), maxValueBytes)]
		if strings.HasSuffix(key.Str, "path") {
			text = shortenPath(text)
		}
		if slices.Contains(mainArguments, key.Str) {
			first = append(first, text)
		} else {
			others = append(others, text)
		}
		return len(others) < maxOtherArguments
	})
	return strings.Join(append(first, others...), " ")
}

// shortenPath keeps the last two parts of a path that has more than three, within maxValueBytes.
func shortenPath(path string) string {
	parts := strings.Split(path, "/")
	if len(parts) <= 3 {
		return path
	}
	short := "…/" + strings.Join(parts[len(parts)-2:], "/")
	return short[:min(len(short), maxValueBytes)]
}
