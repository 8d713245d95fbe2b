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
	maxDepth  = 64
)

// flatten writes a definition as short lines that compare well: a sentence or a value
// each, under its path. The order of keys does not count, nor what no model reads.
func flatten(definition gjson.Result) string {
	var out strings.Builder
	var write func(path string, value gjson.Result, depth int)
	write = func(path string, value gjson.Result, depth int) {
		if !value.IsObject() && !value.IsArray() || depth > maxDepth {
			for sentence := range strings.SplitAfterSeq(value.String(), ". ") {
				for _, line := range display.Wrap(strings.TrimSuffix(sentence, " "), lineWidth) {
					out.WriteString(path + ": " + line + "\n")
				}
			}
			return
		}
		var members [][2]gjson.Result
		value.ForEach(func(key, member gjson.Result) bool {
			if depth > 0 || key.Str != "_meta" && key.Str != "icons" {
				members = append(members, [2]gjson.Result{key, member})
			}
			return true
		})
		if members == nil {
			out.WriteString(path + ": " + value.Raw[:1] + value.Raw[len(value.Raw)-1:] + "\n")
		}
		slices.SortStableFunc(members, func(a, b [2]gjson.Result) int {
			if strings.HasSuffix(path, ".required") { // a set, which some servers list in any order
				return strings.Compare(a[1].Str, b[1].Str)
			}
			return strings.Compare(a[0].Str, b[0].Str)
		})
		for _, m := range members {
			write(strings.Trim(path+"."+display.Escape(m[0].Str), "."), m[1], depth+1)
		}
	}
	write("", definition, 0)
	return out.String()
}

// withoutSecrets hides less than masking does, since a person has to see what changed.
func withoutSecrets(text string) string {
	return scan.Redact(text, slices.DeleteFunc(scan.Scanner{}.Find(text), func(f scan.Finding) bool { return f.Kind != scan.Secrets || f.Disguise != "" }))
}

var shorter = strings.NewReplacer("inputSchema.properties.", "")

func diffLines(old, current string) (changes []string) {
	lines := strings.Split(string(diff.Diff("", []byte(old), "", []byte(current))), "\n")
	for _, line := range lines[min(len(lines), 3):] {
		if strings.HasPrefix(line, "+") || strings.HasPrefix(line, "-") {
			changes = append(changes, shorter.Replace(line))
		}
	}
	return changes
}
