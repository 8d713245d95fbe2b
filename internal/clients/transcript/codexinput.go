package transcript

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// Codex records what it made of a tool's input. This file works back to the input.

var (
	shellProgram = regexp.MustCompile(`(?i)(^|[/\\])(sh|bash|zsh|dash|fish|pwsh|powershell|cmd)(\.exe)?$`)
	plainWord    = regexp.MustCompile(`^[\w@%+:,./-]+$`)
	// lineFlags go before the line that a shell is to run, and setUpFlags before those.
	lineFlags  = []string{"-c", "-lc", "-Command", "/c"}
	setUpFlags = []string{"-NoProfile", "-NoLogo"}
)

// shellLine returns the line that a shell was started with, or else the words as a line.
func shellLine(command []gjson.Result) string {
	var words []string
	for _, word := range command {
		words = append(words, word.String())
	}
	bare := slices.DeleteFunc(slices.Clone(words), func(word string) bool { return slices.Contains(setUpFlags, word) })
	if len(bare) == 3 && shellProgram.MatchString(bare[0]) && slices.Contains(lineFlags, bare[1]) {
		return bare[2]
	}
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

// patchOf returns the patch that makes the changes, which are keyed by path.
func patchOf(changes gjson.Result) string {
	var patch strings.Builder
	patch.WriteString("*** Begin Patch\n")
	changes.ForEach(func(path, change gjson.Result) bool {
		switch change.Get("type").Str {
		case "add":
			patch.WriteString("*** Add File: " + path.Str + "\n")
			writeLines(&patch, "+", change.Get("content").Str)
		case "delete":
			patch.WriteString("*** Delete File: " + path.Str + "\n")
		default:
			patch.WriteString("*** Update File: " + path.Str + "\n")
			writeLines(&patch, "*** Move to: ", change.Get("move_path").Str)
			writeLines(&patch, "", change.Get("unified_diff").Str)
		}
		return true
	})
	patch.WriteString("*** End Patch")
	return patch.String()
}

func writeLines(patch *strings.Builder, prefix, text string) {
	for line := range strings.Lines(text) {
		patch.WriteString(prefix + strings.TrimSuffix(line, "\n") + "\n")
	}
}
