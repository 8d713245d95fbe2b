package query

import (
	"slices"
	"strings"

	"mcpguard/internal/intent/verbs"
)

// maxConditionDepth is how deep a condition is read. One that nests deeper is taken to be always true.
const maxConditionDepth = 16

var (
	// whereEnds start the clauses that may follow a WHERE.
	whereEnds = verbs.NewSet("RETURNING ORDER LIMIT")
	// conditionKeywords are the words of a condition that name no column.
	conditionKeywords = verbs.NewSet("TRUE FALSE NOT NULL IS IN LIKE BETWEEN SELECT EXISTS")
)

// hasNarrowingWhere reports whether the statement that the tokens start with has a
// WHERE of its own that can be false.
func hasNarrowingWhere(tokens []token) bool {
	return !isAlwaysTrue(whereCondition(tokens), 0)
}

// whereCondition returns the condition of the statement that the tokens start with, or nothing
// if it has no WHERE. A statement inside another ends at the bracket that closes around it.
func whereCondition(tokens []token) []token {
	var start, depth int
	found := false
	for i, t := range tokens {
		depth += depthChange(t)
		if depth > 0 {
			continue
		}
		if depth < 0 {
			tokens = tokens[:i]
			break
		}
		if found && whereEnds[wordAt(tokens, i)] {
			return tokens[start:i]
		}
		if t.is("WHERE") {
			found = true
			start = i + 1
		}
	}
	if !found {
		return nil
	}
	return tokens[start:]
}

// depthChange is 1 for an opening bracket, -1 for a closing one, and else 0.
func depthChange(t token) int {
	switch {
	case t.is("("):
		return 1
	case t.is(")"):
		return -1
	}
	return 0
}

// splitAt splits tokens at a word or a mark, wherever it is in no bracket.
func splitAt(tokens []token, separator string) (parts [][]token) {
	var start, depth int
	for i, t := range tokens {
		depth += depthChange(t)
		if depth == 0 && t.is(separator) {
			parts = append(parts, tokens[start:i])
			start = i + 1
		}
	}
	return append(parts, tokens[start:])
}

// isAlwaysTrue reports whether a condition is taken to hold for every row: it is empty,
// names no column, compares something with itself, or is a LIKE that matches anything.
func isAlwaysTrue(condition []token, depth int) bool {
	if len(condition) == 0 || depth > maxConditionDepth {
		return true
	}
	alwaysHolds := func(part []token) bool { return isAlwaysTrue(part, depth+1) }
	canFail := func(part []token) bool { return !alwaysHolds(part) }
	if parts := splitAt(condition, "OR"); len(parts) > 1 {
		return slices.ContainsFunc(parts, alwaysHolds)
	}
	if parts := splitAt(condition, "AND"); len(parts) > 1 {
		return !slices.ContainsFunc(parts, canFail)
	}
	last := len(condition) - 1
	if condition[0].is("(") && condition[last].is(")") {
		return alwaysHolds(condition[1:last])
	}
	if comparesWithItself(condition) || isLikeAnything(condition) {
		return true
	}
	return !slices.ContainsFunc(condition, mayNameColumn)
}

// comparesWithItself reports whether a condition has the form x = x.
func comparesWithItself(condition []token) bool {
	sides := splitAt(condition, "=")
	sameText := func(a, b token) bool { return a.text == b.text }
	return len(sides) == 2 && slices.EqualFunc(sides[0], sides[1], sameText)
}

// isLikeAnything reports whether a condition ends in LIKE '%'.
func isLikeAnything(condition []token) bool {
	last := len(condition) - 1
	return wordAt(condition, last-1) == "LIKE" && strings.Trim(condition[last].text, "%") == ""
}

// mayNameColumn reports whether a token is a name, and not a string, a number, a parameter, a mark or a keyword.
func mayNameColumn(t token) bool {
	if t.quote != 0 {
		return !t.isString()
	}
	first := t.text[0]
	isName := isWordByte(first) && !isDigit(first) && first != '$'
	return isName && !conditionKeywords[t.text]
}
