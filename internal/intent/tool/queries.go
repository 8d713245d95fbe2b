package tool

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/query"
	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

var (
	// These are the words in the names of tools for a database, for Redis, and for searching.
	databaseNames = verbs.NewSet(`sql query db database postgres postgresql pg mysql sqlite mssql oracle snowflake
		bigquery duckdb clickhouse migration`)
	redisNames  = verbs.NewSet("redis valkey")
	searchNames = verbs.NewSet("search find grep lookup ask web")

	// sqlKeys always hold SQL. queryKeys may hold a query in any language, or something else.
	sqlKeys   = verbs.NewSet("sql ddl dml sqlquery sqlstatement")
	queryKeys = verbs.NewSet("query queries q statement stmt querystring mutation document command script code")
)

// asQuery takes a text in SQL, or for Redis, MongoDB or GraphQL.
func (a *analysis) asQuery(arg argument) bool {
	var found []intent.Intent
	if isMarkedAsSQL(arg) {
		found = query.SQL(arg.value.Str, &a.budget)
	} else if queryKeys.Has(arg.key) && !a.runsOnlyShellCommands() {
		found = a.guessQuery(arg)
	}
	if len(found) == 0 {
		return false
	}
	a.add(found...)
	a.explainIfOnlyRuns()
	return true
}

// isMarkedAsSQL reports whether an argument's key or schema says that it is SQL.
func isMarkedAsSQL(arg argument) bool {
	if sqlKeys.Has(arg.key) || arg.lastWord() == "sql" {
		return true
	}
	return queryKeys.Has(arg.key) && arg.isDescribedAs("sql")
}

// runsOnlyShellCommands tells a tool such as run_command from redis_command and exec_sql.
func (a *analysis) runsOnlyShellCommands() bool {
	return a.runsCommands() && !redisNames.HasAny(a.words) && !a.nameHas("sql")
}

// guessQuery reads a text under one of [queryKeys] in the language that the tool's
// name or the text itself suggests. It returns nothing if the text seems to be no query.
func (a *analysis) guessQuery(arg argument) []intent.Intent {
	text := arg.value.Str
	if redisNames.HasAny(a.words) {
		return []intent.Intent{query.Redis(redisWords(arg))}
	}
	if strings.HasPrefix(strings.TrimSpace(text), "db.") {
		return query.Mongo(text, &a.budget)
	}

	isSearch := searchNames.HasAny(a.words) && !a.nameHas("sql")
	if isSearch {
		return nil
	}
	if databaseNames.HasAny(a.words) {
		return a.guessForDatabase(text)
	}
	mayBeShell := arg.key == "command" || arg.key == "script" || arg.key == "code"
	if mayBeShell {
		return nil
	}
	if query.LooksLikeSQL(text) && !a.nameSays(intent.Create) {
		// Text that only starts like SQL may be a question, so what cannot be read in it does not count.
		return slices.DeleteFunc(query.SQL(text, &a.budget), shell.IsOnlyUncertain)
	}
	return query.GraphQL(text, &a.budget)
}

// guessForDatabase reads a text that is given to a database's tool, as SQL or as GraphQL.
func (a *analysis) guessForDatabase(text string) []intent.Intent {
	if query.LooksLikeSQL(text) {
		return query.SQL(text, &a.budget)
	}
	found := query.GraphQL(text, &a.budget)
	// A statement that is known may follow one that is not.
	if found == nil && strings.Contains(text, ";") {
		return query.SQL(text, &a.budget)
	}
	return found
}

// redisWords returns the words of a Redis command, with the arguments that stand beside it.
func redisWords(command argument) []string {
	words := strings.Fields(command.value.Str)
	for _, list := range command.siblings.valuesOf(argsKeys) {
		words = append(words, stringsOf(list)...)
	}
	return words
}
