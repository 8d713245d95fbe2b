package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/platform/textfile"
)

// firstAnswerDescription marks the standing answers of release 1, which have no width.
const firstAnswerDescription = "You chose to allow this."

// IsAnswer reports whether a rule is one of the user's standing answers.
func (r *Rule) IsAnswer() bool {
	isDrafted := r.Width != "" || (r.Description == firstAnswerDescription && strings.HasPrefix(r.Name, AnswerPrefix))
	return isDrafted && r.Layer == User && r.Action == Safe
}

// AnswersIn returns the standing answers that are in force in the data of a user's file.
func AnswersIn(path string, data []byte) ([]*Rule, error) {
	d := decoder{file: path}
	doc, err := d.parse(data, User)
	if err != nil {
		return nil, err
	}
	isOther := func(rule *Rule) bool { return !rule.IsAnswer() || rule.HasExpired() || rule.disabled() || rule.Shadow }
	return slices.DeleteFunc(doc.Rules, isOther), nil
}

// Sentence says what a standing answer allows.
func (r *Rule) Sentence() string {
	if r.Description != "" && r.Description != firstAnswerDescription {
		return r.Description
	}
	isDetail := func(line string) bool {
		key, _, _ := strings.Cut(line, ":")
		return slices.Contains([]string{"overrides", "operations", "targets", "until", "arguments.@keys"}, key)
	}
	return "calls with " + strings.Join(slices.DeleteFunc(r.Describe(), isDetail), "; ")
}

// SaveAnswer adds a draft's rules to the user's file with the time, and returns their names. They last
// until a time, unless that is zero. It also takes out the answers that have run out.
func SaveAnswer(path, rules string, until time.Time) (names []string, err error) {
	file, err := readForEdit(path)
	if err != nil {
		return nil, err
	}
	drafted, err := ParseRules(rules)
	if err != nil {
		return nil, err
	}
	isOutdated := func(rule *Rule) bool {
		isRenewed := slices.ContainsFunc(drafted, func(other *Rule) bool { return other.Name == rule.Name })
		return rule.IsAnswer() && (rule.HasExpired() || (isRenewed && !rule.Until.IsZero()))
	}
	// If they cannot be taken out, they only take up room.
	if tidied, err := file.without(isOutdated); err == nil {
		file = tidied
	}

	list, err := file.decoder.rootNode([]byte(rules))
	if err != nil {
		return nil, err
	}
	for i, node := range list.Content {
		valueOf(node, "name").Value = file.nameFor(drafted[i])
		if drafted[i].Width != "" {
			stamp(node, "until", until)
			stamp(node, "given", time.Now())
		}
	}
	return file.appendAndSave(path, list)
}

// nameFor returns a drafted rule's own name, unless the user has edited a rule of that name into another.
func (f *editableFile) nameFor(drafted *Rule) string {
	name := drafted.Name
	for number := 2; ; number++ {
		at := slices.IndexFunc(f.rules, func(rule *Rule) bool { return rule.Name == name })
		if at < 0 || f.rules[at].saysSameAs(drafted) {
			return name
		}
		name = fmt.Sprintf("%s_%d", drafted.Name, number)
	}
}

func (r *Rule) saysSameAs(other *Rule) bool {
	return r.Action == other.Action && !r.disabled() && slices.Equal(r.Describe(), other.Describe())
}

// stamp puts a time right after a rule's width, unless that time is zero.
func stamp(rule *yaml.Node, key string, when time.Time) {
	if when.IsZero() {
		return
	}
	value := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: when.Format(time.RFC3339)}
	rule.Content = slices.Insert(rule.Content, keyIndex(rule, "width")+2, keyNode(key), value)
}

// RemoveRule takes a rule out of the user's file, and changes nothing else in it.
func RemoveRule(path, name string) error {
	file, err := readForEdit(path)
	if err != nil {
		return err
	}
	edited, err := file.without(func(rule *Rule) bool { return rule.Name == name })
	if err != nil {
		problem, _, _ := strings.Cut(err.Error(), "\n")
		return fmt.Errorf("cannot take the rule out, and %s is unchanged: %s\n"+
			`hint: take it out by hand, with "mcpguard policy edit"`, path, problem)
	}
	return textfile.Replace(path, edited.data)
}

// without returns the file as it would be without some of its rules, if that loads.
func (f *editableFile) without(isDropped func(*Rule) bool) (*editableFile, error) {
	var dropped []int
	for i, rule := range f.rules {
		if isDropped(rule) {
			dropped = append(dropped, i)
		}
	}
	if dropped == nil {
		return f, nil
	}
	// Dropping changes the nodes, so it works on a copy.
	root, err := f.decoder.rootNode(f.data)
	if err != nil {
		return nil, err
	}
	data, err := textfile.Edit(f.data, func(text string) string { return dropRules(text, root, dropped) })
	if err != nil {
		return nil, err
	}
	if err := f.checkEdited(data, -len(dropped)); err != nil {
		return nil, errors.Join(errors.New("the rest would not load without it"), err)
	}
	return f.decoder.editable(data)
}

// dropRules deletes the lines of the rules at some indexes, which are in rising order.
func dropRules(text string, root *yaml.Node, indexes []int) string {
	buffer := newLineBuffer(text)
	list, _, end := buffer.findRules(root)
	if list.Kind != yaml.SequenceNode {
		return text
	}
	// In brackets a rule need not have lines of its own, so the whole is encoded anew.
	if isFlow(list) {
		for _, i := range slices.Backward(indexes) {
			list.Content = slices.Delete(list.Content, i, i+1)
		}
		return strings.ReplaceAll(encodeYAML(root), "\n", buffer.ending)
	}
	starts := make([]int, len(list.Content), len(list.Content)+1)
	for i, item := range list.Content {
		starts[i] = buffer.lineOfDash(item)
	}
	starts = append(starts, end)
	for _, i := range slices.Backward(indexes) {
		// The comments under a rule are about what comes next.
		last := starts[i+1]
		for last > starts[i]+1 && (isBlankOrComment(buffer.lines[last-1]) || isGap(buffer.lines[last-1])) {
			last--
		}
		buffer.lines = slices.Delete(buffer.lines, starts[i], last)
	}
	return buffer.String()
}

// lineOfDash returns the index of the line on which an item of a list starts. Its dash may stand alone above it.
func (b *lineBuffer) lineOfDash(item *yaml.Node) int {
	at := item.Line - 1
	for at > 0 && !strings.HasPrefix(strings.TrimSpace(b.lines[at]), "-") {
		at--
	}
	return at
}
