package policy

import (
	"errors"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"

	"gopkg.in/yaml.v3"
)

// yamlIndent is how many spaces each level is indented by in the YAML that we write.
const yamlIndent = 2

// An editableFile is the user's file, read in order to change it. Edits are made to
// its text, and not by encoding it anew, so that its comments and its layout stay.
type editableFile struct {
	decoder *decoder
	data    []byte
	rules   []*Rule
	root    *yaml.Node // nil if the file holds nothing but comments
}

// readForEdit reads and parses the user's file. A missing one counts as empty.
func readForEdit(path string) (*editableFile, error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, unreadableError(err)
	}
	d := &decoder{file: path, teamRules: readTeamRuleNames()}
	return d.editable(data)
}

func (d *decoder) editable(data []byte) (*editableFile, error) {
	doc, err := d.parse(data, User)
	if err != nil {
		return nil, err
	}
	root, err := d.rootNode(data)
	if err != nil {
		return nil, err
	}
	return &editableFile{decoder: d, data: data, rules: doc.Rules, root: root}, nil
}

// checkEdited makes sure that the file's new data loads, and has gained just so many rules.
func (f *editableFile) checkEdited(data []byte, addedRules int) error {
	doc, err := f.decoder.parse(data, User)
	hasAllRules := err == nil && len(doc.Rules) == len(f.rules)+addedRules
	if !hasAllRules || len(data) > maxFileSize {
		return errors.New("its layout or its size leaves no place for one")
	}
	_, err = f.decoder.loadUser(data)
	return err
}

// keyIndex returns the index of a key in a mapping's content, or -1. Keys and values
// alternate there, so the key's value comes next, and the next key after that.
func keyIndex(mapping *yaml.Node, key string) int {
	for i := 0; i < len(mapping.Content); i += 2 {
		if mapping.Content[i].Value == key {
			return i
		}
	}
	return -1
}

// valueOf returns the value of a key in a mapping, or an empty node.
func valueOf(mapping *yaml.Node, key string) *yaml.Node {
	if at := keyIndex(mapping, key); at >= 0 {
		return mapping.Content[at+1]
	}
	return &yaml.Node{}
}

// isFlow reports whether a node is written in brackets or braces. It takes nil.
func isFlow(node *yaml.Node) bool {
	return node != nil && node.Style&yaml.FlowStyle != 0
}

func encodeYAML(node *yaml.Node) string {
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(yamlIndent)
	// The nodes come from the YAML library, or are plain keys and mappings, so they encode.
	_ = encoder.Encode(node)
	return text.String()
}

// A lineBuffer is a file's lines, each with its own ending. Its indexes count from 0,
// whereas the lines and columns of a YAML node count from 1.
type lineBuffer struct {
	lines []string
	// ending is what added lines end with.
	ending string
}

func newLineBuffer(text string) *lineBuffer {
	ending := "\n"
	switch {
	case strings.Contains(text, "\r\n"):
		ending = "\r\n"
	case strings.Contains(text, "\r") && !strings.Contains(text, "\n"):
		ending = "\r"
	}
	if text != "" && !strings.HasSuffix(text, "\n") && !strings.HasSuffix(text, "\r") {
		text += ending
	}
	return &lineBuffer{lines: yamlLine().FindAllString(text, -1), ending: ending}
}

// yamlLine matches a line with its ending, which is any that the YAML library counts as one.
var yamlLine = sync.OnceValue(func() *regexp.Regexp {
	const breaks = `\r\n\x{85}\x{2028}\x{2029}`
	return regexp.MustCompile(`[^` + breaks + `]*(\r\n|[` + breaks + `])`)
})

func (b *lineBuffer) String() string {
	return strings.Join(b.lines, "")
}

// startOfNextKey returns the index of the line where the next top-level key starts, or else the
// number of lines. The key before it is given by its index in the root's content.
func (b *lineBuffer) startOfNextKey(root *yaml.Node, at int) int {
	next := at + 2
	if next >= len(root.Content) {
		return len(b.lines)
	}
	return min(root.Content[next].Line-1, len(b.lines))
}

// skipGapBefore moves an index back over the lines that belong to no block above them.
func (b *lineBuffer) skipGapBefore(end int) int {
	for end > 0 && isGap(b.lines[end-1]) {
		end--
	}
	return end
}

// isGap reports whether a line is blank, marks a document's start or end, or is a
// comment at the margin, which belongs to what comes next.
func isGap(line string) bool {
	switch strings.TrimSpace(line) {
	case "", "---", "...":
		return true
	default:
		return strings.HasPrefix(line, "#")
	}
}

// textFrom returns the rest of the line on which a node starts.
func (b *lineBuffer) textFrom(node *yaml.Node) string {
	line := []rune(b.lines[node.Line-1])
	return string(line[node.Column-1:])
}

// insert puts a block of lines before an index, indented by so many spaces.
func (b *lineBuffer) insert(at, indent int, block string) {
	var added []string
	for line := range strings.Lines(block) {
		added = append(added, strings.Repeat(" ", indent)+strings.TrimSuffix(line, "\n")+b.ending)
	}
	b.lines = slices.Insert(b.lines, at, added...)
}

// splice puts text in place of so many characters, at an offset from where a node starts.
func (b *lineBuffer) splice(node *yaml.Node, offset, length int, text string) {
	line := []rune(b.lines[node.Line-1])
	at := min(node.Column-1+offset, len(line)-length)
	b.lines[node.Line-1] = string(line[:at]) + text + string(line[at+length:])
}
