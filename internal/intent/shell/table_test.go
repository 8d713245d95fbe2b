package shell

import (
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// The parser reports no errors, and skips or misreads a faulty line. So a slip in the tables shows only here.
func TestTablesAreWellFormed(t *testing.T) {
	files, err := fs.Glob(tables, "programs/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no tables: %v", err)
	}
	check := newTableCheck()
	for _, file := range files {
		text, err := tables.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		check.table(file, string(text))
	}
	for _, slip := range check.slips {
		t.Error(slip)
	}
}

func TestASlipIsReportedWithItsLineAndCure(t *testing.T) {
	// The slip is in the last line of each table.
	cases := []struct{ table, cure string }{
		{"ship\n\tstatus => read service", "indent with spaces"},
		{"ship\n\u00a0status => read service", "indent with spaces"},
		{"ship\n\t", "indent with spaces"},
		{"  status => read service", "put the program's name above it"},
		{"ship\nstatus|logs => read service", "indent the line"},
		{"ship\n-f => read service", "indent the line"},
		{"ship\nvalues", "indent the line"},
		{"ship\n=> read service", "indent the line"},
		{"Ship", "write it in lower case"},
		{"ship\nship", "add to its first entry"},
		{"ship boat\nboat:sink", "put it after an entry whose first name is boat"},
		{"ship +remot", "use one of +remote"},
		{"ship\n  values env", "list only flags"},
		{"ship\n  status read service", "write CONDITIONS => EFFECTS"},
		{"ship\n  ! status => read service", "join it to its condition"},
		{"ship\n  Status => read service", "write it in lower case"},
		{"ship\n  => read service\n  sink => delete service", "move that one to the end"},
		{"ship => read service\n  => delete service", "keep only one"},
		{"ship\n  => write -o", "write @-o"},
		{"ship => modify -o", "write @-o"},
		{"ship => copy all", "write @all"},
		{"ship => write", "add one, such as @all"},
		{"ship => write @", "write one selector"},
		{"ship => write @-o @-p", "write one selector"},
		{"ship => write @output", "see the selectors"},
		{"ship => write @-o/", "see the selectors"},
		{"ship => leaks @all", "remove it"},
		{"ship => write @-o broad", "remove it"},
		{"ship => command remot @all", "use one of elevated"},
		{"ship => interpret @-c", "add one of awk"},
		{"ship => wirte @-o", "use an operation"},
		{"ship => read service,", "remove the comma"},
		{"ship => read servise", "use a target or a trait"},
		{"ship => read", "give it one target or one selector"},
		{"ship => read service @all", "give it one target or one selector"},
		{"ship => read service secret", "give it one target or one selector"},
	}
	for _, c := range cases {
		check := newTableCheck()
		check.table("ship.txt", c.table+"\n")
		place := fmt.Sprintf("ship.txt:%d: ", strings.Count(c.table, "\n")+1)
		got := strings.Join(check.slips, "\n")
		if len(check.slips) != 1 || !strings.HasPrefix(got, place) || !strings.Contains(got, c.cure) {
			t.Errorf("%q: got %q, want one slip at %q with %q", c.table, got, place, c.cure)
		}
	}
}

var (
	knownAttributes = strings.Fields(`+remote +wrapper +second +whole +windows +abbreviates +bundled +blunt +text
		+telltale +script +package +targets +kinds +kubeconfig +forge +verbs +names`)
	selectorPart = regexp.MustCompile(
		`^(all|last|front|after|sentences|stdin|\.|\d(\.\.)?|\w+=|--?[\w-]+(\|--?[\w-]+)*)$`)

	// An action that is in neither of these two sets needs a selector.
	takesNoSelector = verbs.NewSet("alarms echo filters find leaks migrates verbs")
	mayLackSelector = verbs.NewSet("cat decodes interpret patches printenv prints tee")

	// actionSettings holds the words that may follow an action. An action that is not listed takes none.
	actionSettings = map[string][]string{
		"command":   strings.Fields("elevated contained remote"),
		"shell":     strings.Fields("elevated contained remote"),
		"interpret": strings.Fields("awk js perl php python ruby sh windows app"),
		"prints":    strings.Fields("word nothing user dir root temp program path parent base reversed"),
	}
	needsSetting = verbs.NewSet("interpret prints")
)

// A tableCheck reads the tables line by line, and gathers their slips.
type tableCheck struct {
	slips []string
	// place is the file and the number of the current line.
	place string
	// firstNames maps each name so far to the first name of its entry.
	firstNames map[string]string
	entry      entryState
}

// An entryState is what the lines so far say of the current entry.
type entryState struct {
	begun         bool
	hasHeaderRule bool
	// closed says that an indented rule always applies, so that no later one is tried.
	closed bool
}

func newTableCheck() *tableCheck {
	return &tableCheck{firstNames: map[string]string{}}
}

func (c *tableCheck) report(format string, args ...any) {
	c.slips = append(c.slips, c.place+": "+fmt.Sprintf(format, args...))
}

func (c *tableCheck) table(file, text string) {
	c.entry = entryState{}
	for i, line := range strings.Split(text, "\n") {
		c.place = fmt.Sprintf("%s:%d", file, i+1)
		c.line(strings.TrimSuffix(line, "\r"))
	}
}

