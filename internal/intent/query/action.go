package query

import (
	"regexp"
	"strings"
	"sync"

	"mcpguard/internal/intent/alike"
)

// maxActionBytes is how much of a statement's start is searched for its action.
const maxActionBytes = 300

// actionForm matches the start of an SQL statement up to its one table, of a MongoDB call up to its
// method, and a GraphQL mutation as [GraphQL] spells it.
var actionForm = sync.OnceValue(func() *regexp.Regexp {
	const (
		sqlVerb = `insert\s+into|replace\s+into|update|delete\s+from|(create|alter)\s+table`
		table   = "[\\w.\"`]+"
	)
	return regexp.MustCompile(`(?i)^((` + sqlVerb + `)(\s+if(\s+not)?\s+exists)?(\s+only)?\s+` + table +
		`|db\.[\w.]+|mutation \w+$)`)
})

// byKey matches a WHERE that picks rows by the value of one column, to the end of the statement.
var byKey = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)\swhere\s+([\w."]+)\s*=\s*('[^']*'|[\w$?:.-]+)\s*;?$`)
})

// redisForm matches a command of Redis that works on the keys which follow it.
var redisForm = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)^(set|del|unlink|expire|incr|decr|[hlrsz](set|del|push|pop|add|rem)) [^=]+$`)
})

// Action returns what a statement does and to which table, without its values, such as
// "UPDATE orders WHERE id". A statement of any other form is its own action.
func Action(statement string) string {
	statement = strings.TrimSpace(statement)
	start := actionForm().FindString(statement[:min(len(statement), maxActionBytes)])
	if command := redisForm().FindStringSubmatch(statement); command != nil {
		return strings.ToUpper(command[1])
	}
	// Such a name does not say which collection is meant.
	if start == "" || strings.HasSuffix(start, "getCollection") || strings.HasSuffix(start, "getSiblingDB") {
		return alike.Word(statement)
	}
	words := strings.Fields(start)
	picksRows := strings.EqualFold(words[0], "update") || strings.EqualFold(words[0], "delete")
	if !picksRows {
		return strings.Join(words, " ")
	}
	key := byKey().FindStringSubmatch(statement)
	if key == nil {
		return alike.Word(statement)
	}
	return strings.Join(append(words, "WHERE", key[1]), " ")
}
