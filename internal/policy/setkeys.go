package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"mcpguard/internal/platform/textfile"
)

const llmKey = "llm_classification"

// placeInFile matches the file and the line that a fault starts with.
var placeInFile = regexp.MustCompile(`^.*?:\d+: `)

// SetLLM sets keys of llm_classification in the user's file, and leaves the rest of it as
// it is. A null takes a key out. Nothing is written unless the result loads.
func SetLLM(path string, values map[string]json.RawMessage) error {
	file, err := readForSettings(path)
	if err != nil {
		return err
	}
	section := llmSection(file.root)
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if err := setKey(section, key, values[key]); err != nil {
			return err
		}
	}
	return file.saveSection(path, llmKey, section)
}

// SetStance sets the stance in the user's file, and leaves the rest of it as it is.
func SetStance(path string, stance Stance) error {
	const key = "stance"
	file, err := readForSettings(path)
	if err != nil {
		return err
	}
	value := &yaml.Node{Kind: yaml.ScalarNode, Value: string(stance)}
	if file.root != nil {
		value.LineComment = valueOf(file.root, key).LineComment
	}
	return file.saveSection(path, key, value)
}

func readForSettings(path string) (*editableFile, error) {
	file, err := readForEdit(path)
	if err != nil {
		return nil, err
	}
	if file.root != nil && file.root.Kind != yaml.MappingNode {
		return nil, errors.New(path + " is only a list of rules, and has no place for settings\n" +
			"hint: put a line with rules: above the list")
	}
	return file, nil
}

// saveSection writes the file with a new value for one of its top-level keys, if the result loads.
func (f *editableFile) saveSection(path, key string, section *yaml.Node) error {
	data, err := textfile.Edit(f.data, func(text string) string {
		return replaceSection(text, f.root, key, section)
	})
	if err != nil {
		return fmt.Errorf("these settings cannot be written in the encoding of %s\n"+
			"hint: save that file as UTF-8", path)
	}
	if _, err := f.decoder.parse(data, User); err != nil {
		// The fault's line is in a text that is never saved, so it is left out.
		return errors.New(placeInFile.ReplaceAllString(err.Error(), ""))
	}
	if err := f.checkEdited(data, 0); err != nil {
		return err
	}
	return textfile.Replace(path, data)
}

// llmSection returns the file's mapping under llm_classification, or a new one.
func llmSection(root *yaml.Node) *yaml.Node {
	if root != nil {
		if section := valueOf(root, llmKey); section.Kind == yaml.MappingNode {
			return section
		}
	}
	return &yaml.Node{Kind: yaml.MappingNode}
}

// setKey sets a key of a mapping, and keeps the comment on its line. A null takes the key out.
func setKey(mapping *yaml.Node, key string, value json.RawMessage) error {
	var decoded any // JSON of any shape, on its way to YAML
	if err := json.Unmarshal(value, &decoded); err != nil {
		return err
	}
	at := keyIndex(mapping, key)
	if decoded == nil {
		if at >= 0 {
			mapping.Content = slices.Delete(mapping.Content, at, at+2)
		}
		return nil
	}
	node := &yaml.Node{}
	if err := node.Encode(decoded); err != nil {
		return err
	}
	if node.Kind != yaml.ScalarNode {
		node.Style = yaml.FlowStyle
	}
	if at >= 0 {
		node.LineComment = mapping.Content[at+1].LineComment
	}
	setValue(mapping, key, node)
	return nil
}

// setValue replaces the value of a key in a mapping, or adds the key last.
func setValue(mapping *yaml.Node, key string, value *yaml.Node) {
	if at := keyIndex(mapping, key); at >= 0 {
		mapping.Content[at+1] = value
		return
	}
	mapping.Content = append(mapping.Content, keyNode(key), value)
}

func keyNode(key string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Value: key}
}

// replaceSection writes the section in place of the file's own, or else at the end.
func replaceSection(text string, root *yaml.Node, name string, section *yaml.Node) string {
	// In a file in braces the section need not have lines of its own, so the whole is encoded anew.
	if isFlow(root) {
		setValue(root, name, section)
		return encodeYAML(root)
	}
	buffer := newLineBuffer(text)
	key := keyNode(name)
	start := len(buffer.lines)
	margin := 0
	if root != nil {
		margin = root.Column - 1
		if at := keyIndex(root, name); at >= 0 {
			oldKey := root.Content[at]
			key.LineComment = oldKey.LineComment
			start = oldKey.Line - 1
			buffer.removeSection(section, start, buffer.startOfNextKey(root, at))
		}
	}
	block := &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{key, section}}
	buffer.insert(start, margin, encodeYAML(block))
	return buffer.String()
}

// removeSection deletes a section's lines, from its key at start to the next key. The
// comments at its foot stay where they are, and are taken off the section's nodes so
// that they are not written twice.
func (b *lineBuffer) removeSection(section *yaml.Node, start, nextKey int) {
	end := b.skipGapBefore(nextKey)
	for end > start+1 && isBlankOrComment(b.lines[end-1]) {
		end--
	}
	removed := strings.Join(b.lines[start:end], "")
	for _, node := range section.Content {
		firstLine, _, _ := strings.Cut(node.FootComment, "\n")
		if !strings.Contains(removed, firstLine) {
			node.FootComment = ""
		}
	}
	b.lines = slices.Delete(b.lines, start, end)
}

func isBlankOrComment(line string) bool {
	line = strings.TrimSpace(line)
	return line == "" || strings.HasPrefix(line, "#")
}
