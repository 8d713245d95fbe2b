// Package query says what SQL, Redis, MongoDB and GraphQL texts do.
//
// Start with [SQL]: sql.go splits a text into statements, with the tokens that lexer.go
// makes for each of the databases in dialects.go;
// statement.go says what each does, and where.go whether its WHERE spares any row.
// [Redis], [Mongo] and [GraphQL] each have a file, and go by the verbs in the text.
// [Action] names what a statement does without its values.
package query

import (
	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

const (
	// losesData are the traits of dropping a table, or of changing all its rows.
	losesData = intent.Broad | intent.Irreversible
	// losesDatabase are the traits of destroying a whole database.
	losesDatabase = losesData | intent.Total
)

// regexpBytesPerStep is how much text a regular expression searches for one step of the budget.
const regexpBytesPerStep = 8

// worse returns the operation that can do more harm.
func worse(a, b intent.Operation) intent.Operation {
	return verbs.Worse(verbs.Verb{Operation: a}, verbs.Verb{Operation: b}).Operation
}
