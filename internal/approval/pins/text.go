package pins

import (
	"slices"
	"strings"

	"github.com/rogpeppe/go-internal/diff"
	"github.com/tidwall/gjson"

	"mcpguard/internal/platform/display"
	"mcpguard/internal/scan"
)

const (
	lineWidth = 90
	// An object or an array that is nested deeper than maxDepth is written as its JSON text.
	maxDepth = 64
	// diffHeaderLines is how many lines [diff.Diff] writes before the first hunk.
	diffHeaderLines = 3
)

// flatten writes a definition as short lines that compare well. Each has a sentence or a value, after
// its path. The order of keys does not count, and neither does what no model reads.
//
// Stored digests are of this text, so a change to it makes every pinned tool look changed.
func flatten(definition gjson.Result) string {
	var out strings.Builder
	writeValue(&out, "", definition, 0)
	return out.String()
}

// writeValue writes the lines of a JSON value, and of all that it holds.
func writeValue(out *strings.Builder, path string, value gjson.Result, depth int) {
	hasMembers := value.IsObject() || value.IsArray()
	if !hasMembers || depth > maxDepth {
		writeSentences(out, path, value.String())
		return
	}
	members := membersOf(value, depth == 0)
	if members == nil {
		brackets := value.Raw[:1] + value.Raw[len(value.Raw)-1:]
		out.WriteString(path + ": " + brackets + "\n")
		return
	}
	sortMembers(members, path)
	for _, m := range members {
		memberPath := strings.Trim(path+"."+display.Escape(m.key), ".")
		writeValue(out, memberPath, m.value, depth+1)
	}
}

// writeSentences starts a line for each sentence, so that an edit to one leaves the other lines alone.
func writeSentences(out *strings.Builder, path, text string) {
	for sentence := range strings.SplitAfterSeq(text, ". ") {
		for _, line := range display.Wrap(strings.TrimSuffix(sentence, " "), lineWidth) {
			out.WriteString(path + ": " + line + "\n")
		}
	}
}

// A member is a field of an object, or an element of an array, whose key is empty.
type member struct {
	key   string
	value gjson.Result
}

// membersOf lists an object or an array. At the top of a definition, it leaves out what no model reads.
func membersOf(container gjson.Result, isTop bool) []member {
	var members []member
	container.ForEach(func(key, value gjson.Result) bool {
		isForClient := key.Str == "_meta" || key.Str == "icons"
		if isTop && isForClient {
			return true
		}
		members = append(members, member{key: key.Str, value: value})
		return true
	})
	return members
}

// sortMembers sorts by key, which leaves an array in its order. A schema's "required" is sorted by
// value instead, since it is a set that some servers list in any order.
func sortMembers(members []member, path string) {
	isSet := strings.HasSuffix(path, ".required")
	slices.SortStableFunc(members, func(a, b member) int {
		if isSet {
			return strings.Compare(a.value.Str, b.value.Str)
		}
		return strings.Compare(a.key, b.key)
	})
}

// withoutSecrets redacts only the secrets that are not disguised. That hides less than masking does,
// since a person has to see what changed.
func withoutSecrets(text string) string {
	findings := scan.Scanner{}.Find(text)
	plainSecrets := slices.DeleteFunc(findings, func(finding scan.Finding) bool {
		return finding.Kind != scan.Secrets || finding.Disguise != ""
	})
	return scan.Redact(text, plainSecrets)
}

// diffLines returns the lines that were removed from a flattened definition or added to it.
// The path of a parameter is shortened to start at the parameter's name.
func diffLines(before, after string) []string {
	unified := diff.Diff("", []byte(before), "", []byte(after))
	lines := strings.Split(string(unified), "\n")
	var changes []string
	for _, line := range lines[min(len(lines), diffHeaderLines):] {
		if strings.HasPrefix(line, "+") || strings.HasPrefix(line, "-") {
			changes = append(changes, strings.ReplaceAll(line, "inputSchema.properties.", ""))
		}
	}
	return changes
}
