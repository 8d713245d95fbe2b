package query

import (
	"regexp"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// graphQLToken matches a block string, a string, a comment, a name with its colon if it has one, or a bracket.
var graphQLToken = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`"""(?s:.*?)"""|"(?:\\.|[^"\\])*"|#[^\n\r]*|\w+\s*:?|[{}()]`)
})

// graphQLStarts are the tokens that a document may start with.
var graphQLStarts = verbs.NewSet("{ query mutation subscription fragment")

// GraphQL returns an intent for each mutation in a document, or one read. It
// returns nothing for other text.
func GraphQL(text string, budget *intent.Budget) (found []intent.Intent) {
	if !strings.Contains(text, "{") || !budget.Spend(len(text)/regexpBytesPerStep) {
		return nil
	}
	// The names in the round brackets after "mutation" are those of its variables' types.
	var started, inMutation, inVariables bool
	depth := 0
	for _, match := range graphQLToken().FindAllString(text, -1) {
		token := strings.TrimSpace(match)
		if token[0] == '#' {
			continue
		}
		if !started && !graphQLStarts[token] {
			return nil
		}
		started = true

		switch {
		case token == "{" || token == "(":
			inVariables = inVariables || (depth == 0 && token == "(")
			depth++
		case token == ")":
			depth--
			inVariables = inVariables && depth > 0
		case token == "}":
			depth--
			if depth <= 0 {
				inVariables = false
				inMutation = false
			}
		case depth == 0 && token == "mutation":
			inMutation = true
		case depth == 1 && inMutation && !inVariables && isFieldName(token):
			found = append(found, mutationIntent(token))
		}
	}
	if found == nil {
		return []intent.Intent{{Operation: intent.Read, Target: intent.Service, Text: text}}
	}
	return found
}

// isFieldName tells a name from a string, and from an alias or a variable, which a colon follows.
func isFieldName(token string) bool {
	return token[0] != '"' && !strings.HasSuffix(token, ":")
}

// mutationIntent is the intent of one field of a mutation. It modifies, unless its verb says worse.
func mutationIntent(field string) intent.Intent {
	verb := verbs.Main(verbs.Words(field))
	return intent.Intent{
		Operation: worse(intent.Modify, verb.Operation),
		Target:    intent.Service,
		Text:      "mutation " + field,
	}
}
