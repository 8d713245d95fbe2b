package shell

import (
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/code"
	"mcpguard/internal/intent/verbs"
)

func (c *command) cd(dirs []value) {
	dir := "~"
	if len(dirs) > 0 {
		dir = dirs[0].text
	}
	if c.program.name == "popd" || dir == "-" {
		dir = c.variable("OLDPWD").text
	}
	c.oldDir, c.site.Dir = c.site.Dir, c.site.Abs(c.throughLinks(dir, true))
	if c.formerDir != "" {
		former := c.site
		former.Dir = c.formerDir
		c.formerDir = former.Abs(dir)
	}
	c.prints(value{})
}

// reveal notes a variable that holds a secret being printed.
func (c *command) reveal(out value) {
	if out.fromEnv {
		c.do(intent.Intent{Operation: intent.Read, Target: intent.Secret, Note: "a variable named like a secret"})
		out.taint |= intent.Leaking
	}
	c.prints(out)
}

func (c *command) echo() {
	args, ending := c.args, "\n"
	for len(args) > 0 && len(args[0].text) > 1 && strings.Trim(args[0].text, "neE") == "-" {
		if strings.Contains(args[0].text, "n") {
			ending = ""
		}
		args = args[1:]
	}
	// Some shells' echo takes escapes without being asked, so both readings count.
	out := concat(" ", args...)
	if unescaped := unescapeFormat(out.text); unescaped != out.text && len(args) == len(c.args) {
		out.text += "\n" + unescaped
	} else if unescaped != out.text {
		out.text = unescaped
	}
	out.text, out.source = out.text+ending, ""
	c.reveal(out)
}

// unescapeFormat leaves a backslash before a quote, as echo does.
func unescapeFormat(text string) string {
	return code.Unescape(quoteKeeper.Replace(text))
}

var quoteKeeper = strings.NewReplacer(`\\`, `\\`, `\"`, `\\"`, `\'`, `\\'`)

func (c *command) printf(args []value) {
	if len(args) == 0 {
		return
	}
	var text strings.Builder
	format, rest := code.Unescape(args[0].text), args[1:]
	for again := true; again && c.budget.SpendOn(format); again = len(rest) > 0 && strings.Contains(strings.ReplaceAll(format, "%%", ""), "%") {
		for i := 0; i < len(format); i++ {
			if format[i] != '%' {
				text.WriteByte(format[i])
				continue
			}
			i += 1 + len(format[i+1:]) - len(strings.TrimLeft(format[i+1:], "-+ #0123456789."))
			if i < len(format) && format[i] == '%' {
				text.WriteByte('%')
			} else if len(rest) > 0 {
				arg := rest[0].text
				if i < len(format) && format[i] == 'b' {
					arg = unescapeFormat(arg)
				}
				text.WriteString(arg)
				rest = rest[1:]
			}
		}
	}
	out := concat("", args...).with(text.String())
	if names := c.valuesOf("-v"); names != nil {
		c.set(names[0].text, out)
		out = value{}
	}
	c.reveal(out)
}

func (c *command) printEnv(names []value) {
	out := value{text: hole, taint: intent.Leaking} // the whole environment
	if len(names) > 0 {
		out = value{}
	}
	for _, name := range names {
		out = concat("", out, c.variable(name.text))
	}
	c.reveal(out)
}

// readInto is read and its kin. One variable takes a line, or what a search lists.
func (c *command) readInto(names []value) {
	line := strings.TrimSpace(c.stdin.text)
	for _, name := range append(names, value{text: "REPLY"}) {
		if len(names) > 1 || strings.Contains(line, "\n") && !c.stdin.listing {
			line = hole
		}
		v := c.stdin.with(commonGlob(line))
		v.listing = c.stdin.listing
		c.set(name.text, v)
	}
	c.prints(value{})
}

// commonGlob stands for several globs, one a line, by one that is no milder.
func commonGlob(lines string) string {
	globs := strings.Split(lines, "\n")
	dir := globs[0][:strings.LastIndexByte(globs[0], '/')+1]
	switch {
	case len(globs) == 1:
		return lines
	case dir == "" || slices.ContainsFunc(globs, func(glob string) bool { return !strings.HasPrefix(glob, dir) }):
		return hole
	}
	return dir + hole
}

func (c *command) eval(words []value) {
	c.runText(concat(" ", words...), func(text string) value { return c.run(text, c.stdin) })
}

// builtin covers those that change variables, or keep a line for later.
func (c *command) builtin(args []value) {
	switch c.words[0].text {
	case "unset":
		for _, name := range args {
			c.set(name.text, value{})
		}
	case "shift":
		count, err := strconv.Atoi(concat("", args...).text)
		if err != nil {
			count = 1
		}
		if len(c.shell.args) > count && count > 0 {
			c.shell.args = slices.Concat(c.shell.args[:1], c.shell.args[1+count:])
		}
	case "set":
		if len(c.args) == 0 {
			c.printEnv(nil)
			return
		}
		if c.has("--") {
			c.shell.args = slices.Concat([]value{{text: "sh"}}, args)
		}
	case "trap":
		if len(args) > 1 {
			c.leniently(func() { c.sub().run(args[0].text, noInput) })
		}
	case "alias":
		for _, arg := range args {
			if name, text, ok := strings.Cut(arg.text, "="); ok {
				c.leniently(func() { c.run(name+"() { command "+text+` "$@"`+"\n}", noInput) })
			}
		}
	}
	c.prints(value{})
}

// devProcesses are what an agent starts in its work, and has to stop again.
var devProcesses = verbs.NewSet(`node npm npx yarn pnpm bun deno tsx vite next nuxt webpack esbuild nodemon jest vitest playwright chromedriver
	python pytest uvicorn gunicorn flask django runserver celery streamlit jupyter ruby rails puma php artisan gradle cargo air hugo
	jekyll serve server dev watch test sleep tail ngrok`)

var vitalProcesses = verbs.NewSet(`init systemd launchd sshd ssh cron dockerd docker containerd kubelet postgres mysqld mysql mongod redis nginx
	apache httpd auditd syslogd rsyslogd finder windowserver loginwindow explorer lsass svchost`)

// kill lets an agent end its own processes: by number, or by a name of its trade.
func (c *command) kill(targets []value) {
	it := intent.Intent{Operation: intent.Admin, Target: intent.Project}
	words := verbs.Words(concat(" ", targets...).text)
	byName := c.program.name != "kill"
	everything := len(c.args) > 1 && c.args[len(c.args)-1].text == "-1"
	switch {
	case slices.Contains(words, "mcpguard") || strings.Contains(c.source, "mcpguard") && !concat("", targets...).known():
		it.Target = intent.Guard
	case !byName && !concat("", targets...).known() && len(c.source) < 256 && (strings.Contains(c.source, " -u ") || vitalProcesses.HasAny(verbs.Words(c.source))):
		it.Target = intent.System
	case everything, slices.ContainsFunc(targets, func(v value) bool { return v.text == "0" || v.text == "1" }):
		it.Target = intent.System
	case byName && (len(words) == 0 || vitalProcesses.HasAny(words) || len(words) == 1 && isShellName(words[0]) || c.has("-u", "-U", "--user")):
		it.Target = intent.System
	case byName && !c.has("-f") && !devProcesses.HasAny(words):
		it.Target = intent.System
	}
	c.do(it)
}
