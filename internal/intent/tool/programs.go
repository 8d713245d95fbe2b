package tool

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

var (
	codeKeys     = verbs.NewSet("code script source program snippet expression function cell")
	languageKeys = verbs.NewSet("language lang runtime interpreter")
)

// languages says what a program is written in, by a word in the tool's name or under one of [languageKeys].
var languages = map[string]code.Language{
	"python":     code.Python,
	"py":         code.Python,
	"ipython":    code.Python,
	"jupyter":    code.Python,
	"notebook":   code.Python,
	"javascript": code.JS,
	"js":         code.JS,
	"node":       code.JS,
	"nodejs":     code.JS,
	"typescript": code.JS,
	"ts":         code.JS,
	"deno":       code.JS,
	"browser":    code.JS,
	"puppeteer":  code.JS,
	"playwright": code.JS,
	"perl":       code.Perl,
	"ruby":       code.Ruby,
	"php":        code.PHP,
}

// asProgram takes source code that the tool runs. Code that it stores or formats is data.
func (a *analysis) asProgram(arg argument) bool {
	runs := a.nameSays(intent.Execute, intent.Opaque) || a.nameHas("evaluate")
	if !runs || !codeKeys[arg.key] {
		return false
	}
	source := arg.value.Str
	for _, hint := range a.languageHints(arg) {
		if language, ok := languages[hint]; ok {
			a.addRun(source, shell.Code(a.site, &a.budget, language, source))
			return true
		}
		if shellNames[hint] {
			a.addLine(arg, source)
			return true
		}
	}
	if arg.key != "code" || !a.nameSays(intent.Execute) {
		return false
	}
	a.addInUnknownLanguage(arg)
	return true
}

// languageHints returns the words that may tell a program's language: first those
// of the arguments beside it that name one, then those of the tool's name.
func (a *analysis) languageHints(arg argument) []string {
	hints := a.words
	for _, language := range arg.siblings.valuesOf(languageKeys) {
		hints = append(verbs.Words(language.Str), hints...)
	}
	return hints
}

// addInUnknownLanguage reads a program as Python, as JavaScript, and as a shell line if it starts
// like one. Each reading finds only what is there, so those in the wrong language do no harm.
func (a *analysis) addInUnknownLanguage(arg argument) {
	source := arg.value.Str
	asPython := shell.Code(a.site, &a.budget, code.Python, source)
	asJS := shell.Code(a.site, &a.budget, code.JS, source)
	a.addRun(source, slices.Concat(asPython, asJS))

	firstWord, _, _ := strings.Cut(source, " ")
	if shell.IsTelltale(firstWord) {
		a.addLine(arg, source)
	}
}
