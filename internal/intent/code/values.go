package code

import (
	"path"
	"strings"

	"mcpguard/internal/intent"
)

// A Value is what is known of an expression. Its text may hold holes.
type Value struct {
	Text string
	List []string // if it is a list
	// Taint is Downloaded, Obfuscated or Leaking, by where it came from.
	Taint intent.Traits
}

var unknown = Value{Text: intent.Hole}

// constants are names that need no assignment.
var constants = map[string]Value{
	"__file__": {Text: "./script"}, "__filename": {Text: "./script"}, "__dirname": {Text: "."}, "__dir__": {Text: "."},
	"sys.executable": {Text: "python"}, "process.execPath": {Text: "node"}, "Dir.home": {Text: "~"}, "Dir.pwd": {Text: "."},
	"process.env.HOME": {Text: "~"}, "os.sep": {Text: "/"},
	"document.cookie": {Text: intent.Hole, Taint: intent.Leaking},
	"os.environ":      {Text: intent.Hole, Taint: intent.Leaking}, "process.env": {Text: intent.Hole, Taint: intent.Leaking},
}

// arguments splits what stands between brackets at its commas.
func arguments(tokens []token) (parts [][]token) {
	start := 0
	for i := 0; i < len(tokens); i += 1 + tokens[i].span {
		if tokens[i].kind == ',' {
			parts, start = append(parts, tokens[start:i]), i+1
		}
	}
	if start < len(tokens) {
		parts = append(parts, tokens[start:])
	}
	return parts
}

// inside returns what stands between the bracket at i and its closing one.
func inside(tokens []token, i int) []token {
	return tokens[i+1 : max(min(i+tokens[i].span, len(tokens)), i+1)]
}

func kindAt(tokens []token, i int) byte {
	if i < 0 || i >= len(tokens) {
		return lineEnd
	}
	return tokens[i].kind
}

// values evaluates a call's arguments, without the names of those that have one.
func (p *program) values(tokens []token) (values []Value) {
	for _, part := range arguments(tokens) {
		if kindAt(part, 0) == name && kindAt(part, 1) == '=' {
			part = part[2:]
		}
		values = append(values, p.value(part))
	}
	return values
}

// value follows concatenation, variables and the usual path functions.
func (p *program) value(tokens []token) (sum Value) {
	if p.depth++; p.depth > maxDepth {
		p.budget.Stop("it nests too deep")
	}
	defer func() { p.depth-- }()
	var term Value
	flush := func() {
		sum = Value{sum.Text + term.Text, append(sum.List, term.List...), sum.Taint | term.Taint}
		term = Value{}
	}
	for i := 0; i < len(tokens) && p.budget.SpendOn(term.Text); i += 1 + tokens[i].span {
		t := tokens[i]
		switch {
		case t.kind == name && kindAt(tokens, i+1) == '(':
			if !strings.HasPrefix(t.text, ".") {
				flush()
				term = p.variable(receiverOf(t.text))
			}
			i++
			term = p.result(t.text, term, p.values(inside(tokens, i)))
		case t.kind == name && (kindAt(tokens, i+1) == text || kindAt(tokens, i+1) == template): // a call without brackets
			flush()
			term, i = p.result(t.text, unknown, p.values(tokens[i+1:])), len(tokens)-1
		case t.kind == name && isEnvironment(t.text) && i+1 < len(tokens) && tokens[i+1].span == 2:
			i++
			term = environment(inside(tokens, i)[0].text)
		case t.kind == name && t.text[0] == '.':
			term = attribute(term, t.text[1:])
		case t.kind == name && (t.text == "new" || t.text == "await"):
		case t.kind == '[' && term.Text == "":
			term = listOf(p.values(inside(tokens, i)))
		case t.kind == '%' && strings.Contains(term.Text, "%s"):
			filler := p.value(tokens[i+1:])
			term, i = Value{Text: strings.ReplaceAll(term.Text, "%s", filler.Text), Taint: term.Taint | filler.Taint}, len(tokens)-1
		case t.kind == '[':
			term.Text, term.List = intent.Hole, nil
		default:
			flush()
			term = p.operand(tokens, i)
		}
	}
	flush()
	return sum
}

