package code

import (
	"slices"
	"strings"
)

// The kinds of token. Any other token is one punctuation mark, and its kind is that mark.
const (
	nameToken     = 'a' // with its dots: os.path.join, or .strip after a bracket or a string
	stringToken   = '"'
	templateToken = 'f' // a string with expressions in it
	commandToken  = '`' // a string that a shell runs
	numberToken   = '0' // also a pattern, which has no text
	ellipsisToken = 'e'
	statementEnd  = ';' // also a line break that ends a statement
)

// These limits, in tokens, bound the work that any one token of a program can cause.
const (
	maxStatement = 512 // for the end of a statement
	maxMentions  = 256 // for a word among a call's arguments
	maxLookBack  = 128 // for the start of an expression
	maxChainLink = 64  // for the arguments of a method, beyond which its receiver is not looked for
)

// A token is a name, a string, a number or a mark. A loop that advances
// by 1 + span passes over all that stands between brackets.
type token struct {
	kind byte
	text string // empty for a mark
	span int    // for an opening bracket, the distance to its closing one

	template *template // for a template of Python or JavaScript
}

// lineBreak is the end of a statement that the next line may yet take back.
var lineBreak = token{kind: statementEnd, text: "\n"}

func isString(kind byte) bool {
	return kind == stringToken || kind == templateToken
}

// kindAt returns the kind of the token at i. Beyond either end it is statementEnd.
func kindAt(tokens []token, i int) byte {
	if i < 0 || i >= len(tokens) {
		return statementEnd
	}
	return tokens[i].kind
}

// nameAt returns the name at i, or nothing if there is none.
func nameAt(tokens []token, i int) string {
	if kindAt(tokens, i) != nameToken {
		return ""
	}
	return tokens[i].text
}

// inside returns what stands between the bracket at i and its closing one.
func inside(tokens []token, i int) []token {
	start := i + 1
	closing := min(i+tokens[i].span, len(tokens))
	return tokens[start:max(closing, start)]
}

// splitAtCommas splits a list at the commas that are in no bracket.
func splitAtCommas(tokens []token) (items [][]token) {
	start := 0
	for i := 0; i < len(tokens); i += 1 + tokens[i].span {
		if tokens[i].kind == ',' {
			items = append(items, tokens[start:i])
			start = i + 1
		}
	}
	if start < len(tokens) {
		items = append(items, tokens[start:])
	}
	return items
}

// restOfStatement returns the tokens from start to the end of their statement or
// bracket, or to one of the marks in otherEnds.
func restOfStatement(tokens []token, start int, otherEnds string) []token {
	ends := otherEnds + ";)]}"
	end := start
	for end < len(tokens) && end-start < maxStatement {
		if strings.ContainsRune(ends, rune(tokens[end].kind)) {
			break
		}
		end += 1 + tokens[end].span
	}
	return tokens[min(start, len(tokens)):min(end, len(tokens))]
}

// wordsBeforeGroup are keywords that a bracket may follow without making a call of them.
var wordsBeforeGroup = []string{"with", "return", "await", "in", "if", "else", "and", "or", "not"}

// startOfExpression finds where the call or index that ends at a closing bracket begins.
// For a chain such as Path("a").resolve(), that is the start of the chain. If the
// opening bracket is too far back, it returns the closing one.
func startOfExpression(tokens []token, closing int) int {
	opening, found := openingBracket(tokens, closing)
	if !found {
		return closing
	}
	name := opening - 1
	if kindAt(tokens, name) != nameToken || slices.Contains(wordsBeforeGroup, tokens[name].text) {
		return opening
	}
	receiverEnd := name - 1
	isChained := tokens[name].text[0] == '.' && kindAt(tokens, receiverEnd) == ')'
	if !isChained || closing-opening >= maxChainLink {
		return name
	}
	// Cutting off the earlier tokens bounds how far back a long chain is followed.
	cut := max(receiverEnd-maxLookBack, 0)
	return cut + startOfExpression(tokens[cut:], receiverEnd-cut)
}

func openingBracket(tokens []token, closing int) (opening int, found bool) {
	earliest := max(closing-maxLookBack, 0)
	for i := closing - 1; i >= earliest; i-- {
		if i+tokens[i].span == closing {
			return i, true
		}
	}
	return 0, false
}

// firstMention returns the first name or string that is one of the words in any case, or else nothing.
func firstMention(tokens []token, words ...string) string {
	for _, t := range tokens[:min(len(tokens), maxMentions)] {
		isToken := func(word string) bool { return strings.EqualFold(word, t.text) }
		if slices.ContainsFunc(words, isToken) {
			return t.text
		}
	}
	return ""
}

func mentions(tokens []token, words ...string) bool {
	return firstMention(tokens, words...) != ""
}

// receiverOf returns a dotted name without its last part: "os.path" of "os.path.join".
func receiverOf(dotted string) string {
	dot := strings.LastIndexByte(dotted, '.')
	return dotted[:max(dot, 0)]
}

// methodOf returns the last part of a dotted name: "join" of "os.path.join".
func methodOf(dotted string) string {
	dot := strings.LastIndexByte(dotted, '.')
	return dotted[dot+1:]
}
