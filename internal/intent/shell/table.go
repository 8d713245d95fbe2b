package shell

import (
	"embed"
	"io/fs"
	"strings"
	"sync"

	"mcpguard/internal/intent/verbs"
)

// The format of the tables is described in programs/README.md.
//
//go:embed programs/*.txt
var tables embed.FS

// A program is one entry of the tables. Its body is parsed when it is first run.
type program struct {
	name     string
	header   []string // after the names
	body     string
	hasParts bool // there are entries named "name:subcommand"

	once       sync.Once
	attributes verbs.Set
	values     verbs.Set // the flags that take one
	ends       verbs.Set // the flags after whose value only operands follow
	rules      []rule
}

type rule struct {
	conditions []condition
	effects    []effect
	goesOn     bool // later rules are tried too
}

type condition struct {
	kind    byte // 'w' the next operand, '~' any operand, '-' a flag, '$' no operand left
	negated bool
	choices []string
}

type effect struct {
	verb     string
	words    []string
	selector string
}

var programs = sync.OnceValue(func() map[string]*program {
	index := make(map[string]*program, 1700)
	files, _ := fs.Glob(tables, "programs/*.txt")
	for _, file := range files {
		text, _ := tables.ReadFile(file)
		var last *program
		for line := range strings.Lines(string(text)) {
			switch line[0] {
			case '#', '\n', '\r':
			case ' ':
				last.body += line
			default:
				last = addProgram(index, strings.Fields(line))
			}
		}
	}
	return index
})

func addProgram(index map[string]*program, header []string) *program {
	p := &program{name: header[0]}
	for len(header) > 0 && header[0][0] != '+' && header[0] != "=>" {
		index[header[0]] = p
		if at := strings.LastIndexByte(header[0], ':'); at > 0 && index[header[0][:at]] != nil {
			index[header[0][:at]].hasParts = true
		}
		header = header[1:]
	}
	p.header = header
	return p
}

// programName is a command's word without its folder, in lower case as some disks have it.
func programName(word string) string {
	name := strings.ToLower(word[strings.LastIndexAny(word, `/\`)+1:])
	for _, suffix := range []string{".exe", ".cmd", ".bat", ".com"} {
		name = strings.TrimSuffix(name, suffix)
	}
	return name
}

// lookup also finds python3.12 and mkfs.ext4.
func lookup(name string) *program {
	family, _, _ := strings.Cut(name, ".")
	for _, form := range []string{name, strings.TrimRight(name, "0123456789.-"), family + ".*"} {
		if p := programs()[form]; p != nil {
			p.once.Do(p.parse)
			return p
		}
	}
	return nil
}

func (p *program) parse() {
	p.attributes, p.values, p.ends = verbs.Set{}, verbs.Set{}, verbs.Set{}
	header := p.header
	for ; len(header) > 0 && header[0] != "=>"; header = header[1:] {
		p.attributes[header[0][1:]] = true
	}
	for line := range strings.Lines(p.body + strings.Join(header, " ")) {
		switch fields := strings.Fields(line); {
		case len(fields) == 0 || fields[0] == "#":
		case fields[0] == "values" || fields[0] == "ends":
			for _, flag := range fields[1:] {
				p.values[flag], p.ends[flag] = true, fields[0] == "ends"
			}
		default:
			p.rules = append(p.rules, p.parseRule(line))
		}
	}
}

func (p *program) parseRule(line string) (r rule) {
	left, right, _ := strings.Cut(line, "=>")
	for i, word := range strings.Fields(left) {
		if i == 0 && word == "also" {
			r.goesOn = true
			continue
		}
		c := condition{kind: 'w'}
		word, c.negated = strings.CutPrefix(word, "!")
		if strings.ContainsAny(word[:1], "~-$") {
			c.kind, word = word[0], strings.TrimPrefix(word, "~")
		}
		c.choices = strings.Split(strings.ReplaceAll(word, "''", ""), "|")
		r.conditions = append(r.conditions, c)
	}
	for text := range strings.SplitSeq(right, ",") {
		var e effect
		for i, word := range strings.Fields(text) {
			switch {
			case i == 0:
				e.verb = word
			case word[0] == '@':
				e.selector = word[1:]
			default:
				e.words = append(e.words, word)
			}
		}
		// A flag whose value an effect uses must take one.
		for _, part := range strings.FieldsFunc(e.selector, func(r rune) bool { return r == '|' || r == '/' || r == '+' }) {
			p.values[part] = p.values[part] || part[0] == '-'
		}
		r.effects = append(r.effects, e)
	}
	return r
}
