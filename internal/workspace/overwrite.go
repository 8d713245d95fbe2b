package workspace

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rogpeppe/go-internal/diff"
	"github.com/tidwall/gjson"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

const (
	// A file or a new content that is longer than maxDiffBytes gets no diff.
	maxDiffBytes = 256 << 10
	// Removed and added lines each have their own limit, so that a long removal cannot hide what is added.
	maxLinesPerSide = 20
	// diffHeaderLines is how many lines [diff.Diff] writes before the first hunk.
	diffHeaderLines = 3
)

var (
	// contentArguments are the names under which tools take a file's new text. The first string counts.
	contentArguments = []string{"content", "contents", "file_text", "text", "data"}
	// partialWriteWords mark a tool, or its mode, that leaves the rest of a file in place.
	partialWriteWords = []string{"append", "insert", "edit_", "patch", "prepend"}
)

// describeOverwrite says that an intent replaces an existing file, if it does.
// Where a tool's arguments have the new text, it also compares that with the file.
func describeOverwrite(intent verdict.Intent, call Held) Preview {
	info, err := os.Lstat(intent.Path)
	if err != nil || !info.Mode().IsRegular() {
		return Preview{}
	}
	content, hasContent := newContent(intent, call)
	if !hasContent && !replacesDestination(intent) {
		return Preview{}
	}
	summary := fmt.Sprintf("overwrites %s (%s)", filepath.Base(intent.Path), display.Counted(int(info.Size()), "byte"))
	withoutDiff := Preview{Consequences: []string{summary}}

	isTooLong := info.Size() > maxDiffBytes || len(content) > maxDiffBytes
	if !hasContent || intent.Target == "secret" || isTooLong {
		return withoutDiff
	}
	old, err := os.ReadFile(intent.Path)
	if err != nil || !isText(old) {
		return withoutDiff
	}
	lines, removed, added := maskedDiff(string(old), content)
	summary += fmt.Sprintf(": %s removed, %d added", display.Counted(removed, "line"), added)
	return Preview{Consequences: []string{summary}, Diff: lines}
}

// newContent returns the text that a tool would put in place of a whole file. There is none if the
// intent comes from a command in the arguments, and not from the tool itself.
func newContent(intent verdict.Intent, call Held) (content string, ok bool) {
	if intent.Text != call.Tool || isPartialWrite(call) {
		return "", false
	}
	for _, name := range contentArguments {
		if value := gjson.GetBytes(call.Arguments, name); value.Type == gjson.String {
			return value.Str, true
		}
	}
	return "", false
}

// isPartialWrite reports whether a call adds to a file or edits it, by its tool's name or its arguments.
func isPartialWrite(call Held) bool {
	if gjson.GetBytes(call.Arguments, "append").Bool() {
		return true
	}
	mode := gjson.GetBytes(call.Arguments, "mode").Str
	command := gjson.GetBytes(call.Arguments, "command").Str
	description := strings.ToLower(call.Tool) + " " + mode + command
	return slices.ContainsFunc(partialWriteWords, func(word string) bool {
		return strings.Contains(description, word)
	})
}

// replacesDestination reports whether an intent is a redirection with >, a copy or a move.
func replacesDestination(intent verdict.Intent) bool {
	return strings.HasPrefix(intent.Text, "> ") || strings.HasPrefix(intent.Text, "cp ") || isMove(intent)
}

// isMove reports whether an intent comes from mv, or from a tool that moves or renames.
func isMove(intent verdict.Intent) bool {
	if strings.HasPrefix(intent.Text, "mv ") {
		return true
	}
	// Any text of several words is another command.
	if strings.Contains(intent.Text, " ") {
		return false
	}
	moves := strings.Contains(intent.Text, "move_") && !strings.Contains(intent.Text, "remove")
	return moves || strings.Contains(intent.Text, "rename")
}

func isText(data []byte) bool {
	return utf8.Valid(data) && !slices.Contains(data, 0)
}

// maskedDiff returns the first lines that are removed and added, and how many there are of each in all.
// Lines that stay are not shown.
func maskedDiff(before, after string) (lines []string, removed, added int) {
	// The texts are masked before they are compared, since a key can span lines.
	unified := diff.Diff("", []byte(scan.Mask(before)), "", []byte(scan.Mask(after)))
	all := strings.Split(string(unified), "\n")
	for _, line := range all[min(len(all), diffHeaderLines):] {
		switch {
		case strings.HasPrefix(line, "-"):
			removed++
			if removed <= maxLinesPerSide {
				lines = append(lines, "-"+hidePossibleSecrets(line[1:]))
			}
		case strings.HasPrefix(line, "+"):
			added++
			if added <= maxLinesPerSide {
				lines = append(lines, line)
			}
		}
	}
	return lines, removed, added
}

var (
	secretKeyword = regexp.MustCompile(`(?i)pass|pwd|secret|key|token|salt|credential|auth`)
	longWord      = regexp.MustCompile(`[\w+/=!#%^&*-]{12,}`)
)

// hidePossibleSecrets hides all that follows a word such as "password", and each long word that looks
// random. That is more than masking hides, since the line is from the disk and nobody asked to see it.
func hidePossibleSecrets(line string) string {
	if match := secretKeyword.FindStringIndex(line); match != nil {
		keywordEnd := match[1]
		line = line[:keywordEnd] + "… " + scan.Masked
	}
	return longWord.ReplaceAllStringFunc(line, func(word string) string {
		if scan.LooksRandom(word) {
			return scan.Masked
		}
		return word
	})
}
