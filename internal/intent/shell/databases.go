package shell

import (
	"maps"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/query"
	"mcpguard/internal/intent/verbs"
)

// statements returns the text that a database client is given, from this disk if
// need be. What cannot be read is taken to change the database.
func (c *command) statements(text value) (string, bool) {
	if text.absent {
		return "", false // a prompt
	}
	if data, ok := c.site.ReadFile(text.file, maxScript); text.file != "" && ok {
		return string(data), true
	}
	if strings.HasPrefix(strings.TrimSpace(text.text), hole) {
		c.do(intent.Intent{Operation: intent.Modify, Target: intent.Database, Note: "the statements are not in the call"})
		return "", false
	}
	return text.text, true
}

// each emits a database's intents under their own statements.
func (c *command) each(found []intent.Intent) {
	inner := *c.shell
	inner.wrapper += c.words[0].text + ": "
	for _, it := range found {
		inner.emit(it, it.Text)
	}
}

func (c *command) sql(text value) {
	if source, ok := c.statements(text); ok {
		c.each(query.SQL(c.withoutMeta(source), c.budget))
	}
}

// withoutMeta takes out the client's own commands, such as psql's \d and SQLite's .tables.
func (c *command) withoutMeta(source string) string {
	var sql strings.Builder
	for line := range strings.Lines(strings.ReplaceAll(source, `\G`, ";")) {
		meta := strings.TrimSpace(line)
		word, rest, _ := strings.Cut(meta, " ")
		switch {
		case strings.HasPrefix(meta, `\!`):
			c.sub().run(meta[2:], noInput)
		case word == ".shell" || word == ".system" || word == "system":
			c.sub().run(rest, noInput)
		case word == `\copy`:
			sql.WriteString("COPY " + strings.Replace(strings.ToUpper(rest), " TO ", " TO STDOUT ", 1) + ";")
		case word == `\i` || word == `\ir` || word == ".read" || word == ".import" || word == ".restore" || word == "source" || strings.Contains(meta, `\gexec`):
			c.do(intent.Intent{Operation: intent.Modify, Target: intent.Database, Note: "the statements are not in the call"})
		case strings.HasPrefix(meta, `\`):
			_, after, _ := strings.Cut(meta, `\\`)
			sql.WriteString(";" + after + "\n")
		case len(word) < 2 || word[0] != '.' || word[1] < 'a':
			sql.WriteString(line)
		}
	}
	return sql.String()
}

// sqlite counts a database file in the project as the project's, until data is lost.
func (c *command) sqlite(args []value) {
	file := intent.Intent{Target: intent.Temp}
	texts := append(c.valuesOf("-cmd", "-c"), c.stdin)
	if len(args) > 0 {
		if texts = append(texts, args[1:]...); args[0].text != ":memory:" {
			file = c.site.File(intent.Modify, args[0].text, 0)
			c.read(args[0], 0)
		}
	}
	start := len(c.found)
	for _, text := range texts {
		c.sql(text)
	}
	for i := start; i < len(c.found); i++ {
		it := &c.found[i]
		if it.Target == intent.Database && it.Operation != intent.Read && it.Operation != intent.Admin &&
			(file.Target == intent.Temp || file.Target == intent.Guard || file.Target == intent.Project && it.Operation != intent.Delete && it.Traits&intent.Irreversible == 0) {
			it.Target, it.Path, it.Traits = file.Target, file.Path, it.Traits&^(intent.Total|intent.Irreversible)
		}
	}
}

func (c *command) redis(words []value) {
	if len(words) > 0 {
		c.each([]intent.Intent{query.Redis(strings.Fields(concat(" ", words...).text))})
		return
	}
	source, _ := c.statements(c.stdin)
	for line := range strings.Lines(source) {
		if fields := strings.Fields(line); len(fields) > 0 && c.budget.Spend(2) {
			c.each([]intent.Intent{query.Redis(fields)})
		}
	}
}

func (c *command) mongo(text value) {
	if text != c.stdin && strings.HasSuffix(text.text, ".js") {
		text = c.read(text, 0)
	}
	if source, ok := c.statements(text); ok {
		c.each(query.Mongo(source, c.budget))
	}
}

// migrate takes a forward migration for the project's own work, unless the line
// names production or a database elsewhere.
func (c *command) migrate() {
	texts := slices.Concat(c.words, slices.Collect(maps.Values(c.vars)))
	if slices.ContainsFunc(texts, func(v value) bool {
		address := strings.TrimPrefix(v.text[strings.IndexByte(v.text, '=')+1:], "jdbc:")
		return deployments.HasAny(verbs.Words(v.text)) ||
			intent.IsURL(address) && !strings.HasPrefix(address, "sqlite") && c.site.Address(intent.Fetch, address).Target != intent.Localhost
	}) {
		c.do(intent.Intent{Operation: intent.Modify, Target: intent.Database})
		return
	}
	c.do(intent.Intent{Operation: intent.Execute, Target: intent.Project})
}

var deployments = verbs.NewSet("prod production staging live deploy remote")
