package shell

import (
	"fmt"
	"path"
	"strconv"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/verbs"
)

// fields expands words into arguments. Globs and ~ stay as they are, for whoever
// reads an argument as a path.
func (sh *shell) fields(words []*syntax.Word) (fields []value) {
	for _, word := range words {
		if !sh.budget.Spend(1) {
			break
		}
		start := len(fields)
		braced := syntax.Word{Parts: word.Parts}
		if braces := unquotedBraces(word); braces > maxDepth {
			sh.budget.Stop(tooDeep)
		} else if braces == 0 || !syntax.SplitBraces(&braced) {
			fields = sh.split(fields, word.Parts)
		} else {
			firstOfSequences(&braced)
			for each, err := range expand.BracesSeq(nil, &braced) {
				if err != nil || !sh.budget.Spend(2) {
					fields = append(fields, unknown)
					break
				}
				fields = sh.split(fields, each.Parts)
			}
		}
		if len(fields) == start+1 && !fields[start].known() {
			fields[start].source = sh.sourceOf(word)
		}
	}
	return fields
}

func unquotedBraces(word *syntax.Word) (count int) {
	for _, part := range word.Parts {
		if literal, ok := part.(*syntax.Lit); ok {
			count += strings.Count(literal.Value, "{")
		}
	}
	return count
}

// firstOfSequences lets {1..1000} count as 1. A range of letters could spell a name.
func firstOfSequences(word *syntax.Word) {
	for i, part := range word.Parts {
		if brace, ok := part.(*syntax.BraceExp); ok && brace.Sequence && strings.Trim(brace.Elems[0].Lit(), "-0123456789") == "" {
			word.Parts[i] = &syntax.Lit{Value: brace.Elems[0].Lit()}
		}
	}
}

// split appends a word's fields: what an unquoted expansion yields breaks at spaces.
func (sh *shell) split(fields []value, parts []syntax.WordPart) []value {
	var pieces []value
	end := func() {
		if pieces != nil {
			fields, pieces = append(fields, concat("", pieces...)), nil
		}
	}
	for _, part := range parts {
		if list, ok := sh.listIn(part); ok {
			for i, item := range list {
				if i > 0 {
					end()
				}
				pieces = append(pieces, item)
			}
			continue
		}
		v := sh.part(part, false)
		switch part.(type) {
		case *syntax.ParamExp, *syntax.CmdSubst:
			for i, text := range strings.SplitN(blanks.Replace(v.text), " ", 1<<16) {
				if i > 0 {
					end()
				}
				if v.text = text; text != "" && sh.budget.Spend(1) {
					pieces = append(pieces, v)
				}
			}
		default:
			pieces = append(pieces, v)
		}
	}
	end()
	return fields
}

var blanks = strings.NewReplacer("\t", " ", "\n", " ")

// itemBreak keeps the items of an array apart in a variable's text.
const itemBreak = "\n"

// listIn expands "$@" and "${array[@]}", which stay several words in quotes.
func (sh *shell) listIn(part syntax.WordPart) ([]value, bool) {
	quoted, ok := part.(*syntax.DblQuoted)
	if !ok || len(quoted.Parts) != 1 {
		return nil, false
	}
	param, ok := quoted.Parts[0].(*syntax.ParamExp)
	switch {
	case !ok || param.Param == nil || param.Length || param.Exp != nil:
	case param.Param.Value == "@" && param.Slice == nil:
		return sh.positional(), true
	case param.Index != nil && sh.sourceOf(param.Index) == "@":
		whole := sh.variable(param.Param.Value)
		var items []value
		for text := range strings.SplitSeq(whole.text, itemBreak) {
			items = append(items, whole.with(text))
		}
		return items, true
	}
	return nil, false
}

func (sh *shell) positional() []value {
	if len(sh.args) == 0 {
		return []value{unknown}
	}
	return sh.args[1:]
}

// word expands a word that is not split.
func (sh *shell) word(word *syntax.Word) value {
	if word == nil {
		return value{}
	}
	v := sh.parts(word.Parts, false)
	if !v.known() {
		v.source = sh.sourceOf(word)
	}
	return v
}

func (sh *shell) parts(parts []syntax.WordPart, quoted bool) value {
	pieces := make([]value, len(parts))
	for i, part := range parts {
		pieces[i] = sh.part(part, quoted)
	}
	return concat("", pieces...)
}

