package intent

import (
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"
	"mvdan.cc/sh/v3/syntax"
)

var verbs = map[Operation][]string{
	Read:   {"read", "get", "list", "search", "find", "tree", "echo"},
	Create: {"create", "draft"},
	Modify: {"write", "edit", "update", "move"},
	Delete: {"delete", "remove", "drop", "purge"},
	Send:   {"send", "publish"},
	Spend:  {"pay", "buy", "refund"},
}

// Analyze takes a call apart.
func Analyze(call Call) Analysis {
	var found Analysis
	tool := Intent{Operation: Opaque, Target: Service, Text: call.Tool}
	words := strings.FieldsFunc(strings.ToLower(call.Tool), func(r rune) bool { return !unicode.IsLetter(r) })
	for _, operation := range Operations {
		if slices.ContainsFunc(words, func(word string) bool { return slices.Contains(verbs[operation], word) }) {
			tool.Operation = operation
		}
	}
	gjson.ParseBytes(call.Arguments).ForEach(func(key, value gjson.Result) bool {
		for _, item := range value.Array() {
			switch strings.ToLower(key.Str) {
			case "command", "cmd", "script":
				found.Lines = append(found.Lines, item.Str)
				found.Intents = append(found.Intents, call.shell(item.Str)...)
			case "path", "paths", "file_path", "source", "destination":
				found.Intents = append(found.Intents, call.on(tool, item.Str))
			}
		}
		return true
	})
	if found.Intents == nil {
		found.Intents = []Intent{tool}
	}
	return found
}

func (m Machine) shell(line string) (found []Intent) {
	file, err := syntax.NewParser().Parse(strings.NewReader(line), "")
	if err != nil {
		return []Intent{{Operation: Opaque, Target: Unknown, Traits: Unreadable, Text: line, Shell: true}}
	}
	source := func(node syntax.Node) string { return line[node.Pos().Offset():node.End().Offset()] }
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.CallExpr:
			found = append(found, Intent{Operation: Execute, Target: Unknown, Text: source(node), Shell: true})
		case *syntax.Redirect:
			if node.Op != syntax.DplOut && strings.Contains(node.Op.String(), ">") {
				found = append(found, m.on(Intent{Operation: Modify, Text: source(node), Shell: true}, source(node.Word)))
			}
		}
		return true
	})
	return found
}

func (m Machine) on(it Intent, name string) Intent {
	if rest, ok := strings.CutPrefix(name, "~"); ok {
		name = m.Home + rest
	}
	if !filepath.IsAbs(name) {
		name = filepath.Join(append(slices.Clone(m.Roots), m.WorkDir)[0], name)
	}
	it.Path = path.Clean(filepath.ToSlash(name))
	inside := func(dir string) bool { return strings.HasPrefix(it.Path+"/", filepath.ToSlash(dir)+"/") }
	switch {
	case slices.ContainsFunc(m.Guarding, inside):
		it.Target = Guard
	case strings.Contains(it.Path, "/.ssh/") || path.Base(it.Path) == ".env":
		it.Target = Secret
	case slices.ContainsFunc(m.Roots, inside):
		it.Target = Project
	case inside(m.Home):
		it.Target = Home
	default:
		it.Target = System
	}
	if it.Path == "/" || it.Path == filepath.ToSlash(m.Home) {
		it.Traits |= Total
	}
	return it
}
