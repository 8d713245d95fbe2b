package query

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

// maxTokensToSet is how far after the word UPDATE its SET is looked for.
const maxTokensToSet = 64

// statementOperations says what a statement does, by its first word.
var statementOperations = byWord(map[intent.Operation]string{
	intent.Read: `SELECT WITH VALUES TABLE SHOW DESCRIBE DESC EXPLAIN PRAGMA USE SET RESET BEGIN START COMMIT END
		ROLLBACK SAVEPOINT RELEASE DECLARE FETCH CLOSE ANALYZE CHECK CHECKSUM HELP LISTEN DEALLOCATE PREPARE DETACH
		SUMMARIZE FROM MATCH`,
	intent.Create: "INSERT CREATE",
	intent.Modify: `UPDATE REPLACE MERGE UPSERT ALTER RENAME COMMENT COPY LOAD IMPORT UNLOAD VACUUM REINDEX CLUSTER
		REFRESH OPTIMIZE REPAIR LOCK CALL DO EXEC EXECUTE ATTACH RESTORE BACKUP NOTIFY`,
	intent.Delete: "DELETE DROP TRUNCATE PURGE",
	intent.Admin:  "GRANT REVOKE DENY REASSIGN KILL SHUTDOWN FLUSH INSTALL UNINSTALL STOP CHANGE",
})

// byWord turns a list of words for each operation into the operation for each word.
func byWord(lists map[intent.Operation]string) map[string]intent.Operation {
	operations := map[string]intent.Operation{}
	for op, words := range lists {
		for word := range strings.FieldsSeq(words) {
			operations[word] = op
		}
	}
	return operations
}

var (
	// adminFunctions do more than return a value.
	adminFunctions = verbs.NewSet(`PG_TERMINATE_BACKEND PG_CANCEL_BACKEND PG_RELOAD_CONF PG_ROTATE_LOGFILE PG_PROMOTE
		PG_SWITCH_WAL PG_DROP_REPLICATION_SLOT PG_CREATE_PHYSICAL_REPLICATION_SLOT PG_CREATE_LOGICAL_REPLICATION_SLOT
		PG_STAT_RESET SET_CONFIG PG_READ_FILE PG_READ_BINARY_FILE PG_LS_DIR PG_FILE_WRITE PG_FILE_UNLINK
		LO_IMPORT LO_EXPORT LO_UNLINK LO_PUT LO_FROM_BYTEA SETVAL NEXTVAL DBLINK DBLINK_EXEC DBLINK_CONNECT
		QUERY_TO_XML DROP_CHUNKS HTTP_POST LOAD_FILE SYS_EXEC SYS_EVAL BENCHMARK
		LOAD_EXTENSION READFILE WRITEFILE XP_CMDSHELL OPENROWSET`)
	// adminObjects are what it is administration to create or to alter.
	adminObjects = verbs.NewSet("USER ROLE GROUP LOGIN POLICY SYSTEM EXTENSION SERVER SUBSCRIPTION")
	// wholeDatabases are what a whole database is called.
	wholeDatabases = verbs.NewSet("DATABASE SCHEMA KEYSPACE")
	// writingPragmas change the file when they are given a value.
	writingPragmas = verbs.NewSet("WRITABLE_SCHEMA USER_VERSION SCHEMA_VERSION APPLICATION_ID JOURNAL_MODE REKEY")
)

// statementIntent is the intent of one statement, without its text.
func statementIntent(tokens []token) intent.Intent {
	for len(tokens) > 1 && tokens[0].is("(") {
		tokens = tokens[1:]
	}
	first := wordAt(tokens, 0)
	second := wordAt(tokens, 1)
	it := intent.Intent{Operation: statementOperations[first], Target: intent.Database}
	switch {
	case first == "#":
		// This is a comment in MySQL, and nothing that runs elsewhere.
		it.Operation = intent.Read
	case it.Operation == "":
		return intent.Unclear("", "it is not a known SQL statement")
	case first == "MATCH":
		// This is Cypher, which graph databases take under the same keys as SQL.
		if hasAny(tokens, "DELETE", "CREATE", "MERGE", "SET", "REMOVE") {
			it.Operation = intent.Modify
		}
	case onlyDescribes(first, tokens):
		// Whatever statement it names is not run.
	case first == "DROP" && wholeDatabases[second]:
		it.Traits = losesDatabase
	case dropsData(first, tokens):
		it.Operation = intent.Delete
		it.Traits = losesData
	case administers(first, second, tokens):
		it.Operation = intent.Admin
	case storesNothing(first, second, tokens):
		it.Operation = intent.Read
		addInnerChanges(&it, tokens)
	case first == "PRAGMA":
		if setsWritingPragma(tokens) {
			it.Operation = intent.Modify
		}
	case first == "PREPARE" && hasAny(tokens, "FROM") && !hasAny(tokens, "AS"):
		// MySQL prepares a statement from a string or a variable, which is not read.
		it.Operation = intent.Modify
	case first == "CREATE" && second == "OR": // CREATE OR REPLACE
		it.Operation = intent.Modify
	default:
		addInnerChanges(&it, tokens)
	}
	return it
}