func (sh *shell) document(r *syntax.Redirect) value {
	switch {
	case r.Hdoc == nil:
		return value{}
	case strings.ContainsAny(sh.sourceOf(r.Word), `'"\`):
		return value{text: r.Hdoc.Lit()}
	}
	return sh.parts(r.Hdoc.Parts, true)
}

func (sh *shell) part(part syntax.WordPart, quoted bool) (v value) {
	switch part := part.(type) {
	case *syntax.Lit:
		v.text = unquote(part.Value, quoted)
	case *syntax.SglQuoted:
		if v.text = part.Value; part.Dollar {
			v.text = code.Unescape(v.text)
		}
	case *syntax.DblQuoted:
		v = sh.parts(part.Parts, true)
	case *syntax.ParamExp:
		v = sh.deeper(func() value { return sh.parameter(part) })
	case *syntax.CmdSubst:
		v = sh.deeper(func() value { return sh.sub().list(part.Stmts, noInput) })
		v.text = strings.TrimRight(v.text, "\n")
	case *syntax.ProcSubst:
		v = sh.pipeFile(part)
	case *syntax.ArithmExp:
		if v.text = "0"; part.X != nil {
			sh.deeper(func() value { return sh.within(part.X, noInput) })
		}
	case *syntax.ExtGlob:
		v.text = "*"
	default:
		v = unknown
	}
	if !sh.budget.SpendOn(v.text) {
		return unknown
	}
	return v
}

// pipeFile gives <(…) a name that reads as its output, and >(…) one that feeds it.
func (sh *shell) pipeFile(part *syntax.ProcSubst) value {
	name := fmt.Sprint("/dev/fd/", 63+len(sh.files)+len(sh.sinks))
	feed := func(stdin value) value {
		return sh.deeper(func() value { return sh.sub().list(part.Stmts, stdin) })
	}
	if out := feed(noInput); part.Op == syntax.CmdOut {
		sh.sinks = append(sh.sinks, sink{name, feed})
	} else {
		sh.remember(name, out)
	}
	return value{text: name}
}

func unquote(text string, quoted bool) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	var out strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' && i+1 < len(text) && (!quoted || strings.IndexByte("$`\"\\\n", text[i+1]) >= 0) {
			if i++; text[i] == '\n' {
				continue
			}
		}
		out.WriteByte(text[i])
	}
	return out.String()
}

// usual are the values that a variable from outside the line is taken to have.
var usual = map[string]string{
	"TMPDIR": "/tmp", "TMP": "/tmp", "TEMP": "/tmp", "RUNNER_TEMP": "/tmp/runner", "IFS": " ", "MCPGUARD_HOME": "~/.mcpguard",
	"XDG_CONFIG_HOME": "~/.config", "XDG_CACHE_HOME": "~/.cache", "XDG_DATA_HOME": "~/.local/share", "HISTFILE": "~/.bash_history",
	"SHELL": "sh", "BASH": "bash", "EDITOR": "vi", "PAGER": "less", "CC": "cc", "CXX": "c++", "MAKE": "make", "PYTHON": "python",
	"RANDOM": "0", "$": "4321", "!": "4321", "?": "0", "#": "0", "UID": "0", "PPID": "4321", "HOSTNAME": "host", "SECONDS": "0",
}

func (sh *shell) variable(name string) value {
	if v, ok := sh.vars[name]; ok {
		return v
	}
	if text, ok := usual[name]; ok {
		return value{text: text}
	}
	switch position, err := strconv.Atoi(name); {
	case name == "HOME":
		return value{text: "~"}
	case name == "PWD":
		return value{text: sh.site.Dir}
	case name == "OLDPWD" && sh.oldDir != "":
		return value{text: sh.oldDir}
	case name == "USER" || name == "LOGNAME":
		return value{text: path.Base(sh.site.Abs("~"))}
	case name == "CLAUDE_PROJECT_DIR" || name == "GITHUB_WORKSPACE":
		return value{text: intent.NewSite(sh.site.Machine).Dir}
	case name == "@" || name == "*":
		return concat(" ", sh.positional()...)
	case name == "BASH_SOURCE" && len(sh.args) > 0:
		return sh.args[0]
	case err == nil && position < len(sh.args):
		return sh.args[position]
	case err == nil && sh.args != nil:
		return value{}
	}
	return value{text: hole, fromEnv: name == strings.ToUpper(name) && verbs.NamesSecret(verbs.Words(name))}
}