func (p *program) operand(tokens []token, i int) Value {
	switch t := tokens[i]; t.kind {
	case text, number:
		return Value{Text: t.text}
	case template:
		return p.interpolate(t.text)
	case name:
		return p.variable(t.text)
	case '(':
		return p.value(inside(tokens, i))
	case '{':
		return Value{Text: intent.Hole, Taint: p.value(inside(tokens, i)).Taint}
	case '/':
		return Value{Text: "/"}
	case '+', '.':
		return Value{}
	}
	return unknown
}

func listOf(items []Value) Value {
	list := Value{Text: intent.Hole, List: []string{}}
	for _, item := range items {
		list.List, list.Taint = append(list.List, item.Text), list.Taint|item.Taint
	}
	return list
}

func isEnvironment(dotted string) bool {
	return dotted == "os.environ" || dotted == "process.env" || dotted == "ENV" || dotted == "$ENV"
}

func environment(key string) Value {
	if key == "HOME" || key == "USERPROFILE" {
		return Value{Text: "~"}
	}
	return unknown
}

func receiverOf(dotted string) string { return dotted[:max(strings.LastIndexByte(dotted, '.'), 0)] }

func (p *program) variable(dotted string) Value {
	if value, ok := constants[dotted]; ok {
		return value
	}
	root, rest, _ := strings.Cut(dotted, ".")
	value, ok := p.variables[root]
	if !ok {
		return unknown
	}
	return attribute(value, rest)
}

func attribute(of Value, dotted string) Value {
	switch {
	case dotted == "", dotted == "name" && strings.HasPrefix(of.Text, "/tmp/"):
		return of
	case dotted == "parent":
		return Value{Text: of.Text + "/.."}
	}
	return Value{Text: intent.Hole, Taint: of.Taint}
}

// interpolate fills in {x}, ${x}, #{x} and $x.
func (p *program) interpolate(body string) (filled Value) {
	var out strings.Builder
	p.eachPiece(body, func(literal string, expression []token) {
		value := p.value(expression)
		out.WriteString(literal + value.Text)
		filled.Taint |= value.Taint
	})
	filled.Text = out.String()
	return filled
}

func (p *program) eachPiece(body string, visit func(literal string, expression []token)) {
	opening := map[Language]string{Python: "{", JS: "${", Ruby: "#{"}[p.language]
	for body != "" && p.budget.Spend(1) {
		var literal, expression string
		if opening != "" {
			literal, body, _ = strings.Cut(body, opening)
			expression, body, _ = strings.Cut(body, "}")
		} else if at := strings.IndexByte(body, '$'); at >= 0 {
			l := lexer{source: body, at: at}
			if l.word() == "$ENV" {
				l.skipPast("}")
				l.at = min(l.at+1, len(body))
			}
			literal, expression, body = body[:at], body[at:l.at], body[l.at:]
		} else {
			literal, body = body, ""
		}
		visit(literal, lex(p.language, expression, p.budget))
	}
}

// result is the value of a call.
func (p *program) result(dotted string, receiver Value, args []Value) Value {
	all, first := listOf(args), receiver
	if len(args) > 0 {
		first = args[0]
	}
	result := Value{Text: intent.Hole, Taint: all.Taint | receiver.Taint}
	switch p.kindOf(dotted) {
	case "join":
		if receiver.Text != intent.Hole {
			all.List = append([]string{receiver.Text}, all.List...)
		}
		result.Text = strings.Join(all.List, "/")
	case "same":
		if receiver.Text != intent.Hole {
			first = receiver
		}
		result.Text = first.Text
	case "inside":
		result.Text = first.Text + "/*"
	case "parent":
		result.Text = path.Dir(first.Text)
	case "temp":
		result.Text = "/tmp/" + intent.Hole
	case "tempdir":
		result.Text = "/tmp"
	case "home":
		result.Text = "~"
	case "here":
		result.Text = "."
	case "env":
		return environment(first.Text)
	case "decode":
		result.Text, result.Taint = Decode(first.Text), result.Taint|intent.Obfuscated
	case "fetch", "request", "send", "connect":
		if result.Taint |= intent.Downloaded; strings.HasSuffix(dotted, "Request") {
			result.Text = first.Text
		}
	}
	return result
}
