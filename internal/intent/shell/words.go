package shell

import (
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"

	"mcpguard/internal/intent/code"
)

// expandWords expands words into arguments, which a shell calls fields. Globs and ~ stay as they are, for whoever
// reads an argument as a path.
func (sh *shell) expandWords(words []*syntax.Word) []value {
	var fields []value
	for _, word := range words {
		if !sh.budget.Spend(1) {
			break
		}
		start := len(fields)
		fields = sh.appendWord(fields, word)
		// A word that gives one field, with a hole in it, is shown as it was written.
		if len(fields) == start+1 && !fields[start].known() {
			fields[start].spelling = sh.sourceOf(word)
		}
	}
	return fields
}

// appendWord expands the braces in a word, and appends the fields of each word that they give.
func (sh *shell) appendWord(fields []value, word *syntax.Word) []value {
	braces := countUnquotedBraces(word)
	if braces > maxDepth {
		sh.budget.Stop(tooDeep)
		return fields
	}
	if braces == 0 {
		return sh.appendFields(fields, word.Parts)
	}
	// SplitBraces changes the word that it is given, and a loop or a function may expand this one again.
	braced := syntax.Word{Parts: word.Parts}
	if !syntax.SplitBraces(&braced) {
		return sh.appendFields(fields, word.Parts)
	}
	shortenNumberRanges(&braced)
	for expanded, err := range expand.BracesSeq(nil, &braced) {
		if err != nil || !sh.budget.Spend(stepsPerBraceItem) {
			fields = append(fields, unknown)
			break
		}
		fields = sh.appendFields(fields, expanded.Parts)
	}
	return fields
}

func countUnquotedBraces(word *syntax.Word) int {
	count := 0
	for _, part := range word.Parts {
		if literal, ok := part.(*syntax.Lit); ok {
			count += strings.Count(literal.Value, "{")
		}
	}
	return count
}

// shortenNumberRanges lets {1..1000} count as 1. A range of letters is left whole, because it could spell a name.
func shortenNumberRanges(word *syntax.Word) {
	for i, part := range word.Parts {
		brace, ok := part.(*syntax.BraceExp)
		if !ok || !brace.Sequence {
			continue
		}
		first := brace.Elems[0].Lit()
		if strings.Trim(first, "-0123456789") == "" {
			word.Parts[i] = &syntax.Lit{Value: first}
		}
	}
}

// maxFields is the most fields that one expansion is split into.
const maxFields = 1 << 16

var blanksToSpaces = strings.NewReplacer("\t", " ", "\n", " ")

// appendFields appends the fields that a word's parts make. What an unquoted expansion yields breaks at blanks.
func (sh *shell) appendFields(fields []value, parts []syntax.WordPart) []value {
	// The pieces are those of the field that is being built.
	var pieces []value
	endField := func() {
		if pieces != nil {
			fields = append(fields, concat("", pieces...))
			pieces = nil
		}
	}
	for _, part := range parts {
		if items, ok := sh.expandQuotedList(part); ok {
			for i, item := range items {
				if i > 0 {
					endField()
				}
				pieces = append(pieces, item)
			}
			continue
		}
		expanded := sh.expandPart(part, false)
		if !breaksAtBlanks(part) {
			pieces = append(pieces, expanded)
			continue
		}
		for i, text := range strings.SplitN(blanksToSpaces.Replace(expanded.text), " ", maxFields) {
			if i > 0 {
				endField()
			}
			if text != "" && sh.budget.Spend(1) {
				piece := expanded
				piece.text = text
				pieces = append(pieces, piece)
			}
		}
	}
	endField()
	return fields
}

// breaksAtBlanks reports whether a part of a word is an unquoted variable or command substitution.
func breaksAtBlanks(part syntax.WordPart) bool {
	switch part.(type) {
	case *syntax.ParamExp, *syntax.CmdSubst:
		return true
	}
	return false
}

// expandQuotedList expands "$@" and "${array[@]}", which stay several words in quotes. Any other part is not ok.
func (sh *shell) expandQuotedList(part syntax.WordPart) (items []value, ok bool) {
	quoted, ok := part.(*syntax.DblQuoted)
	if !ok || len(quoted.Parts) != 1 {
		return nil, false
	}
	param, ok := quoted.Parts[0].(*syntax.ParamExp)
	if !ok || param.Param == nil {
		return nil, false
	}
	if param.Length || param.Exp != nil {
		return nil, false
	}
	if param.Param.Value == "@" && param.Slice == nil {
		return sh.positionalParams(), true
	}
	if param.Index == nil || sh.sourceOf(param.Index) != "@" {
		return nil, false
	}
	array := sh.variable(param.Param.Value)
	for text := range strings.SplitSeq(array.text, itemSeparator) {
		items = append(items, array.withText(text))
	}
	return items, true
}

// expandWord expands a word that is not split into fields, such as the value of an assignment.
func (sh *shell) expandWord(word *syntax.Word) value {
	if word == nil {
		return value{}
	}
	v := sh.expandParts(word.Parts, false)
	if !v.known() {
		v.spelling = sh.sourceOf(word)
	}
	return v
}

// expandParts expands parts into one value. Quoted says that they are in double quotes or in a here-document.
func (sh *shell) expandParts(parts []syntax.WordPart, quoted bool) value {
	pieces := make([]value, len(parts))
	for i, part := range parts {
		pieces[i] = sh.expandPart(part, quoted)
	}
	return concat("", pieces...)
}

// expandPart expands one part of a word, and runs the commands in it.
func (sh *shell) expandPart(part syntax.WordPart, quoted bool) value {
	var v value
	switch part := part.(type) {
	case *syntax.Lit:
		v.text = removeBackslashes(part.Value, quoted)
	case *syntax.SglQuoted:
		v.text = part.Value
		if part.Dollar {
			v.text = code.Unescape(v.text)
		}
	case *syntax.DblQuoted:
		v = sh.expandParts(part.Parts, true)
	case *syntax.ParamExp:
		v = sh.nested(func() value { return sh.expandParameter(part) })
	case *syntax.CmdSubst:
		v = sh.runInSubshell(part.Stmts, noInput)
		v.text = strings.TrimRight(v.text, "\n")
	case *syntax.ProcSubst:
		v = sh.expandProcessSubstitution(part)
	case *syntax.ArithmExp:
		// Sums are not worked out: 0 stands for any number.
		v.text = "0"
		if part.X != nil {
			sh.nested(func() value { return sh.runInside(part.X, noInput) })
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

// removeBackslashes drops each backslash that escapes a character. An escaped line break is dropped with it.
func removeBackslashes(text string, quoted bool) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	var out strings.Builder
	for i := 0; i < len(text); i++ {
		isEscape := text[i] == '\\' && i+1 < len(text) && canBeEscaped(text[i+1], quoted)
		if isEscape {
			i++
			if text[i] == '\n' {
				continue
			}
		}
		out.WriteByte(text[i])
	}
	return out.String()
}

// canBeEscaped reports whether a backslash escapes a character. In double quotes it escapes only a few.
func canBeEscaped(char byte, quoted bool) bool {
	return !quoted || strings.IndexByte("$`\"\\\n", char) >= 0
}
