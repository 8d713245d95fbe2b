package card

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

// These widths are in columns.
const (
	// summaryWidth is what Claude Code leaves for a line of a form in a window of 80 columns.
	summaryWidth = 74
	maxToolWidth = 24
)

// maxSubjects is how many things the first line names, so that each has room to be read.
const maxSubjects = 3

// recipientName matches the names of the arguments that say who gets something, and how much.
var recipientName = regexp.MustCompile(`(?i)^(to|cc|bcc|recipients?|channel(_?id)?|amount|account)$`)

// summaryOf says in three lines what the call is, what it would do, and why it is held. Each starts with
// words of ours and fits summaryWidth, so that nothing in the call can add a line or push one out.
func summaryOf(entry audit.Entry) string {
	intents := decidingFirst(entry)
	reason := reasonOf(entry)
	// A consequence takes the place of the effect, to which a shortened reason would refer.
	if len(entry.Consequences) > 0 {
		reason = entry.Reason
	}
	why := fitStart("Why: "+visible(reason), summaryWidth)
	return callLine(entry, intents) + "\n" + effectLine(entry, intents) + "\n" + why
}

// decidingFirst returns the held intents, starting with those whose rule gave the reason for the hold.
func decidingFirst(entry audit.Entry) []verdict.Intent {
	var deciding, others []verdict.Intent
	for _, intent := range heldIntents(entry) {
		if intent.Rule == entry.Rule {
			deciding = append(deciding, intent)
		} else {
			others = append(others, intent)
		}
	}
	return append(deciding, others...)
}

// callLine names the command, or else the tool and what it acts on.
func callLine(entry audit.Entry, intents []verdict.Intent) string {
	arguments := parseArguments(entry.Arguments)
	commands := commandsOf(intents, entry.Tool)
	if commands == nil {
		label := "Call: " + fitEnds(visible(entry.Tool), maxToolWidth) + " "
		return listLine(label, subjectsOf(intents, arguments))
	}
	for _, arg := range arguments {
		line := "Run: " + visible(arg.value)
		isMissing := func(command string) bool { return !strings.Contains(arg.value, command) }
		isWholeCommand := importantName.MatchString(arg.name) && !slices.ContainsFunc(commands, isMissing)
		if isWholeCommand && fits(line, summaryWidth) {
			return line
		}
	}
	// The harmless parts of a long line must not take the place of those that are held.
	return listLine("Run, in part: ", commands)
}

// commandsOf returns the different commands or statements that the intents come from.
func commandsOf(intents []verdict.Intent, tool string) []string {
	var commands []string
	for _, intent := range intents {
		if intent.Text != tool {
			commands = appendNew(commands, intent.Text)
		}
	}
	return commands
}

// subjectsOf returns a call's recipients and the paths and hosts that it acts on. If it has none, it
// returns its arguments, those with an important name first.
func subjectsOf(intents []verdict.Intent, arguments []argument) []string {
	var subjects, important, others []string
	for _, arg := range arguments {
		text := arg.name + ": " + arg.value
		switch {
		case recipientName.MatchString(arg.name):
			subjects = append(subjects, text)
		case importantName.MatchString(arg.name):
			important = append(important, text)
		default:
			others = append(others, text)
		}
	}
	for _, intent := range intents {
		object := cmp.Or(intent.Path, intent.Host)
		isNamed := func(subject string) bool { return strings.HasSuffix(subject, ": "+object) }
		if !slices.ContainsFunc(subjects, isNamed) {
			subjects = appendNew(subjects, object)
		}
	}
	if subjects == nil {
		return append(important, others...)
	}
	return subjects
}

func appendNew(texts []string, text string) []string {
	if text == "" || slices.Contains(texts, text) {
		return texts
	}
	return append(texts, text)
}

// listLine names the first few texts after a label, and counts the rest. The texts share the line, so
// that a long one cannot hide another.
func listLine(label string, texts []string) string {
	const separator = ", "
	var shown []string
	for _, text := range texts[:min(len(texts), maxSubjects)] {
		shown = append(shown, shorten(text, maxLineLength))
	}
	rest := countOfRest(len(texts) - len(shown))
	for width := summaryWidth; ; width-- {
		var parts []string
		for _, text := range shown {
			parts = append(parts, fitEnds(text, width))
		}
		line := strings.TrimSpace(label + strings.Join(parts, separator) + rest)
		if fits(line, summaryWidth) {
			return line
		}
	}
}

func countOfRest(count int) string {
	if count <= 0 {
		return ""
	}
	return fmt.Sprintf(" (+%d more)", count)
}

// effectLine gives the call's first consequence if one is known, and else the first kind of thing that it
// does. It counts the other kinds.
func effectLine(entry audit.Entry, intents []verdict.Intent) string {
	kinds, _ := groupIntents(intents, entry.Tool)
	line := "It would " + kindInWords(verdict.Intent{})
	if len(kinds) > 0 {
		line = "It would " + kinds[0]
	}
	if len(entry.Consequences) > 0 {
		line = "Effect: " + visible(entry.Consequences[0])
	}
	rest := countOfRest(max(len(kinds), len(entry.Consequences)) - 1)
	return fitStart(line, summaryWidth-len(rest)) + rest
}

// fits reports whether a visible text takes no more than so many columns.
func fits(text string, columns int) bool {
	return strings.HasPrefix(display.Fit(text, columns), text)
}

// fitStart cuts off the end of a visible text that is too wide.
func fitStart(text string, columns int) string {
	return strings.TrimRight(display.Fit(text, columns), " ")
}

// fitEnds cuts out the middle of a visible text that is too wide. A path's name, an address's host and a
// command's target are at its end.
func fitEnds(text string, columns int) string {
	if fits(text, columns) {
		return text
	}
	head := fitStart(text, columns/2)
	chars := []rune(text)
	tail := chars[max(len(chars)-columns, 0):]
	for !fits(head+string(tail), columns) {
		tail = tail[1:]
	}
	return head + string(tail)
}
