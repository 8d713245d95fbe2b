package policy

import (
	"fmt"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/platform/textfile"
)

// appendAndSave adds a list of rules to the user's file, and changes nothing else
// in it. It returns their names. A rule that is already there is not added again.
func (f *editableFile) appendAndSave(path string, list *yaml.Node) (names []string, err error) {
	var newRules []*yaml.Node
	for _, rule := range list.Content {
		name := valueOf(rule, "name").Value
		names = append(names, name)
		if !f.hasRule(name) {
			newRules = append(newRules, rule)
		}
	}
	if len(newRules) == 0 {
		return names, nil
	}
	list.Content = newRules

	data, err := f.withRules(list)
	if err != nil {
		problem, _, _ := strings.Cut(err.Error(), "\n")
		return nil, fmt.Errorf("cannot add the rule, and %s is unchanged: %s\n"+
			"hint: add it to the rules by hand", path, problem)
	}
	return names, textfile.Replace(path, data)
}

func (f *editableFile) hasRule(name string) bool {
	return slices.ContainsFunc(f.rules, func(rule *Rule) bool { return rule.Name == name })
}

// withRules returns the file's data with a list of rules added, if the result loads.
func (f *editableFile) withRules(rules *yaml.Node) ([]byte, error) {
	data, err := textfile.Edit(f.data, func(text string) string {
		buffer := newLineBuffer(text)
		buffer.insertRules(f.root, rules)
		return buffer.String()
	})
	if err != nil {
		return nil, err
	}
	if err := f.checkEdited(data, len(rules.Content)); err != nil {
		return nil, err
	}
	return data, nil
}

// insertRules adds rules in the style that the file is written in.
func (b *lineBuffer) insertRules(root, rules *yaml.Node) {
	list, margin, end := b.findRules(root)
	switch {
	case list == nil && isFlow(root):
		b.insertAfterBracket(root, "rules: "+encodeFlow(rules))
	case list == nil:
		b.appendRulesKey(margin, rules)
	case !isFlow(root) && b.isEmptyList(list):
		b.eraseEmptyList(list)
		b.insert(b.skipGapBefore(end), margin+yamlIndent, encodeYAML(rules))
	case !isFlow(list) && len(list.Content) > 0:
		b.insert(b.skipGapBefore(end), b.dashIndent(list), encodeYAML(rules))
	default:
		bracketed := encodeFlow(rules)
		b.insertAfterBracket(list, bracketed[1:len(bracketed)-1])
	}
}

// findRules returns the file's list of rules, or nil, with the indentation of the
// top-level keys and the index of the line where whatever follows the list starts.
func (b *lineBuffer) findRules(root *yaml.Node) (list *yaml.Node, margin, end int) {
	if root == nil || root.Kind != yaml.MappingNode {
		return root, 0, len(b.lines)
	}
	margin = root.Column - 1
	at := keyIndex(root, "rules")
	if at < 0 {
		return nil, margin, len(b.lines)
	}
	return root.Content[at+1], margin, b.startOfNextKey(root, at)
}

// appendRulesKey adds the key with its rules at the end of the file, but before the mark of a document's end.
func (b *lineBuffer) appendRulesKey(margin int, rules *yaml.Node) {
	end := len(b.lines)
	if end > 0 && strings.TrimSpace(b.lines[end-1]) == "..." {
		end--
	}
	b.insert(end, margin, "rules:\n")
	b.insert(end+1, margin+yamlIndent, encodeYAML(rules))
}

// isEmptyList reports whether a list is written as null or as [].
func (b *lineBuffer) isEmptyList(list *yaml.Node) bool {
	return isNull(list) || strings.HasPrefix(b.textFrom(list), "[]")
}

func (b *lineBuffer) eraseEmptyList(list *yaml.Node) {
	written := "[]"
	if isNull(list) {
		written = list.Value
	}
	b.splice(list, 0, len(written), "")
}

// dashIndent returns the indentation of the dashes of a list that has items.
func (b *lineBuffer) dashIndent(list *yaml.Node) int {
	// The column of a list with an anchor is that of the anchor, so the dash is sought in the text.
	firstItem := b.lines[list.Content[0].Line-1]
	if dash := strings.IndexByte(firstItem, '-'); dash >= 0 && list.Anchor != "" {
		return dash
	}
	return list.Column - 1
}

// insertAfterBracket puts items first in a list or a mapping that is written in flow style.
func (b *lineBuffer) insertAfterBracket(node *yaml.Node, items string) {
	b.splice(node, 1, 0, items+", ")
}

// encodeFlow turns a list to flow style, and returns it with its brackets.
func encodeFlow(list *yaml.Node) string {
	list.Style = yaml.FlowStyle
	return strings.TrimSpace(encodeYAML(list))
}