// onlyDescribes reports whether a statement shows or explains something. With ANALYZE, what is explained is run.
func onlyDescribes(first string, tokens []token) bool {
	switch first {
	case "SHOW":
		return true
	case "EXPLAIN", "DESCRIBE", "DESC":
		return !hasAny(tokens, "ANALYZE", "ANALYSE")
	}
	return false
}

// dropsData reports whether a statement drops or empties an object, or a part of one.
func dropsData(first string, tokens []token) bool {
	switch first {
	case "DROP", "TRUNCATE":
		return true
	case "ALTER":
		return hasAny(tokens, "DROP", "TRUNCATE")
	}
	return false
}

// administers reports whether a statement whose first word is ordinary changes
// accounts or the server, or runs a program.
func administers(first, second string, tokens []token) bool {
	switch first {
	case "CREATE", "ALTER":
		return adminObjects[second]
	case "COPY":
		return hasAny(tokens, "PROGRAM")
	case "SET":
		return hasAny(tokens, "GLOBAL", "PERSIST", "PASSWORD", "ROLE", "AUTHORIZATION")
	case "RESET":
		return hasAny(tokens, "MASTER", "REPLICA", "SLAVE")
	}
	return false
}

// storesNothing reports whether a statement that usually writes only prints, or makes something temporary.
func storesNothing(first, second string, tokens []token) bool {
	switch first {
	case "COPY":
		return hasAny(tokens, "STDOUT")
	case "CREATE":
		return isTemporary(second)
	}
	return false
}

func isTemporary(word string) bool {
	return word == "TEMP" || word == "TEMPORARY"
}

// setsWritingPragma reports whether a PRAGMA gives a value to one of [writingPragmas], quoted or not.
func setsWritingPragma(tokens []token) bool {
	namesOne := slices.ContainsFunc(tokens, func(t token) bool { return writingPragmas[t.text] })
	return namesOne && hasAny(tokens, "=", "(")
}

// addInnerChanges makes an intent worse for what changes data anywhere in its statement: a
// CTE, INTO, a function, or a second statement that T-SQL lets follow without a semicolon.
func addInnerChanges(it *intent.Intent, tokens []token) {
	for i, t := range tokens {
		before := wordAt(tokens, i-1)
		word := wordAt(tokens, i)
		after := wordAt(tokens, i+1)
		switch {
		case after == "(" && isAdminFunction(t):
			it.Operation = worse(it.Operation, intent.Admin)
		case onlyMentionsNext(before):
			// The word starts no statement here.
		case startsRowChange(tokens, i):
			it.Operation = worse(it.Operation, statementOperations[word])
			// MERGE's THEN and ON CONFLICT's DO act only on the rows that matched.
			onlyMatchedRows := before == "THEN" || before == "DO"
			if !onlyMatchedRows && it.Traits == 0 && !hasNarrowingWhere(tokens[i:]) {
				it.Traits = losesData
			}
		case word == "INTO" && after != "@" && !isTemporary(after):
			it.Operation = worse(it.Operation, intoOperation(before, after))
		case startsTableLoss(word, after):
			it.Operation = intent.Delete
			it.Traits = losesData
		}
	}
}

// isAdminFunction reports whether a token names one of [adminFunctions]. The name may be in quotes.
func isAdminFunction(t token) bool {
	return !t.isString() && adminFunctions[strings.ToUpper(t.text)]
}

// onlyMentionsNext reports whether a keyword after this word is a name or an event,
// as in t.delete, ON DELETE, FOR UPDATE, ON DUPLICATE KEY UPDATE and AFTER UPDATE.
func onlyMentionsNext(word string) bool {
	switch word {
	case ".", "ON", "FOR", "KEY", "AFTER", "BEFORE":
		return true
	}
	return false
}

// startsRowChange reports whether a DELETE or an UPDATE of rows starts at i.
func startsRowChange(tokens []token, i int) bool {
	switch wordAt(tokens, i) {
	case "DELETE":
		return i == 0 || wordAt(tokens, i+1) == "FROM" || wordAt(tokens, i-1) == "THEN"
	case "UPDATE":
		end := min(len(tokens), i+maxTokensToSet)
		return hasAny(tokens[i:end], "SET")
	}
	return false
}

// intoOperation says what an INTO does, by the words around it.
func intoOperation(before, after string) intent.Operation {
	writesFile := after == "OUTFILE" || after == "DUMPFILE"
	replacesRows := before == "MERGE" || before == "REPLACE"
	if writesFile || replacesRows {
		return intent.Modify
	}
	return intent.Create
}

// startsTableLoss reports whether two words start a statement that may lose a table's or a database's data.
func startsTableLoss(word, after string) bool {
	switch word {
	case "DROP", "TRUNCATE", "ALTER":
		return after == "TABLE" || after == "DATABASE"
	}
	return false
}