func (sh *shell) parameter(p *syntax.ParamExp) value {
	if p.Param == nil {
		sh.within(p, noInput)
		return unknown
	}
	v := sh.variable(p.Param.Value)
	switch {
	case p.Length:
		return value{text: "0"}
	case p.Index != nil || p.Slice != nil || p.Excl:
		sh.within(p, noInput)
		if p.Slice != nil || p.Excl || strings.Contains(v.text, itemBreak) && !strings.ContainsAny(sh.sourceOf(p.Index), "@*") {
			return value{text: hole, taint: v.taint}
		}
	case p.Repl != nil:
		from, to := sh.word(p.Repl.Orig), sh.word(p.Repl.With)
		if strings.ContainsAny(from.text, "*?[#%"+hole) || len(to.text)*len(v.text) > maxScript {
			return v.with(hole)
		}
		return concat("", v, to).with(strings.Replace(v.text, from.text, to.text, map[bool]int{true: -1, false: 1}[p.Repl.All]))
	case p.Exp != nil:
		return sh.expansion(p, v, sh.word(p.Exp.Word))
	}
	return v
}

func (sh *shell) expansion(p *syntax.ParamExp, v, word value) value {
	switch p.Exp.Op {
	case syntax.DefaultUnset, syntax.DefaultUnsetOrNull, syntax.AssignUnset, syntax.AssignUnsetOrNull:
		// What the line does not set is taken to be unset.
		if _, set := sh.vars[p.Param.Value]; v.text == "" || !set && v.text == hole && !v.fromEnv {
			v = word
		}
		if p.Exp.Op == syntax.AssignUnset || p.Exp.Op == syntax.AssignUnsetOrNull {
			sh.set(p.Param.Value, v)
		}
	case syntax.AlternateUnset, syntax.AlternateUnsetOrNull:
		return word
	case syntax.ErrorUnset, syntax.ErrorUnsetOrNull:
	case syntax.RemSmallSuffix, syntax.RemSmallPrefix, syntax.RemLargeSuffix, syntax.RemLargePrefix:
		return v.with(trimmed(v.text, word.text, p.Exp.Op))
	case syntax.LowerAll, syntax.LowerFirst:
		return v.with(strings.ToLower(v.text))
	default:
		return v.with(hole)
	}
	return v
}

func trimmed(text, pattern string, op syntax.ParExpOperator) string {
	if len(text) > 256 || len(pattern) > 64 || strings.ContainsAny(pattern, "["+hole) {
		return hole
	}
	for i := range len(text) + 1 {
		if op == syntax.RemSmallSuffix || op == syntax.RemLargePrefix {
			i = len(text) - i
		}
		if op == syntax.RemSmallSuffix || op == syntax.RemLargeSuffix {
			if intent.Wildcard(pattern, text[i:]) {
				return text[:i]
			}
		} else if intent.Wildcard(pattern, text[:i]) {
			return text[i:]
		}
	}
	return text
}

func (sh *shell) assign(a *syntax.Assign) {
	v := sh.word(a.Value)
	if a.Array != nil {
		var words []*syntax.Word
		for _, item := range a.Array.Elems {
			if item.Value != nil {
				words = append(words, item.Value)
			}
		}
		v = concat(itemBreak, sh.fields(words)...)
	}
	if a.Index != nil {
		sh.within(a.Index, noInput)
	}
	switch {
	case a.Naked:
	case a.Array != nil && a.Append, a.Index != nil:
		sh.set(a.Name.Value, concat(itemBreak, sh.vars[a.Name.Value], v))
	case a.Append:
		sh.set(a.Name.Value, concat("", sh.variable(a.Name.Value), v))
	default:
		sh.set(a.Name.Value, v)
	}
}

var (
	// loaders make every program that follows run other code.
	loaders = verbs.NewSet("LD_PRELOAD LD_AUDIT DYLD_INSERT_LIBRARIES BASH_ENV")
	// commandVariables hold a line that a shell will run.
	commandVariables = verbs.NewSet(`PROMPT_COMMAND PAGER MANPAGER EDITOR VISUAL LESSOPEN GIT_PAGER GIT_EDITOR GIT_SEQUENCE_EDITOR
		GIT_SSH_COMMAND GIT_EXTERNAL_DIFF GIT_ASKPASS`)
)

func (sh *shell) set(name string, v value) {
	switch {
	case v.text == "":
	case loaders[name]:
		sh.emit(intent.Intent{Operation: intent.Execute, Target: intent.System, Traits: intent.Generated | v.taint&intent.Downloaded,
			Note: "it loads code into other programs"}, name+"="+shown(v))
	case commandVariables[name] && v.known():
		sh.sub().run(v.text, noInput)
	}
	if sh.vars == nil {
		sh.vars = map[string]value{}
	}
	v.source = ""
	sh.vars[name] = v
}

// shown spells a word so that it reads as one.
func shown(word value) string {
	switch {
	case word.source != "":
		return word.source
	case word.text != "" && !strings.ContainsAny(word.text, " \t\n'\"|&;<>()`"):
		return word.text
	}
	return "'" + strings.ReplaceAll(word.text, "'", `'\''`) + "'"
}
