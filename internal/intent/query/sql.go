package query

import (
	"strings"

	"mcpguard/internal/intent"
)

const (
	// maxSQLStart is the most bytes that are searched for a text's first word.
	maxSQLStart = 16 << 10

	// Each dialect's reading costs a step for every sqlBytesPerStep bytes, and stepsPerStatement for each statement.
	sqlBytesPerStep   = 256
	stepsPerStatement = 2
)

// LooksLikeSQL reports whether text starts as a statement does, in any dialect.
func LooksLikeSQL(text string) bool {
	for _, d := range dialects {
		if d.startsStatement(text) {
			return true
		}
	}
	return false
}

func (d dialect) startsStatement(text string) bool {
	start := text[:min(len(text), maxSQLStart)]
	if t, found := d.firstWord(start); found {
		return t.quote == 0 && statementOperations[t.text] != ""
	}
	// So much padding may hide a statement behind it.
	return len(text) > maxSQLStart
}

// SQL returns an intent for each statement that any dialect finds in a text, without repeats.
func SQL(sql string, budget *intent.Budget) (found []intent.Intent) {
	seen := map[intent.Intent]bool{}
	for i, d := range dialects {
		if !d.mayDiffer(sql) {
			continue
		}
		if !budget.Spend(len(sql) / sqlBytesPerStep) {
			break
		}
		isFirstReading := i == 0
		d.eachStatement(sql, budget, func(it intent.Intent) {
			// A later reading adds only changes. What its dialect cannot make out, it would not run.
			changes := it.Operation != intent.Read && it.Operation != intent.Opaque
			counts := isFirstReading || changes
			if counts && !seen[it] {
				seen[it] = true
				found = append(found, it)
			}
		})
	}
	return found
}

// eachStatement visits the intent of each statement in a text, as far as the budget lasts.
func (d dialect) eachStatement(sql string, budget *intent.Budget, visit func(intent.Intent)) {
	// The lexer gets only half, so that what it has read when it runs out is still judged.
	lexerBudget := budget.Half()
	tokens := d.lex(sql, lexerBudget)
	budget.Absorb(lexerBudget)

	for len(tokens) > 0 {
		if !budget.Spend(stepsPerStatement) {
			break
		}
		statement := tokens
		end := len(sql)
		var rest []token
		if semicolon := indexOfAny(tokens, ";"); semicolon >= 0 {
			statement = tokens[:semicolon]
			end = tokens[semicolon].offset
			rest = tokens[semicolon+1:]
		}
		if len(statement) > 0 {
			it := statementIntent(statement)
			it.Text = strings.TrimSpace(sql[statement[0].offset:end])
			visit(it)
		}
		tokens = rest
	}
	budget.Stop(lexerBudget.Exhausted)
}