func (c *tableCheck) line(line string) {
	words := strings.Fields(line)
	switch {
	case line == "" || line[0] == '#':
		return
	case line[0] != ' ' && strings.IndexFunc(line, unicode.IsSpace) == 0:
		c.report("a line that begins with %q starts a new entry; indent with spaces", []rune(line)[0])
	case line[0] != ' ':
		c.header(words)
	case !c.entry.begun:
		c.report("this indented line belongs to no entry; put the program's name above it")
	case len(words) == 0 || words[0] == "#":
		return
	case slices.Contains([]string{"values", "maybe", "switches", "ends", "destination"}, words[0]):
		c.flagList(words[1:])
	default:
		c.rule(line)
	}
}

// header checks the first line of an entry.
func (c *tableCheck) header(words []string) {
	startsLikeRule := strings.ContainsAny(words[0][:1], "-~!$=+") || strings.Contains(words[0], "|")
	if startsLikeRule || slices.Contains(strings.Fields("also only values maybe switches ends destination"), words[0]) {
		c.report("%s would be taken for a program; indent the line, or put a name in front", words[0])
		return
	}
	c.entry = entryState{begun: true}
	inAttributes := false
	for i, word := range words {
		if word == "=>" {
			c.entry.hasHeaderRule = true
			c.effects(strings.Join(words[i+1:], " "))
			return
		}
		inAttributes = inAttributes || word[0] == '+'
		if !inAttributes {
			c.name(word, words[0])
		} else if !slices.Contains(knownAttributes, word) {
			c.report("%s is no attribute; use one of %s", word, strings.Join(knownAttributes, " "))
		}
	}
}

func (c *tableCheck) name(name, firstName string) {
	parent := name[:max(strings.LastIndexByte(name, ':'), 0)]
	switch {
	case name != strings.ToLower(name):
		c.report("%s is never found; write it in lower case", name)
	case c.firstNames[name] != "":
		c.report("%s stands twice; add to its first entry", name)
	case parent != "" && c.firstNames[parent] != parent:
		c.report("%s is never found; put it after an entry whose first name is %s", name, parent)
	}
	c.firstNames[name] = firstName
}

func (c *tableCheck) flagList(flags []string) {
	for _, flag := range flags {
		if flag[0] != '-' {
			c.report("%s is no flag; list only flags, with their dashes", flag)
		}
	}
}

func (c *tableCheck) rule(line string) {
	left, right, hasArrow := strings.Cut(line, "=>")
	if !hasArrow {
		c.report("the line has no effect; write CONDITIONS => EFFECTS")
		return
	}
	if c.entry.closed {
		c.report("this rule follows one that always applies; move that one to the end")
	}
	conditions := strings.Fields(left)
	if len(conditions) == 0 {
		c.entry.closed = true
		if c.entry.hasHeaderRule {
			c.report("this rule always applies, so the one after the names never does; keep only one")
		}
	}
	for _, word := range conditions {
		c.condition(word)
	}
	c.effects(right)
}

func (c *tableCheck) condition(word string) {
	if strings.Trim(word, "!~") == "" {
		c.report("%s stands alone; join it to its condition", word)
		return
	}
	if parseCondition(word).kind != anyFlag && word != strings.ToLower(word) {
		c.report("%s never matches; write it in lower case", word)
	}
}

func (c *tableCheck) effects(list string) {
	for text := range strings.SplitSeq(list, ",") {
		e := parseEffect(text)
		forgotten := slices.IndexFunc(e.words, selectorPart.MatchString)
		switch {
		case e.verb == "":
			c.report("an effect is missing; add it, or remove the comma")
		case forgotten >= 0:
			c.report("%[1]s picks nothing without an @; write @%[1]s", e.words[forgotten])
		case strings.Contains(text, "@") && (e.selector == "" || strings.Count(text, "@") > 1):
			c.report("%s has an empty or a second @; write one selector, such as @-o or @1+-o", e.verb)
		case e.selector != "" && !isSelector(e.selector):
			c.report("@%s is no selector; see the selectors in programs/README.md", e.selector)
		case actions[e.verb] != nil:
			c.action(e)
		case slices.Contains(intent.Operations, intent.Operation(e.verb)):
			c.operation(e)
		default:
			c.report("%s is unknown; use an operation of docs/intents.md or an action of effects.go", e.verb)
		}
	}
}

func isSelector(selector string) bool {
	for part := range strings.SplitSeq(strings.ReplaceAll(selector, "+", "/"), "/") {
		if !selectorPart.MatchString(part) {
			return false
		}
	}
	return true
}

func (c *tableCheck) action(e effect) {
	needsSelector := !takesNoSelector[e.verb] && !mayLackSelector[e.verb]
	if needsSelector && e.selector == "" {
		c.report("%s has nothing to work on without a selector; add one, such as @all or @-o", e.verb)
	}
	if takesNoSelector[e.verb] && e.selector != "" {
		c.report("%s ignores @%s; remove it", e.verb, e.selector)
	}
	settings := actionSettings[e.verb]
	if needsSetting[e.verb] && len(e.words) == 0 {
		c.report("%s needs a setting; add one of %s", e.verb, strings.Join(settings, " "))
	}
	for _, word := range e.words {
		if settings == nil {
			c.report("%s ignores %s; remove it", e.verb, word)
		} else if !slices.Contains(settings, word) {
			c.report("%s does not know %s; use one of %s", e.verb, word, strings.Join(settings, " "))
		}
	}
}

func (c *tableCheck) operation(e effect) {
	targets := 0
	if e.selector != "" {
		targets++
	}
	for _, word := range e.words {
		if slices.Contains(intent.Targets, intent.Target(word)) {
			targets++
		} else if intent.TraitNamed(word) == 0 {
			c.report("%s is unknown; use a target or a trait of docs/intents.md", word)
			return
		}
	}
	if targets != 1 {
		c.report("%s must work on one thing; give it one target or one selector", e.verb)
	}
}
