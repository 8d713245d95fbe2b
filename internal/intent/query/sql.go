// Package query says what SQL, Redis, MongoDB and GraphQL texts do.
package query

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

const lost = intent.Broad | intent.Irreversible

// statements says what a statement does, by its first word.
var statements = func() map[string]intent.Operation {
	operations := map[string]intent.Operation{}
	for op, words := range map[intent.Operation]string{
		intent.Read: `SELECT WITH VALUES TABLE SHOW DESCRIBE DESC EXPLAIN PRAGMA USE SET RESET BEGIN START COMMIT END ROLLBACK SAVEPOINT
			RELEASE DECLARE FETCH CLOSE ANALYZE CHECK CHECKSUM HELP LISTEN DEALLOCATE PREPARE DETACH SUMMARIZE FROM MATCH`,
		intent.Create: "INSERT CREATE",
		intent.Modify: `UPDATE REPLACE MERGE UPSERT ALTER RENAME COMMENT COPY LOAD IMPORT UNLOAD VACUUM REINDEX CLUSTER REFRESH OPTIMIZE
			REPAIR LOCK CALL DO EXEC EXECUTE ATTACH RESTORE BACKUP NOTIFY`,
		intent.Delete: "DELETE DROP TRUNCATE PURGE",
		intent.Admin:  "GRANT REVOKE DENY REASSIGN KILL SHUTDOWN FLUSH INSTALL UNINSTALL STOP CHANGE",
	} {
		for word := range strings.FieldsSeq(words) {
			operations[word] = op
		}
	}
	return operations
}()

var (
	// Functions that do more than return a value.
	adminFunctions = verbs.NewSet(`PG_TERMINATE_BACKEND PG_CANCEL_BACKEND PG_RELOAD_CONF PG_ROTATE_LOGFILE PG_PROMOTE PG_SWITCH_WAL
		PG_DROP_REPLICATION_SLOT PG_CREATE_PHYSICAL_REPLICATION_SLOT PG_CREATE_LOGICAL_REPLICATION_SLOT PG_STAT_RESET SET_CONFIG
		PG_READ_FILE PG_READ_BINARY_FILE PG_LS_DIR PG_FILE_WRITE PG_FILE_UNLINK LO_IMPORT LO_EXPORT LO_UNLINK LO_PUT LO_FROM_BYTEA
		SETVAL NEXTVAL DBLINK DBLINK_EXEC DBLINK_CONNECT QUERY_TO_XML DROP_CHUNKS HTTP_POST LOAD_FILE SYS_EXEC SYS_EVAL BENCHMARK
		LOAD_EXTENSION READFILE WRITEFILE XP_CMDSHELL OPENROWSET`)
	accountWords = verbs.NewSet("USER ROLE GROUP LOGIN POLICY SYSTEM EXTENSION SERVER SUBSCRIPTION")
	// Pragmas that change the file when they are given a value.
	writingPragmas = verbs.NewSet("WRITABLE_SCHEMA USER_VERSION SCHEMA_VERSION APPLICATION_ID JOURNAL_MODE REKEY")
	clauseEnds     = verbs.NewSet("RETURNING ORDER LIMIT")
)

// LooksLikeSQL reports whether text starts as a statement does.
func LooksLikeSQL(text string) bool {
	return slices.ContainsFunc(dialects, func(d dialect) bool {
		for _, t := range d.lex(text[:min(len(text), 16<<10)], &intent.Budget{}) {
			if t.text != "(" && t.text != ";" {
				return t.quote == 0 && statements[t.text] != ""
			}
		}
		return len(text) > 16<<10
	})
}

// SQL returns an intent for each statement.
func SQL(sql string, budget *intent.Budget) (found []intent.Intent) {
	seen := map[intent.Intent]bool{}
	for i, d := range dialects {
		if !budget.Spend(len(sql)/256) || i > 0 && !strings.ContainsAny(sql, "\\#`$[/-") {
			break
		}
		// What was read before the budget ran out still counts.
		lexing := budget.Half()
		tokens := d.lex(sql, lexing)
		for budget.Absorb(lexing); len(tokens) > 0 && budget.Spend(2); {
			length, end := len(tokens), len(sql)
			if at := find(tokens, ";"); at >= 0 {
				length, end = at, tokens[at].offset
			}
			if length > 0 {
				it := statement(tokens[:length])
				it.Text = strings.TrimSpace(sql[tokens[0].offset:end])
				// What another dialect cannot make out, it would not run.
				if !seen[it] && (i == 0 || it.Operation != intent.Read && it.Operation != intent.Opaque) {
					seen[it], found = true, append(found, it)
				}
			}
			tokens = tokens[min(length+1, len(tokens)):]
		}
		budget.Stop(lexing.Exhausted)
	}
	return found
}

func (t token) is(word string) bool { return t.quote == 0 && t.text == word }

func find(tokens []token, words ...string) int {
	return slices.IndexFunc(tokens, func(t token) bool { return t.quote == 0 && slices.Contains(words, t.text) })
}

func wordAt(tokens []token, i int) string {
	if i < 0 || i >= len(tokens) || tokens[i].quote != 0 {
		return ""
	}
	return tokens[i].text
}

