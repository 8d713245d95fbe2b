// Package code searches programs in Python, JavaScript, Perl, Ruby, PHP and awk for
// calls that delete, write, spawn or send. A string literal alone is data.
//
// It reads tokens and follows plain assignments. It is no interpreter, and a
// program that sets out to hide a call can.
package code

import (
	_ "embed"
	"slices"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

const maxDepth = 64

// A Language is what a program is written in.
type Language string

// The languages.
const (
	Python Language = "python"
	JS     Language = "js"
	Perl   Language = "perl"
	Ruby   Language = "ruby"
	PHP    Language = "php"
	Awk    Language = "awk"
)

//go:embed calls.txt
var callsText string

var calls = sync.OnceValue(func() map[string]string {
	kinds := map[string]string{}
	for _, row := range intent.Rows(callsText) {
		for _, pattern := range row[2:] {
			kinds[row[0]+" "+pattern] = row[1]
		}
	}
	return kinds
})

// An Action is a call that matters.
type Action struct {
	// Kind is wipe, delete, write, read, move, copy, spawn, fetch, mail,
	// connect, hijack, sql, or eval for code that cannot be read.
	Kind   string
	Args   []Value // at least one
	Method string  // of an HTTP request
}

// A Program is what was found in a source text.
type Program struct {
	Actions  []Action
	Literals []string
	// Removals are methods such as delete_bucket, which matter if their object is a service's.
	Removals []string
	// UsesService says that the program names the library of a cloud or a database.
	UsesService bool
}

type program struct {
	Program
	language  Language
	budget    *intent.Budget
	variables map[string]Value
	aliases   map[string]string // imported names, to their full ones
	depth     int
}

// Search reads a program.
func Search(language Language, source string, budget *intent.Budget) Program {
	p := program{language: language, budget: budget, variables: map[string]Value{}, aliases: map[string]string{}}
	if budget.SpendOn(source) {
		p.search(lex(language, source, budget))
	}
	return p.Program
}

func (p *program) kindOf(dotted string) string {
	root, rest, dotting := strings.Cut(dotted, ".")
	if full, ok := p.aliases[root]; ok && dotting {
		dotted = full + "." + rest
	} else if ok {
		dotted = full
	}
	parts := strings.Split(dotted, ".")
	last := parts[len(parts)-1]
	forms := []string{last, "*." + last}
	if len(parts) > 1 {
		forms = []string{parts[len(parts)-2] + "." + last, "." + last, "*." + last}
	} else if module := p.aliases["*"]; module != "" {
		forms = append(forms, module+"."+last)
	}
	for _, form := range forms {
		for _, language := range []Language{p.language, "*"} {
			if kind := calls()[string(language)+" "+form]; kind != "" {
				return kind
			}
		}
	}
	return ""
}

// statement returns the tokens from i to the end of their statement or bracket.
func statement(tokens []token, i int, ends string) []token {
	end := i
	for end < len(tokens) && end-i < 512 && !strings.ContainsRune(ends+";)]}", rune(tokens[end].kind)) {
		end += 1 + tokens[end].span
	}
	return tokens[min(i, len(tokens)):min(end, len(tokens))]
}

func (p *program) search(tokens []token) {
	if p.depth++; p.depth > maxDepth {
		p.budget.Stop("it nests too deep")
	}
	defer func() { p.depth-- }()
	primary := 0 // where the expression starts whose method may be called next
	for i := 0; i < len(tokens) && p.budget.Exhausted == ""; i++ {
		switch t := tokens[i]; t.kind {
		case text, template:
			p.literal(tokens, i)
		case command:
			p.act("spawn", p.interpolate(t.text))
		case '[', '(':
			p.bind(inside(tokens, i))
		case ')', ']':
			primary = startOfPrimary(tokens, i)
			if called, next := reflected(tokens[primary:i+1]), i+1; called != "" && kindAt(tokens, next) == '(' {
				p.call(called, nil, inside(tokens, next))
			}
		case name:
			p.noteLibrary(t.text)
			if !p.declare(tokens, i) {
				p.maybeCall(tokens, i, primary)
			}
		}
	}
}

func (p *program) literal(tokens []token, i int) {
	t := tokens[i]
	p.Literals = append(p.Literals, t.text)
	if before := kindAt(tokens, i-1); before == name || before == '(' && i > 1 && tokens[i-2].text == "require" {
		p.noteLibrary(t.text)
	}
	if t.kind == template {
		p.eachPiece(t.text, func(_ string, expression []token) { p.search(expression) })
	}
	if p.language != Awk {
		return
	}
	switch before := kindAt(tokens, i-1); {
	case before == '|' && kindAt(tokens, i-2) != '|', kindAt(tokens, i+1) == '|' && kindAt(tokens, i+2) == name:
		p.act("spawn", Value{Text: t.text})
	case before == '>' && strings.ContainsAny(t.text, "/."):
		p.act("write", Value{Text: t.text})
	}
}

// startOfPrimary finds where the call or index that ends at i begins.
func startOfPrimary(tokens []token, i int) int {
	for start := i - 1; start >= max(i-128, 0); start-- {
		if start+tokens[start].span != i {
			continue
		}
		if kindAt(tokens, start-1) != name {
			return start
		}
		if tokens[start-1].text[0] == '.' && kindAt(tokens, start-2) == ')' && i-start < 64 {
			return startOfPrimary(tokens[max(start-130, 0):], min(start-2, 128)) + max(start-130, 0)
		}
		return start - 1
	}
	return i
}

// reflected names the function of getattr(os, "remove") or fs["rmSync"].
func reflected(tokens []token) string {
	n := len(tokens)
	switch {
	case n == 6 && tokens[0].text == "getattr" && tokens[4].kind == text:
		return tokens[2].text + "." + tokens[4].text
	case n == 4 && tokens[1].kind == '[' && tokens[2].kind == text:
		return tokens[0].text + "." + tokens[2].text
	}
	return ""
}

// module names what require("fs") or __import__("os") loads.
func module(tokens []token) string {
	if len(tokens) < 4 || tokens[2].kind != text || !slices.Contains([]string{"require", "__import__", "import", "importlib.import_module"}, tokens[0].text) {
		return ""
	}
	return strings.ReplaceAll(strings.TrimPrefix(tokens[2].text, "node:"), "/", ".")
}

// bind gives the variable of a comprehension its value before the call that uses it.
func (p *program) bind(tokens []token) {
	for i := 0; i < min(len(tokens), 64); i += 1 + tokens[i].span {
		if tokens[i].kind == name && tokens[i].text == "for" {
			p.declare(tokens, i)
		}
	}
}

// declare follows assignments, loops and imports, and reports whether the name at i was one.
func (p *program) declare(tokens []token, i int) bool {
	word := func(at int) string {
		if kindAt(tokens, at) != name {
			return ""
		}
		return tokens[at].text
	}
	switch before := kindAt(tokens, i-1); {
	case word(i-1) == "def" || word(i-1) == "function" || word(i-1) == "sub":
	case kindAt(tokens, i+1) == '=' && !strings.ContainsRune("=>~", rune(kindAt(tokens, i+2))) && before != '(' && before != ',':
		value := statement(tokens, i+2, ",")
		if p.variables[word(i)] = p.value(value); module(value) != "" {
			p.aliases[word(i)] = module(value)
		}
	case word(i) == "for" && word(i+2) == "in":
		value := p.value(statement(tokens, i+3, ":"))
		if len(value.List) > 0 {
			value.Text = value.List[0]
		}
		p.variables[word(i+1)] = value
	case word(i) == "as" && before == ')':
		p.variables[word(i+1)] = p.value(tokens[startOfPrimary(tokens, i-1):i])
	case word(i) == "import" && p.language == Python:
		p.imports(word(i-2) == "from", word(i-1), statement(tokens, i+1, ""))
	case word(i) == "from" && kindAt(tokens, i+1) == text && before == name:
		p.aliases[word(i-1)] = strings.TrimPrefix(tokens[i+1].text, "node:")
	default:
		return false
	}
	return true
}

func (p *program) imports(from bool, module string, tokens []token) {
	if kindAt(tokens, 0) == '(' {
		tokens = inside(tokens, 0)
	}
	for _, item := range arguments(tokens) {
		switch {
		case len(item) == 0:
		case item[0].kind == '*':
			p.aliases["*"] = module
		case from:
			p.aliases[item[len(item)-1].text] = module + "." + item[0].text
		default:
			p.aliases[item[len(item)-1].text] = item[0].text
		}
	}
}

func (p *program) maybeCall(tokens []token, i, primary int) {
	called := tokens[i].text
	receiver := []token{{kind: name, text: receiverOf(called)}}
	if called[0] == '.' && kindAt(tokens, i-1) == ')' {
		receiver = tokens[primary:i]
		called = module(receiver) + called
	}
	switch next := kindAt(tokens, i+1); {
	case next == '(':
		p.call(called, receiver, inside(tokens, i+1))
	case p.language != Perl && p.language != Ruby:
	case next == name || next == text || next == template || next == '<' || strings.Contains(called, "."):
		p.call(called, receiver, statement(tokens, i+1, ""))
	}
}

func (p *program) act(kind string, args ...Value) {
	p.Actions = append(p.Actions, Action{Kind: kind, Args: args})
}

func mentions(tokens []token, words ...string) string {
	for _, t := range tokens[:min(len(tokens), 256)] {
		if slices.ContainsFunc(words, func(word string) bool { return strings.EqualFold(word, t.text) }) {
			return t.text
		}
	}
	return ""
}

var (
	libraries = verbs.NewSet(`boto3 aws-sdk @aws-sdk Aws google @google-cloud azure @azure kubernetes stripe Stripe pymongo mongodb mongoose
		redis ioredis elasticsearch github @octokit firebase-admin @supabase supabase @prisma`)
	removals = verbs.NewSet("delete destroy terminate purge flushall flushdb")
)

func (p *program) noteLibrary(module string) {
	p.UsesService = p.UsesService || libraries[module[:strings.IndexAny(module[:min(len(module), 32)]+".", "./")]]
}

func isRemoval(method string) bool {
	words := verbs.Words(method)
	return len(words) > 0 && (removals[words[0]] || words[0] == "drop" && len(words) > 1 && words[1] != "duplicates")
}

var actionKinds = strings.Fields("wipe delete write read open move copy spawn eval fetch request send mail connect hijack sql")

func (p *program) call(called string, receiver, tokens []token) {
	kind := p.kindOf(called)
	if method := called[strings.LastIndexByte(called, '.')+1:]; kind == "" && method != called && isRemoval(method) {
		p.Removals = append(p.Removals, method)
	}
	if !slices.Contains(actionKinds, kind) {
		return
	}
	args := p.values(tokens)
	if method := called[strings.LastIndexByte(called, '.')+1:]; len(args) == 0 || mentions(tokens, "missing_ok") != "" ||
		strings.HasSuffix(method, "_text") || strings.HasSuffix(method, "_bytes") {
		// A path object's own method.
		if args = append([]Value{unknown}, args...); len(receiver) > 0 && receiver[0].text != "" || len(receiver) > 1 {
			args[0] = p.value(receiver)
		}
	}
	switch kind {
	case "delete":
		if mentions(tokens, "recursive") != "" {
			kind = "wipe"
		}
	case "open":
		kind, args = p.opened(args)
	case "request":
		p.Actions = append(p.Actions, Action{"fetch", append(args[1:], unknown), args[0].Text})
		return
	case "fetch", "send":
		method := mentions(tokens, "POST", "PUT", "PATCH", "DELETE")
		if kind == "send" {
			method = called[strings.LastIndexByte(called, '.')+1:]
		} else if method == "" && mentions(tokens, "data", "body") != "" {
			method = "POST"
		}
		p.Actions = append(p.Actions, Action{"fetch", args, method})
		return
	case "eval":
		if p.search(lex(p.language, args[0].Text, p.budget)); args[0].Taint == 0 && args[0].Text != intent.Hole {
			return
		}
	}
	p.act(kind, args...)
}

// opened reads open's mode, which Perl puts before the file.
func (p *program) opened(args []Value) (string, []Value) {
	file, mode := args[0], ""
	if len(args) > 1 {
		mode = args[1].Text
	}
	if p.language == Perl {
		file = args[len(args)-1]
		file.Text = strings.TrimLeft(file.Text, "<>+ ")
		mode = strings.Repeat("w", strings.Count(mode, ">"))
	}
	switch {
	case strings.HasPrefix(file.Text, "|") || strings.HasSuffix(file.Text, "|"):
		return "spawn", []Value{{Text: strings.Trim(file.Text, "|"), Taint: file.Taint}}
	case len(mode) <= 3 && strings.ContainsAny(mode, "wax+"):
		return "write", []Value{file}
	}
	return "read", []Value{file}
}
