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

// A program is one entry of the tables.
type program struct {
	// name is the first of the entry's names.
	name string
	// header holds the words that follow the names on their line: attributes, and perhaps a rule.
	header []string
	// body holds the indented lines.
	body string
	// hasSubcommands says that there are entries named "name:subcommand".
	hasSubcommands bool

	// The fields below are parsed from the header and the body when the entry is first looked up.
	parseOnce  sync.Once
	attributes verbs.Set
	// takesValue holds the flags that take a value.
	takesValue verbs.Set
	// mayLackValue holds those of them that take none in some of the entry's programs, and switches the flags
	// that are known to take none in any.
	mayLackValue, switches verbs.Set
	// goesByPlace and goesByLast say that it matters which operands come first, and which comes last.
	goesByPlace, goesByLast bool
	// endsOptions holds the flags after whose value only operands follow.
	endsOptions verbs.Set
	// destinationFlags holds the only flags that say where a command goes. It is nil if the entry does not tell.
	destinationFlags verbs.Set
	rules            []rule
}

// A rule is one line of an entry: the effects that a command has if all the conditions hold. Unlike a rule of the
// policy, it gives no verdict.
type rule struct {
	conditions []condition
	effects    []effect
	// goesOn says that the rule starts with "also", so that later rules are tried too.
	goesOn bool
	// isFinal says that the rule starts with "only": its flags keep the command from doing anything else.
	isFinal bool
}

// A condition is one word on the left of a rule's arrow.
type condition struct {
	kind    conditionKind
	negated bool
	// choices holds the globs between the bars, of which one has to match.
	choices []string
}

// A conditionKind says what a condition looks at.
type conditionKind byte

const (
	nextOperand   conditionKind = iota // word
	anyOperand                         // ~word
	anyFlag                            // -f
	noOperandLeft                      // $
)

// An effect is one of the parts between commas on the right of a rule's arrow.
type effect struct {
	// verb is an operation, or one of the actions.
	verb string
	// words holds the operation's target and traits, or the action's settings.
	words []string
	// selector is what follows the @, if there is one.
	selector string
}

// expectedNames is about how many names the tables hold, to size the index.
const expectedNames = 1700

// programs returns the entries under each of their names. Use [lookup], which also parses the entry that it finds.
var programs = sync.OnceValue(func() map[string]*program {
	index := make(map[string]*program, expectedNames)
	// The pattern is fixed and the files are embedded, so neither call can fail.
	files, _ := fs.Glob(tables, "programs/*.txt")
	for _, file := range files {
		text, _ := tables.ReadFile(file)
		addTable(index, string(text))
	}
	return index
})

// addTable adds the entries of one file to the index.
func addTable(index map[string]*program, text string) {
	var current *program
	for line := range strings.Lines(text) {
		switch line[0] {
		case '#', '\n', '\r':
			continue
		case ' ':
			current.body += line
		default:
			current = addProgram(index, strings.Fields(line))
		}
	}
}

// addProgram adds an entry to the index under each name on its first line, whose words are given.
func addProgram(index map[string]*program, words []string) *program {
	p := &program{name: words[0]}
	for i, word := range words {
		if word[0] == '+' || word == "=>" {
			p.header = words[i:]
			break
		}
		index[word] = p
		if colon := strings.LastIndexByte(word, ':'); colon > 0 {
			if parent := index[word[:colon]]; parent != nil {
				parent.hasSubcommands = true
			}
		}
	}
	return p
}

// programName returns a command's word without its folder and its Windows file type. It is in lower case, because
// some disks ignore case.
func programName(word string) string {
	base := word[strings.LastIndexAny(word, `/\`)+1:]
	name := strings.ToLower(base)
	for _, suffix := range []string{".exe", ".cmd", ".bat", ".com"} {
		name = strings.TrimSuffix(name, suffix)
	}
	return name
}

// lookup returns a program's entry, or nil. It also finds python3.12 under python, and mkfs.ext4 under mkfs.*.
func lookup(name string) *program {
	withoutVersion := strings.TrimRight(name, "0123456789.-")
	family, _, _ := strings.Cut(name, ".")
	for _, form := range []string{name, withoutVersion, family + ".*"} {
		if p := programs()[form]; p != nil {
			p.parseOnce.Do(p.parse)
			return p
		}
	}
	return nil
}

// parse fills in the entry's attributes, flags and rules. It reports no errors, because
// TestTablesAreWellFormed checks the tables.
func (p *program) parse() {
	p.attributes = verbs.Set{}
	p.takesValue = verbs.Set{}
	p.endsOptions = verbs.Set{}
	p.mayLackValue = verbs.Set{}
	p.switches = verbs.Set{}

	header := p.header
	for len(header) > 0 && header[0] != "=>" {
		p.attributes[strings.TrimPrefix(header[0], "+")] = true
		header = header[1:]
	}
	// A rule on the line of the names comes after those of the body.
	headerRule := strings.Join(header, " ")
	for line := range strings.Lines(p.body + headerRule) {
		p.parseLine(line)
	}
	p.noteHowItReads()
}

// parseLine adds one line to the entry: a list of flags, or a rule.
func (p *program) parseLine(line string) {
	words := strings.Fields(line)
	if len(words) == 0 || words[0] == "#" {
		return
	}
	if words[0] == "destination" {
		p.destinationFlags = verbs.NewSet(strings.Join(words[1:], " "))
		return
	}
	if words[0] == "switches" {
		for _, name := range words[1:] {
			p.switches[name] = true
		}
		return
	}
	if words[0] == "values" || words[0] == "ends" || words[0] == "maybe" {
		for _, name := range words[1:] {
			p.takesValue[name] = true
			p.endsOptions[name] = words[0] == "ends"
			p.mayLackValue[name] = words[0] == "maybe"
		}
		return
	}
	r := parseRule(line)
	p.rules = append(p.rules, r)
	// A flag whose value an effect uses must take one.
	for _, e := range r.effects {
		for _, part := range strings.FieldsFunc(e.selector, isSelectorSeparator) {
			if part[0] == '-' {
				p.takesValue[part] = true
			}
		}
	}
}

func isSelectorSeparator(r rune) bool {
	return r == '|' || r == '/' || r == '+'
}

func parseRule(line string) rule {
	var r rule
	conditions, effects, _ := strings.Cut(line, "=>")
	for i, word := range strings.Fields(conditions) {
		if i == 0 && (word == "also" || word == "only") {
			r.goesOn = word == "also"
			r.isFinal = word == "only"
			continue
		}
		r.conditions = append(r.conditions, parseCondition(word))
	}
	for text := range strings.SplitSeq(effects, ",") {
		r.effects = append(r.effects, parseEffect(text))
	}
	return r
}

func parseCondition(word string) condition {
	word, negated := strings.CutPrefix(word, "!")
	kind := nextOperand
	switch word[0] {
	case '~':
		kind = anyOperand
		word = word[1:]
	case '-':
		kind = anyFlag
	case '$':
		kind = noOperandLeft
	}
	// Two single quotes stand for an empty operand.
	choices := strings.Split(strings.ReplaceAll(word, "''", ""), "|")
	return condition{kind: kind, negated: negated, choices: choices}
}

func parseEffect(text string) effect {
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
	return e
}
