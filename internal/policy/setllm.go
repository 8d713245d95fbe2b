package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/platform/textfile"
)

const llmKey = "llm_classification"

var placeInFile = regexp.MustCompile(`^.*?:\d+: `)

// SetLLM sets keys of llm_classification in the user's file, and leaves the rest of it as
// it is. A null takes a key out. Nothing is written unless the result loads.
func SetLLM(path string, values map[string]json.RawMessage) error {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return unreadable(err)
	}
	d := &decoder{file: path, team: teamNames()}
	old, err := d.parse(data, User)
	if err != nil {
		return err
	}
	root, _ := d.root(data) // it has been parsed once
	if root != nil && root.Kind != yaml.MappingNode {
		return errors.New(path + " is only a list of rules, and has no place for settings\nhint: put a line with rules: above the list")
	}
	section := &yaml.Node{Kind: yaml.MappingNode}
	if root != nil && valueOf(root, llmKey).Kind == yaml.MappingNode {
		section = valueOf(root, llmKey)
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if err := setKey(section, key, values[key]); err != nil {
			return err
		}
	}
	if data, err = textfile.Edit(data, func(text string) string { return replaceSection(text, root, section) }); err != nil {
		return fmt.Errorf("these settings cannot be written in the encoding of %s\nhint: save that file as UTF-8", path)
	}
	if _, err := d.parse(data, User); err != nil {
		return errors.New(placeInFile.ReplaceAllString(err.Error(), ""))
	}
	if err := d.checkGrown(data, len(old.Rules)); err != nil {
		return err
	}
	return textfile.Replace(path, data)
}

func setKey(mapping *yaml.Node, key string, value json.RawMessage) error {
	var plain interface{} // JSON of any shape, on its way to YAML
	var node yaml.Node
	if err := json.Unmarshal(value, &plain); err != nil {
		return err
	}
	if err := node.Encode(plain); err != nil {
		return err
	}
	if node.Kind != yaml.ScalarNode {
		node.Style = yaml.FlowStyle
	}
	switch at := keyAt(mapping, key); {
	case at >= 0 && plain == nil:
		mapping.Content = slices.Delete(mapping.Content, at, at+2)
	case at >= 0:
		node.LineComment = mapping.Content[at+1].LineComment
		mapping.Content[at+1] = &node
	case plain != nil:
		mapping.Content = append(mapping.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, &node)
	}
	return nil
}

func replaceSection(text string, root, section *yaml.Node) string {
	p, key := pageOf(text), &yaml.Node{Kind: yaml.ScalarNode, Value: llmKey}
	at, margin := -1, 0
	if root != nil {
		at, margin = keyAt(root, llmKey), root.Column-1
	}
	if root != nil && root.Style&yaml.FlowStyle != 0 {
		if at < 0 {
			at, root.Content = len(root.Content), append(root.Content, key, nil)
		}
		root.Content[at+1] = section
		return encode(root)
	}
	start := len(p.lines)
	if at >= 0 {
		next := len(p.lines) + 1
		if at+2 < len(root.Content) {
			next = root.Content[at+2].Line
		}
		start, key.LineComment = root.Content[at].Line-1, root.Content[at].LineComment
		end := p.endBefore(next)
		// Comments at its foot stay where they are.
		for end > start+1 && strings.HasPrefix(strings.TrimSpace(p.lines[end-1])+"#", "#") {
			end--
		}
		for _, node := range section.Content {
			if node.FootComment != "" && !strings.Contains(strings.Join(p.lines[start:end], ""), strings.SplitN(node.FootComment, "\n", 2)[0]) {
				node.FootComment = ""
			}
		}
		p.lines = slices.Delete(p.lines, start, end)
	}
	return p.insert(start, margin, encode(&yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{key, section}}))
}
