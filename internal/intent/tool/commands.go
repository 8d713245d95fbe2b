package tool

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/query"
	"mcpguard/internal/intent/shell"
	"mcpguard/internal/intent/verbs"
)

var (
	shellNames  = verbs.NewSet("bash sh zsh shell terminal powershell pwsh cmd command process exec tmux ssh stdin")
	commandKeys = verbs.NewSet("command cmd commandline cmdline shellcommand bashcommand")
	programKeys = verbs.NewSet("program executable binary bin exe")
	argvKeys    = verbs.NewSet("args argv arguments params parameters flags")
	// In a shell's tool, these are typed into it.
	typedKeys = verbs.NewSet("script code input text chars keys line")
	hostKeys  = verbs.NewSet("host hostname pod connectionid instanceid")
	boxKeys   = verbs.NewSet("container containerid containername sandboxid")
)

func (a *analysis) runsCommands() bool { return shellNames.HasAny(a.words) }

// programInName finds the program of a tool such as "kubectl" or "run_git_command".
func (a *analysis) programInName() string {
	for _, word := range a.words {
		if !shellNames.Has(word) && shell.IsTelltale(word) && verbs.Of(word).Word == "" {
			return word
		}
	}
	return ""
}

// ran adds what a command does. It explains a tool that only runs things.
func (a *analysis) ran(line string, found []intent.Intent) {
	a.Lines = append(a.Lines, line)
	a.Intents = append(a.Intents, found...)
	a.explainIfRunning()
}

func (a *analysis) explainIfRunning() {
	switch op := a.own.Operation; {
	case op == intent.Execute, op == intent.Opaque, op == intent.Read, op == intent.Fetch:
		a.explained = a.explained || a.own.Target != intent.Secret
	case op != intent.Delete && op != intent.Spend && (a.runsCommands() || databaseNames.HasAny(a.words)):
		a.explained = true // start_process, write_query
	}
}

// wrapperFor spells where a command runs, if the call names another machine.
func (a *analysis) wrapperFor(arg argument) []string {
	switch {
	case slices.Contains(a.words, "ssh") || len(arg.siblings(hostKeys)) > 0:
		return []string{"ssh", "remote"}
	case len(arg.siblings(boxKeys)) > 0:
		return []string{"docker", "exec", "container", "sh", "-c"}
	}
	return nil
}

func (a *analysis) line(arg argument, line string) {
	if wrapper := a.wrapperFor(arg); wrapper != nil {
		a.ran(line, shell.Command(a.site, &a.budget, append(wrapper, line)))
	} else {
		a.ran(line, shell.Line(a.site, &a.budget, line))
	}
}

func texts(list gjson.Result) (words []string) {
	for _, item := range list.Array() {
		words = append(words, item.String())
	}
	return words
}

func (a *analysis) asCommand(arg argument) bool {
	text := arg.value.Str
	first, _, spaced := strings.Cut(strings.TrimSpace(text), " ")
	named := commandKeys.Has(arg.key) || commandKeys.Has(arg.last()) || arg.described("shell command", "bash command", "command to run", "command to execute", "command line")
	lists := arg.siblings(argvKeys)
	switch {
	case (named || programKeys[arg.key]) && len(lists) > 0 && !lists[0].IsObject():
		for _, list := range lists {
			if words := texts(list); list.IsArray() && !spaced {
				a.argvOf(arg, append([]string{text}, words...))
			} else {
				a.line(arg, text+" "+strings.Join(words, " "))
			}
		}
		return true
	case named && !spaced && !a.runsCommands() && verbs.Main(verbs.Words(text)).Word != "" && len(verbs.Words(text)) <= 3 && !strings.ContainsAny(text, "$;|&`/"):
		return true // an action, which the name was read with
	case named, a.runsCommands() && typedKeys[arg.key], programKeys[arg.key] && shell.IsProgram(first):
	case arg.key == "script" && (a.own.Operation == intent.Execute || shell.IsTelltale(first) || strings.HasPrefix(text, "#!")):
	case argvKeys[arg.key] && a.programInName() != "" && len(arg.siblings(commandKeys)) == 0:
	case !dataKeys[arg.key] && spaced && a.own.Operation != intent.Read && a.own.Operation != intent.Create && arg.last() != "query" && shell.IsTelltale(first):
		a.Intents = append(a.Intents, slices.DeleteFunc(shell.Line(a.site, &a.budget, text), shell.IsDoubt)...)
		return true
	default:
		return false
	}
	if program := a.programInName(); program != "" && first != program && !slices.Contains(a.words, "exec") {
		a.line(arg, program+" "+text)
		if !shell.IsProgram(first) {
			return true
		}
	}
	a.line(arg, text)
	return true
}

func (a *analysis) argvOf(arg argument, argv []string) {
	if wrapper := a.wrapperFor(arg); wrapper != nil {
		argv = slices.Concat(wrapper[:min(len(wrapper), 3)], argv)
	}
	a.ran(strings.Join(argv, " "), shell.Command(a.site, &a.budget, argv))
}

