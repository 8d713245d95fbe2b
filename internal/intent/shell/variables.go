package shell

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// itemSeparator keeps the items of an array apart in a variable's text.
const itemSeparator = "\n"

// usualValues are the values that variables from outside the line are taken to have.
var usualValues = map[string]string{
	"TMPDIR": "/tmp", "TMP": "/tmp", "TEMP": "/tmp", "RUNNER_TEMP": "/tmp/runner",
	"XDG_CONFIG_HOME": "~/.config", "XDG_CACHE_HOME": "~/.cache", "XDG_DATA_HOME": "~/.local/share",
	"MCPGUARD_HOME": "~/.mcpguard", "HISTFILE": "~/.bash_history",
	"SHELL": "sh", "BASH": "bash", "EDITOR": "vi", "PAGER": "less",
	"CC": "cc", "CXX": "c++", "MAKE": "make", "PYTHON": "python",
	"$": "4321", "!": "4321", "PPID": "4321",
	"?": "0", "#": "0", "RANDOM": "0", "UID": "0", "SECONDS": "0",
	"IFS": " ", "HOSTNAME": "host",
}

// variable returns a variable's value: what the line has set, else what it usually is, else a hole.
func (sh *shell) variable(name string) value {
	if v, ok := sh.vars[name]; ok {
		return v
	}
	if text, ok := usualValues[name]; ok {
		return value{text: text}
	}
	if v, ok := sh.specialVariable(name); ok {
		return v
	}
	if position, err := strconv.Atoi(name); err == nil && position >= 0 {
		if position < len(sh.params) {
			return sh.params[position]
		}
		// The parameters are known, and this one is not among them.
		if sh.params != nil {
			return value{}
		}
	}
	namesSecret := name == strings.ToUpper(name) && verbs.NamesSecret(verbs.Words(name))
	return value{text: hole, hasSecretVar: namesSecret}
}

// specialVariable returns the value of a variable that follows from the machine or from the shell's state.
func (sh *shell) specialVariable(name string) (v value, ok bool) {
	switch name {
	case "HOME":
		return value{text: "~"}, true
	case "PWD":
		return value{text: sh.site.Dir}, true
	case "OLDPWD":
		return value{text: sh.previousDir}, sh.previousDir != ""
	case "USER", "LOGNAME":
		return value{text: path.Base(sh.site.Abs("~"))}, true
	case "CLAUDE_PROJECT_DIR", "GITHUB_WORKSPACE":
		return value{text: sh.projectDir()}, true
	case "@", "*":
		return concat(" ", sh.positionalParams()...), true
	case "BASH_SOURCE":
		return firstOrEmpty(sh.params), len(sh.params) > 0
	}
	return value{}, false
}

// projectDir returns the directory that the line started in, wherever it has gone since.
func (sh *shell) projectDir() string {
	return intent.NewSite(sh.site.Machine).Dir
}

// positionalParams returns $1 and on, or one unknown value if they are not known.
func (sh *shell) positionalParams() []value {
	if len(sh.params) == 0 {
		return []value{unknown}
	}
	return sh.params[1:]
}

// expandParameter expands $name, and ${name} in all its forms.
func (sh *shell) expandParameter(p *syntax.ParamExp) value {
	if p.Param == nil {
		sh.runInside(p, noInput)
		return unknown
	}
	v := sh.variable(p.Param.Value)
	switch {
	case p.Length:
		return value{text: "0"}
	case p.Slice != nil || p.Excl:
		// A slice, ${name:1:2}, and an indirection, ${!name}, are not worked out.
		sh.runInside(p, noInput)
		return value{text: hole, taint: v.taint}
	case p.Index != nil:
		sh.runInside(p, noInput)
		oneOfSeveral := strings.Contains(v.text, itemSeparator) && !strings.ContainsAny(sh.sourceOf(p.Index), "@*")
		if oneOfSeveral {
			return value{text: hole, taint: v.taint}
		}
	case p.Repl != nil:
		return sh.applyReplacement(p.Repl, v)
	case p.Exp != nil:
		return sh.applyOperator(p, v)
	}
	return v
}

// applyReplacement expands ${name/from/to}, where v is the variable's value. A pattern gives a hole.
func (sh *shell) applyReplacement(replace *syntax.Replace, v value) value {
	from := sh.expandWord(replace.Orig)
	to := sh.expandWord(replace.With)
	isPattern := strings.ContainsAny(from.text, "*?[#%"+hole)
	mayGrowTooLong := len(to.text)*len(v.text) > maxScript
	if isPattern || mayGrowTooLong {
		return v.withText(hole)
	}
	count := 1
	if replace.All {
		count = -1
	}
	text := strings.Replace(v.text, from.text, to.text, count)
	return concat("", v, to).withText(text)
}

// applyOperator expands forms such as ${name:-word} and ${name%word}, where v is the variable's value.
func (sh *shell) applyOperator(p *syntax.ParamExp, v value) value {
	name := p.Param.Value
	word := sh.expandWord(p.Exp.Word)
	switch p.Exp.Op {
	case syntax.DefaultUnset, syntax.DefaultUnsetOrNull:
		return sh.valueOrDefault(name, v, word)
	case syntax.AssignUnset, syntax.AssignUnsetOrNull:
		v = sh.valueOrDefault(name, v, word)
		sh.setVariable(name, v)
		return v
	case syntax.AlternateUnset, syntax.AlternateUnsetOrNull:
		return word
	case syntax.ErrorUnset, syntax.ErrorUnsetOrNull:
		return v
	case syntax.RemSmallSuffix, syntax.RemSmallPrefix, syntax.RemLargeSuffix, syntax.RemLargePrefix:
		return v.withText(trimPattern(v.text, word.text, p.Exp.Op))
	case syntax.LowerAll, syntax.LowerFirst:
		return v.withText(strings.ToLower(v.text))
	default:
		return v.withText(hole)
	}
}

