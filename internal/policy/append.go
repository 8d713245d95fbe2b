package policy

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/platform/textfile"
)

// AppendRules adds a YAML list of rules to the user's file, and changes nothing else
// in it. It returns their names. A rule that is already there is not added again.
func AppendRules(path, rules string) (names []string, err error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, unreadable(err)
	}
	d := &decoder{file: path, team: teamNames()}
	old, err := d.parse(data, User)
	if err != nil {
		return nil, err
	}
	added, err := d.root([]byte(rules))
	if err != nil {
		return nil, err
	}
	added.Content = slices.DeleteFunc(added.Content, func(rule *yaml.Node) bool {
		name := valueOf(rule, "name").Value
		names = append(names, name)
		return slices.ContainsFunc(old.Rules, func(r *Rule) bool { return r.Name == name })
	})
	if len(added.Content) == 0 {
		return names, nil
	}
	root, _ := d.root(data) // it has been parsed once
	data, err = textfile.Edit(data, func(text string) string { return insertRules(text, root, added) })
	if err == nil {
		err = d.checkGrown(data, len(old.Rules)+len(added.Content))
	}
	if err != nil {
		problem, _, _ := strings.Cut(err.Error(), "\n")
		return nil, fmt.Errorf("cannot add the rule, and %s is unchanged: %s\nhint: add it to the rules by hand", path, problem)
	}
	return names, textfile.Replace(path, data)
}

func (d *decoder) checkGrown(data []byte, rules int) error {
	if doc, err := d.parse(data, User); err != nil || len(doc.Rules) != rules || len(data) > maxFileSize {
		return errors.New("its layout or its size leaves no place for one")
	}
	_, err := d.loadUser(data)
	return err
}

// keyAt returns the index of a key in a mapping's content, or -1.
func keyAt(mapping *yaml.Node, key string) int {
	for i := 0; i < len(mapping.Content); i += 2 {
		if mapping.Content[i].Value == key {
			return i
		}
	}
	return -1
}

func valueOf(mapping *yaml.Node, key string) *yaml.Node {
	if at := keyAt(mapping, key); at >= 0 {
		return mapping.Content[at+1]
	}
	return &yaml.Node{}
}

// A page is a file's lines, each with its own ending.
type page struct {
	lines  []string
	ending string
}

func pageOf(text string) page {
	p := page{ending: "\n"}
	if strings.Contains(text, "\r\n") {
		p.ending = "\r\n"
	}
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += p.ending
	}
	p.lines = slices.Collect(strings.Lines(text))
	return p
}

// endBefore is where a block ends that the given line follows. Comments at the
// margin belong to what comes next.
func (p page) endBefore(next int) int {
	end := min(next-1, len(p.lines))
	for end > 0 && (strings.TrimSpace(p.lines[end-1]) == "" || p.lines[end-1][0] == '#' ||
		slices.Contains([]string{"...", "---"}, strings.TrimSpace(p.lines[end-1]))) {
		end--
	}
	return end
}

func (p page) insert(at, indent int, block string) string {
	var added []string
	for line := range strings.Lines(block) {
		added = append(added, strings.Repeat(" ", indent)+strings.TrimSuffix(line, "\n")+p.ending)
	}
	return strings.Join(slices.Insert(p.lines, at, added...), "")
}

// splice puts text in place of so many characters, at an offset from where a node starts.
func (p page) splice(node *yaml.Node, offset, length int, text string) {
	line := []rune(p.lines[node.Line-1])
	at := min(node.Column-1+offset, len(line)-length)
	p.lines[node.Line-1] = string(line[:at]) + text + string(line[at+length:])
}

func encode(node *yaml.Node) string {
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	_ = encoder.Encode(node) // it was decoded from YAML
	return text.String()
}

func insertRules(text string, root, rules *yaml.Node) string {
	p, list, margin := pageOf(text), root, 0
	next := len(p.lines) + 1
	if root != nil && root.Kind == yaml.MappingNode {
		list, margin = nil, root.Column-1
		if at := keyAt(root, "rules"); at >= 0 {
			if list = root.Content[at+1]; at+2 < len(root.Content) {
				next = root.Content[at+2].Line
			}
		}
	}
	inFlow := root != nil && root.Style&yaml.FlowStyle != 0
	switch {
	case list == nil && !inFlow:
		end := len(p.lines)
		if end > 0 && strings.TrimSpace(p.lines[end-1]) == "..." {
			end--
		}
		return p.insert(end, margin, "rules:\n"+pageOf("").insert(0, 2, encode(rules)))
	case list != nil && !inFlow && (isNull(list) || strings.HasPrefix(string([]rune(p.lines[list.Line-1])[list.Column-1:]), "[]")):
		spelt := list.Value
		if !isNull(list) {
			spelt = "[]"
		}
		p.splice(list, 0, len(spelt), "")
		return p.insert(p.endBefore(next), margin+2, encode(rules))
	case list != nil && list.Style&yaml.FlowStyle == 0 && len(list.Content) > 0:
		first := p.lines[list.Content[0].Line-1]
		if dash := strings.IndexByte(first, '-'); list.Anchor != "" && dash >= 0 {
			list.Column = dash + 1
		}
		return p.insert(p.endBefore(next), list.Column-1, encode(rules))
	}
	rules.Style = yaml.FlowStyle
	items := strings.TrimSpace(encode(rules))
	if list == nil {
		items = "rules: " + items
	} else {
		items = items[1 : len(items)-1]
	}
	p.splice(cmp.Or(list, root), 1, 0, items+", ")
	return strings.Join(p.lines, "")
}