// argv takes a list that is one command's words, and not a list of lines.
func (a *analysis) argv(arg argument) bool {
	isArgs := argvKeys[arg.key]
	if !isArgs && !commandKeys[arg.key] || arg.value.Get("0").Type != gjson.String || !a.budget.SpendOn(arg.value.Raw) {
		return false
	}
	words := texts(arg.value)
	switch program := a.programInName(); {
	case redisNames.HasAny(a.words) && !isArgs:
		a.add(query.Redis(words))
		a.explainIfRunning()
	case isArgs && slices.ContainsFunc(slices.Concat(arg.siblings(commandKeys), arg.siblings(programKeys)), func(r gjson.Result) bool { return r.Str != "" }):
	case strings.Contains(words[0], " "):
		return false
	case program != "" && words[0] != program && !slices.Contains(a.words, "exec"):
		a.argvOf(arg, append([]string{program}, words...))
	case !isArgs || arg.key == "argv" || a.runsCommands() || shell.IsTelltale(words[0]):
		a.argvOf(arg, words)
	default:
		return false
	}
	return true
}

var (
	codeKeys     = verbs.NewSet("code script source program snippet expression function cell")
	languageKeys = verbs.NewSet("language lang runtime interpreter")
	languages    = map[string]code.Language{
		"python": code.Python, "py": code.Python, "ipython": code.Python, "jupyter": code.Python, "notebook": code.Python,
		"javascript": code.JS, "js": code.JS, "node": code.JS, "nodejs": code.JS, "typescript": code.JS, "ts": code.JS, "deno": code.JS,
		"browser": code.JS, "puppeteer": code.JS, "playwright": code.JS, "perl": code.Perl, "ruby": code.Ruby, "php": code.PHP,
	}
)

// asCode takes a program that the tool runs. One that it stores or formats is data.
func (a *analysis) asCode(arg argument) bool {
	runs := a.own.Operation == intent.Execute || a.own.Operation == intent.Opaque || slices.Contains(a.words, "evaluate")
	if !codeKeys[arg.key] || !runs {
		return false
	}
	hints := a.words
	for _, named := range arg.siblings(languageKeys) {
		hints = append(verbs.Words(named.Str), hints...)
	}
	for _, hint := range hints {
		if language, ok := languages[hint]; ok {
			a.ran(arg.value.Str, shell.Code(a.site, &a.budget, language, arg.value.Str))
			return true
		}
		if shellNames[hint] {
			a.line(arg, arg.value.Str)
			return true
		}
	}
	if arg.key != "code" || a.own.Operation != intent.Execute {
		return false
	}
	// The language is not told. Each reading finds only what is there.
	a.ran(arg.value.Str, slices.Concat(shell.Code(a.site, &a.budget, code.Python, arg.value.Str), shell.Code(a.site, &a.budget, code.JS, arg.value.Str)))
	if first, _, _ := strings.Cut(arg.value.Str, " "); shell.IsTelltale(first) {
		a.line(arg, arg.value.Str)
	}
	return true
}

var (
	databaseNames = verbs.NewSet("sql query db database postgres postgresql pg mysql sqlite mssql oracle snowflake bigquery duckdb clickhouse migration")
	redisNames    = verbs.NewSet("redis valkey")
	searchNames   = verbs.NewSet("search find grep lookup ask web")
	sqlKeys       = verbs.NewSet("sql ddl dml sqlquery sqlstatement")
	queryKeys     = verbs.NewSet("query queries q statement stmt querystring mutation document command script code")
)

func (a *analysis) asDatabaseText(arg argument) bool {
	text := arg.value.Str
	isSQL := sqlKeys.Has(arg.key) || arg.last() == "sql" || queryKeys.Has(arg.key) && arg.described("sql")
	if !isSQL && (!queryKeys.Has(arg.key) || a.runsCommands() && !redisNames.HasAny(a.words) && !slices.Contains(a.words, "sql")) {
		return false
	}
	isDatabase := databaseNames.HasAny(a.words)
	mayBeShell := (arg.key == "command" || arg.key == "script" || arg.key == "code") && !isDatabase
	var found []intent.Intent
	switch searches := searchNames.HasAny(a.words) && !slices.Contains(a.words, "sql"); {
	case isSQL:
		found = query.SQL(text, &a.budget)
	case redisNames.HasAny(a.words):
		words := strings.Fields(text)
		for _, list := range arg.siblings(argvKeys) {
			words = append(words, texts(list)...)
		}
		found = []intent.Intent{query.Redis(words)}
	case strings.HasPrefix(strings.TrimSpace(text), "db."):
		found = query.Mongo(text, &a.budget)
	case searches || mayBeShell:
	case query.LooksLikeSQL(text) && (isDatabase || a.own.Operation != intent.Create):
		// Under such a key, text that only starts like SQL may be a question.
		if found = query.SQL(text, &a.budget); !isDatabase {
			found = slices.DeleteFunc(found, shell.IsDoubt)
		}
	default:
		if found = query.GraphQL(text, &a.budget); found == nil && isDatabase && strings.Contains(text, ";") {
			found = query.SQL(text, &a.budget)
		}
	}
	if a.add(found...); len(found) > 0 {
		a.explainIfRunning()
	}
	return len(found) > 0
}
