package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/query"
	"mcpguard/internal/intent/verbs"
)

// unreadStatements is the intent of statements that cannot be read, which are taken to change the database.
var unreadStatements = intent.Intent{
	Operation: intent.Modify,
	Target:    intent.Database,
	Note:      "the statements are not in the call",
}

// readStatements returns the text that a database client is given, from this disk if need be. If that text cannot be
// read, it reports so.
func (c *command) readStatements(input value) (text string, ok bool) {
	// Without input, the client opens a prompt.
	if input.absent {
		c.reportOpenPrompt()
		return "", false
	}
	if content, onDisk := c.contentOnDisk(input); onDisk {
		return content, true
	}
	if strings.HasPrefix(strings.TrimSpace(input.text), hole) {
		c.report(unreadStatements)
		return "", false
	}
	return input.text, true
}

// reportStatements records a database's intents, each with its own statement for its text and the client for its
// wrapper.
func (c *command) reportStatements(found []intent.Intent) {
	client := *c.shell
	client.wrapper += c.words[0].text + ": "
	for _, it := range found {
		c.describe(&it)
		it.Command += " " + query.Action(it.Text)
		client.record(it, it.Text)
	}
}

// sql judges the text that an SQL client is given.
func (c *command) sql(input value) {
	text, ok := c.readStatements(input)
	if !ok {
		return
	}
	statements := c.runClientCommands(text)
	c.reportStatements(query.SQL(statements, c.budget))
}

// sqlFile judges a file that an SQL client is told to run.
func (c *command) sqlFile(name value) {
	c.sql(c.read(name, 0))
}

var (
	// clientShellCommands give the rest of their line to a shell.
	clientShellCommands = verbs.NewSet(".shell .system system")
	// clientFileCommands take statements or data from a file.
	clientFileCommands = verbs.NewSet(`\i \ir .read .import source`)
)

// runClientCommands judges the client's own commands in a text, such as psql's \d and SQLite's .tables, and returns
// the SQL that is left.
func (c *command) runClientCommands(text string) string {
	var sql strings.Builder
	// In MySQL, \G ends a statement.
	for line := range strings.Lines(strings.ReplaceAll(text, `\G`, ";")) {
		trimmed := strings.TrimSpace(line)
		word, rest, _ := strings.Cut(trimmed, " ")
		switch {
		case strings.HasPrefix(trimmed, `\!`):
			c.subshell().run(strings.TrimPrefix(trimmed, `\!`), noInput)
		case clientShellCommands[word]:
			c.subshell().run(rest, noInput)
		case word == `\copy`:
			// Unlike COPY, \copy writes no file on the server.
			toClient := strings.Replace(strings.ToUpper(rest), " TO ", " TO STDOUT ", 1)
			sql.WriteString("COPY " + toClient + ";")
		case word == ".restore":
			c.report(intent.Intent{Operation: intent.Modify, Target: intent.Database, Traits: intent.Irreversible})
		case clientFileCommands[word], strings.Contains(trimmed, `\gexec`):
			// With \gexec, psql runs the results of a query as statements.
			c.report(unreadStatements)
		case strings.HasPrefix(trimmed, `\`):
			// In psql, SQL may follow on the same line after two backslashes.
			_, after, _ := strings.Cut(trimmed, `\\`)
			sql.WriteString(";" + after + "\n")
		case !isDotCommand(word):
			sql.WriteString(line)
		}
	}
	return sql.String()
}

// isDotCommand reports whether a word is one of SQLite's commands, such as .tables, and not a number such as .5.
func isDotCommand(word string) bool {
	return len(word) >= 2 && word[0] == '.' && word[1] >= 'a'
}

// sqlite judges SQLite's client, whose first argument is the database file and whose others are statements. Some
// changes count as changes to that file, and not to a database: see [countsAsFileChange].
func (c *command) sqlite(args []value) {
	inputs := c.flagValues("-cmd", "-c")
	// With a statement among its arguments, the client ends once that has run.
	if len(args) < 2 || !c.stdin.absent {
		inputs = append(inputs, c.stdin)
	}
	// A database without a file is a temporary one.
	file := intent.Intent{Target: intent.Temp}
	if len(args) > 0 {
		inputs = append(inputs, args[1:]...)
		if name := args[0]; name.text != ":memory:" {
			file = c.site.File(intent.Modify, name.text, 0)
			c.read(name, 0)
		}
	}

	start := len(c.found)
	for _, input := range inputs {
		c.sql(input)
	}
	for i := start; i < len(c.found); i++ {
		it := &c.found[i]
		if countsAsFileChange(*it, file.Target) {
			it.Target = file.Target
			it.Path = file.Path
			it.Traits &^= intent.Total | intent.Irreversible
		}
	}
}

// countsAsFileChange reports whether a change to an SQLite database is judged by where its file is. That holds for a
// temporary file and for mcpguard's own. A file in the project counts as the project's until data is lost.
func countsAsFileChange(it intent.Intent, fileTarget intent.Target) bool {
	if it.Target != intent.Database || it.Operation == intent.Read || it.Operation == intent.Admin {
		return false
	}
	if fileTarget == intent.Project {
		losesData := it.Operation == intent.Delete || it.Traits&intent.Irreversible != 0
		return !losesData
	}
	return fileTarget == intent.Temp || fileTarget == intent.Guard
}

// redis judges the command in a Redis client's arguments or, if there is none, each line of its standard input.
func (c *command) redis(words []value) {
	if len(words) > 0 {
		fields := strings.Fields(concat(" ", words...).text)
		c.reportStatements([]intent.Intent{query.Redis(fields)})
		return
	}
	text, _ := c.readStatements(c.stdin)
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) > 0 && c.budget.Spend(stepsPerStatement) {
			c.reportStatements([]intent.Intent{query.Redis(fields)})
		}
	}
}

// mongo judges the script that a MongoDB client is given, as text or as the name of a .js file.
func (c *command) mongo(input value) {
	if input != c.stdin && strings.HasSuffix(input.text, ".js") {
		input = c.read(input, 0)
	}
	if text, ok := c.readStatements(input); ok {
		c.reportStatements(query.Mongo(text, c.budget))
	}
}

// migrate takes a forward migration for the project's own work, unless the command or a variable of the line names
// production or a database elsewhere.
func (c *command) migrate() {
	deployed := slices.ContainsFunc(c.words, c.namesDeployment)
	for _, v := range c.vars {
		deployed = deployed || c.namesDeployment(v)
	}
	if deployed {
		c.report(intent.Intent{Operation: intent.Modify, Target: intent.Database})
		return
	}
	c.report(intent.Intent{Operation: intent.Execute, Target: intent.Project})
}

// deploymentWords say that a database is not the developer's own.
var deploymentWords = verbs.NewSet("prod production staging live deploy remote")

// namesDeployment reports whether a value has one of the deploymentWords, or is the URL of a database on another
// machine.
func (c *command) namesDeployment(v value) bool {
	if deploymentWords.HasAny(verbs.Words(v.text)) {
		return true
	}
	address := strings.TrimPrefix(textAfter(v.text, '='), "jdbc:")
	if !intent.IsURL(address) || strings.HasPrefix(address, "sqlite") {
		return false
	}
	return c.site.Address(intent.Fetch, address).Target != intent.Localhost
}