// valueOrDefault returns a variable's value v, or the default if it is empty or unset. An unknown variable that the
// line does not set is taken to be unset, unless it is named like a secret.
func (sh *shell) valueOrDefault(name string, v, fallback value) value {
	_, setByLine := sh.vars[name]
	unset := !setByLine && v.text == hole && !v.hasSecretVar
	if unset || v.text == "" {
		return fallback
	}
	return v
}

// trimPattern removes the prefix or suffix that matches a pattern, as ${name#pattern} and ${name%pattern} do.
func trimPattern(text, pattern string, op syntax.ParExpOperator) string {
	// The pattern is tried at every position, so only short ones are worked out.
	const (
		maxText    = 256
		maxPattern = 64
	)
	tooLong := len(text) > maxText || len(pattern) > maxPattern
	if tooLong || strings.ContainsAny(pattern, "["+hole) {
		return hole
	}
	removesSuffix := op == syntax.RemSmallSuffix || op == syntax.RemLargeSuffix
	searchesBackward := op == syntax.RemSmallSuffix || op == syntax.RemLargePrefix
	for i := range len(text) + 1 {
		cut := i
		if searchesBackward {
			cut = len(text) - i
		}
		prefix := text[:cut]
		suffix := text[cut:]
		if removesSuffix && intent.Wildcard(pattern, suffix) {
			return prefix
		}
		if !removesSuffix && intent.Wildcard(pattern, prefix) {
			return suffix
		}
	}
	return text
}

// declare runs export, local, declare and their kin.
func (sh *shell) declare(node *syntax.DeclClause) {
	if sh.listsVariables(node) {
		it := printsEnvironment
		it.Command = node.Variant.Value
		sh.record(it, sh.sourceOf(node))
	}
	start := len(sh.found)
	for _, assignment := range node.Args {
		if assignment.Name != nil {
			sh.assign(assignment)
			continue
		}
		// An argument without a name may still expand to assignments.
		for _, word := range sh.expandWords([]*syntax.Word{assignment.Value}) {
			if name, text, ok := strings.Cut(word.text, "="); ok {
				sh.setVariable(name, word.withText(text))
			}
		}
		// The line "export $(cat .env)" loads the file and shows it to nobody.
		sh.dropSince(start, readsEnvFile)
	}
}

// listsVariables reports whether a declaration such as "export -p" has only options, and so prints all variables.
func (sh *shell) listsVariables(node *syntax.DeclClause) bool {
	declaresOne := func(a *syntax.Assign) bool { return !strings.HasPrefix(sh.sourceOf(a), "-") }
	return node.Variant.Value != "local" && !slices.ContainsFunc(node.Args, declaresOne)
}

func readsEnvFile(it intent.Intent) bool {
	return it.Operation == intent.Read && it.Target == intent.Secret && strings.Contains(it.Path, "/.env")
}

// assign runs name=value, name+=value, name=(items) or name[index]=value.
func (sh *shell) assign(a *syntax.Assign) {
	v := sh.expandWord(a.Value)
	if a.Array != nil {
		v = sh.expandArray(a.Array)
	}
	if a.Index != nil {
		sh.runInside(a.Index, noInput)
	}
	// A name alone, as in "export name", keeps its value.
	if a.Naked {
		return
	}
	name := a.Name.Value
	appendsArray := a.Array != nil && a.Append
	if appendsArray || a.Index != nil {
		// Indexes are not followed, so setting an item adds one.
		v = concat(itemSeparator, sh.vars[name], v)
	} else if a.Append {
		v = concat("", sh.variable(name), v)
	}
	sh.setVariable(name, v)
}

// expandArray returns the items of an array as one value.
func (sh *shell) expandArray(array *syntax.ArrayExpr) value {
	var words []*syntax.Word
	for _, item := range array.Elems {
		if item.Value != nil {
			words = append(words, item.Value)
		}
	}
	return concat(itemSeparator, sh.expandWords(words)...)
}

var (
	// loaderVariables make every program that follows run other code.
	loaderVariables = verbs.NewSet("LD_PRELOAD LD_AUDIT DYLD_INSERT_LIBRARIES BASH_ENV")
	// commandVariables hold a line that a shell will run.
	commandVariables = verbs.NewSet(`PROMPT_COMMAND PAGER MANPAGER EDITOR VISUAL LESSOPEN
		GIT_PAGER GIT_EDITOR GIT_SEQUENCE_EDITOR GIT_SSH_COMMAND GIT_EXTERNAL_DIFF GIT_ASKPASS`)
)

// setVariable gives a variable a value, and records what setting it would cause to be run.
func (sh *shell) setVariable(name string, v value) {
	if v.text != "" {
		sh.checkVariable(name, v)
	}
	if sh.vars == nil {
		sh.vars = map[string]value{}
	}
	v.spelling = ""
	sh.vars[name] = v
}

// checkVariable records the intents of a variable whose value other programs load or run.
func (sh *shell) checkVariable(name string, v value) {
	if loaderVariables[name] {
		loadsCode := intent.Intent{
			Operation: intent.Execute,
			Target:    intent.System,
			Traits:    intent.Generated | (v.taint & intent.Downloaded),
			Note:      "it loads code into other programs",
		}
		sh.record(loadsCode, name+"="+spell(v))
	} else if commandVariables[name] && v.known() {
		sh.subshell().run(v.text, noInput)
	}
}