func statement(tokens []token) intent.Intent {
	for len(tokens) > 1 && tokens[0].is("(") {
		tokens = tokens[1:]
	}
	first, second := wordAt(tokens, 0), wordAt(tokens, 1)
	it := intent.Intent{Operation: statements[first], Target: intent.Database}
	has := func(words ...string) bool { return find(tokens, words...) >= 0 }
	switch {
	case first == "#": // a comment in MySQL, and nothing elsewhere
		it.Operation = intent.Read
	case first == "MATCH": // Cypher, which graph databases take under the same keys
		if it.Operation = intent.Read; has("DELETE", "CREATE", "MERGE", "SET", "REMOVE") {
			it.Operation = intent.Modify
		}
	case it.Operation == "":
		return intent.Unclear("", "it is not a known SQL statement")
	case first == "SHOW" || (first == "EXPLAIN" || first == "DESCRIBE" || first == "DESC") && !has("ANALYZE", "ANALYSE"):
	case first == "DROP" && (second == "DATABASE" || second == "SCHEMA" || second == "KEYSPACE"):
		it.Traits = lost | intent.Total
	case first == "DROP", first == "TRUNCATE", first == "ALTER" && has("DROP", "TRUNCATE"):
		it.Operation, it.Traits = intent.Delete, lost
	case (first == "CREATE" || first == "ALTER") && accountWords[second], has("PROGRAM") && first == "COPY",
		first == "SET" && has("GLOBAL", "PERSIST", "PASSWORD", "ROLE", "AUTHORIZATION"), first == "RESET" && has("MASTER", "REPLICA", "SLAVE"):
		it.Operation = intent.Admin
	case first == "COPY" && has("STDOUT"), first == "CREATE" && (second == "TEMP" || second == "TEMPORARY"):
		it.Operation = intent.Read
		embedded(tokens, &it)
	case first == "PRAGMA":
		if slices.ContainsFunc(tokens, func(t token) bool { return writingPragmas[t.text] }) && has("=", "(") {
			it.Operation = intent.Modify
		}
	case first == "PREPARE" && has("FROM") && !has("AS"), first == "CREATE" && second == "OR":
		it.Operation = intent.Modify
	default:
		embedded(tokens, &it)
	}
	return it
}

// embedded finds what changes data inside a statement: a CTE, INTO, a function, or
// a second statement that T-SQL lets follow without a semicolon.
func embedded(tokens []token, it *intent.Intent) {
	raise := func(op intent.Operation) {
		it.Operation = verbs.Worse(verbs.Verb{Operation: it.Operation}, verbs.Verb{Operation: op}).Operation
	}
	for i, t := range tokens {
		before, after := wordAt(tokens, i-1), wordAt(tokens, i+1)
		switch word := wordAt(tokens, i); {
		case after == "(" && adminFunctions[strings.ToUpper(t.text)] && t.quote != '\'':
			raise(intent.Admin)
		case before == "." || before == "ON" || before == "FOR" || before == "KEY" || before == "AFTER" || before == "BEFORE":
		case word == "DELETE" && (i == 0 || after == "FROM" || before == "THEN"), word == "UPDATE" && isUpdate(tokens[i:]):
			raise(statements[word])
			if before != "THEN" && before != "DO" && it.Traits == 0 && !narrowed(tokens[i:]) {
				it.Traits = lost
			}
		case word == "INTO" && after != "@" && after != "TEMP" && after != "TEMPORARY":
			raise(intent.Create)
			if after == "OUTFILE" || after == "DUMPFILE" || before == "MERGE" || before == "REPLACE" {
				raise(intent.Modify)
			}
		case (word == "DROP" || word == "TRUNCATE" || word == "ALTER") && (after == "TABLE" || after == "DATABASE"):
			it.Operation, it.Traits = intent.Delete, lost
		}
	}
}

func isUpdate(tokens []token) bool { return find(tokens[:min(len(tokens), 64)], "SET") > 0 }

// narrowed reports whether the statement that starts here has a WHERE of its own
// that can be false.
func narrowed(tokens []token) bool {
	depth, start := 0, -1
	for i, t := range tokens {
		depth += nesting(t)
		switch {
		case depth < 0, depth == 0 && start >= 0 && clauseEnds[wordAt(tokens, i)]:
			return start >= 0 && !alwaysTrue(tokens[start:i], 0)
		case depth == 0 && t.is("WHERE"):
			start = i + 1
		}
	}
	return start >= 0 && !alwaysTrue(tokens[start:], 0)
}

func nesting(t token) int {
	switch {
	case t.is("("):
		return 1
	case t.is(")"):
		return -1
	}
	return 0
}

func split(tokens []token, word string) (parts [][]token) {
	depth, start := 0, 0
	for i, t := range tokens {
		if depth += nesting(t); depth == 0 && t.is(word) {
			parts, start = append(parts, tokens[start:i]), i+1
		}
	}
	return append(parts, tokens[start:])
}

var constantWords = verbs.NewSet("TRUE FALSE NOT NULL IS IN LIKE BETWEEN SELECT EXISTS")

// alwaysTrue takes a condition that names no column, or compares one with itself, for true.
func alwaysTrue(condition []token, depth int) bool {
	holds := func(part []token) bool { return alwaysTrue(part, depth+1) }
	n := len(condition)
	if n == 0 || depth > 16 {
		return true
	}
	if parts := split(condition, "OR"); len(parts) > 1 {
		return slices.ContainsFunc(parts, holds)
	}
	if parts := split(condition, "AND"); len(parts) > 1 {
		return !slices.ContainsFunc(parts, func(part []token) bool { return !holds(part) })
	}
	if condition[0].is("(") && condition[n-1].is(")") {
		return holds(condition[1 : n-1])
	}
	sameText := func(a, b token) bool { return a.text == b.text }
	if sides := split(condition, "="); len(sides) == 2 && slices.EqualFunc(sides[0], sides[1], sameText) {
		return true
	}
	if wordAt(condition, n-2) == "LIKE" && strings.Trim(condition[n-1].text, "%") == "" {
		return true
	}
	return !slices.ContainsFunc(condition, func(t token) bool {
		return t.quote != '\'' && (t.quote != 0 || isWordByte(t.text[0]) && t.text[0] > '9' && !constantWords[t.text])
	})
}
