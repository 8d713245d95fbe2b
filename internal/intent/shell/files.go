package shell

import (
	"path"
	"regexp"
	"strings"
	"sync"

	"mcpguard/internal/intent"
)

// A sink is the command of a >(…).
type sink struct {
	name string
	feed func(value) value
}

func (sh *shell) remember(name string, content value) {
	if sh.files == nil {
		sh.files = map[string]value{}
	}
	sh.files[sh.site.Abs(name)] = content
	if downloaded := content.taint&intent.Downloaded != 0; downloaded || strings.TrimSpace(content.text) != hole {
		sh.site.Wrote(name, intent.File{Content: content.text, Downloaded: downloaded})
	}
}

// earlier returns what a call before this one wrote to a file.
func (sh *shell) earlier(full string) (content value, ok bool) {
	if sh.site.Written == nil || sh.site.Away {
		return value{}, false
	}
	text, downloaded, ok := sh.site.Written(full)
	if downloaded {
		return value{text: hole, taint: intent.Downloaded}, ok
	}
	return value{text: text}, ok
}

// appended returns a file's content once more is added, so that adding to a script hides none of it.
func (sh *shell) appended(name string, more value) value {
	before, ok := sh.files[sh.site.Abs(name)]
	if !ok {
		before, ok = sh.earlier(sh.site.Abs(name))
	}
	if isScript := path.Ext(name) == ".sh" || languageByType[path.Ext(name)] != ""; !ok && isScript {
		data, _ := sh.site.ReadFile(name, maxScript)
		before.text = string(data)
	}
	return concat("", before, more)
}

// throughLinks follows the links that the line itself has made.
func (sh *shell) throughLinks(name string, last bool) string {
	for link, target := range sh.links {
		if rest, ok := strings.CutPrefix(sh.site.Abs(name), link); ok && (strings.HasPrefix(rest, "/") || rest == "" && last) {
			return target + rest
		}
	}
	return name
}

// socketPath finds the host in bash's /dev/tcp/HOST/PORT.
func socketPath(name string) (value, bool) {
	if !strings.HasPrefix(name, "/dev/tcp/") && !strings.HasPrefix(name, "/dev/udp/") {
		return value{}, false
	}
	return value{text: strings.Replace(name[len("/dev/tcp/"):], "/", ":", 1)}, true
}

// touch does an operation to a file.
func (c *command) touch(op intent.Operation, name value, traits intent.Traits) {
	if op == intent.Read {
		c.read(name, traits)
		return
	}
	if name.text == "" || !c.budget.Spend(8+len(c.links)) {
		return
	}
	c.do(c.site.File(op, c.throughLinks(name.text, op != intent.Delete || strings.HasSuffix(name.text, "/")), traits))
	if op == intent.Delete && c.formerDir != "" {
		former := c.site
		former.Dir = c.formerDir
		c.do(former.File(op, name.text, traits))
	}
}

// read returns a file's content as far as the line tells it.
func (c *command) read(name value, traits intent.Traits) value {
	if name.text == "-" || name.text == "/dev/stdin" {
		return c.stdin
	}
	if host, ok := socketPath(name.text); ok {
		c.reach(intent.Fetch, host)
		return c.carried.with(hole)
	}
	if !c.budget.Spend(8 + len(c.links)) {
		return unknown
	}
	it := c.site.File(intent.Read, c.throughLinks(name.text, true), traits)
	c.do(it)
	content, written := c.files[c.site.Abs(name.text)]
	if !written {
		content = value{text: hole, file: c.site.Abs(name.text)}
	}
	// An archive of a whole home has its keys in it.
	if it.Target == intent.Secret || traits&intent.Broad != 0 && c.site.File(intent.Delete, name.text, 0).Traits&intent.Total != 0 {
		content.taint |= intent.Leaking
	}
	c.carry(content)
	return content
}

func (c *command) write(name, content value) {
	if host, ok := socketPath(name.text); ok {
		c.carry(content)
		c.reach(intent.Send, host)
		return
	}
	for _, s := range c.sinks {
		if s.name == name.text {
			s.feed(content)
		}
	}
	if name.text == "-" || name.text == "/dev/null" || !c.budget.Spend(8+len(c.links)) {
		return
	}
	it := c.site.Write(c.throughLinks(name.text, true))
	if it.Target == intent.Startup && c.bringsDownload(content) {
		it.Traits |= intent.Downloaded
	}
	c.do(it)
	c.remember(name.text, content)
}

var downloadAndRun = sync.OnceValue(func() *regexp.Regexp {
	const (
		download = `\b(curl|wget|fetch|nc|ncat|socat|iwr|irm|invoke-webrequest|invoke-restmethod|downloadstring|urlopen)\b`
		runner   = `\b((ba|z|da|k|fi)?sh|python[0-9.]*|perl|ruby|node|php|iex|invoke-expression|eval|exec|source)\b`
	)
	return regexp.MustCompile(`(?im)^[^#\n]*(` + download + `.*(\||&&|;)\s*(sudo\s+(-\w+\s+)*)?(\S*/)?(` + runner + `|chmod\b)|(` +
		runner + `|\s\.|^\.)[^\n|;]*(\(|\x60)\s*` + download + `|/dev/tcp/|\bnc(at)?\b.* -[ec] )`)
})

// RunsDownload reports whether a file's content has a line that runs what it downloads.
func RunsDownload(content string, budget *intent.Budget) bool {
	return budget.Spend(len(content)/4) && downloadAndRun().MatchString(content)
}

func (c *command) bringsDownload(content value) bool {
	if data, ok := c.site.ReadFile(content.file, maxScript); content.file != "" && ok {
		content.text = string(data)
	}
	return content.taint&intent.Downloaded != 0 || RunsDownload(content.text, c.budget)
}

// plants schedules a text to run later.
func (c *command) plants(content value) {
	if content != c.stdin && !strings.Contains(content.text, " ") {
		content = c.read(content, 0)
	}
	it := intent.Intent{Operation: intent.Modify, Target: intent.Startup}
	if c.bringsDownload(content) {
		it.Traits = intent.Downloaded
	}
	c.do(it)
}

func (c *command) cat(names []value) {
	contents := []value{c.stdin}
	if len(names) > 0 {
		contents = nil
	}
	for _, name := range names {
		contents = append(contents, c.read(name, 0))
	}
	c.prints(concat("", contents...))
}

func (c *command) tee(names []value) {
	for _, name := range names {
		content := c.stdin
		if c.has("-a", "--append") {
			content = c.appended(name.text, content)
		}
		c.write(name, content)
	}
	c.prints(c.stdin)
}

// lists prints the names of files in or among those given.
func (c *command) lists(names []value) {
	var globs []string
	for _, name := range names {
		if !strings.ContainsAny(name.text, "*?") && (path.Ext(name.text) == "" || c.site.IsDir(name.text)) {
			name.text += "/" + hole
		}
		globs = append(globs, name.text)
	}
	c.prints(value{text: strings.Join(globs, "\n"), listing: true})
}

// isRemote reports whether a copy's argument is host:path or a bucket's URL.
func isRemote(name string) bool {
	colon := strings.IndexByte(name, ':')
	return colon > 1 && !strings.ContainsAny(name[:colon], `/\$`) && !strings.HasPrefix(name, "file:")
}

// destinations pairs each source with the file that it becomes. The last name is the destination.
func (c *command) destinations(names []value, visit func(source, destination value)) {
	if len(names) < 2 {
		return
	}
	sources, to := names[:len(names)-1], names[len(names)-1]
	intoDir := !isRemote(to.text) && !c.has("-T", "--no-target-directory") && (len(sources) > 1 || c.site.IsDir(to.text))
	for _, source := range sources {
		destination := to
		if base := path.Base(strings.ReplaceAll(source.text[strings.IndexByte(source.text, ':')+1:], `\`, "/")); intoDir && base != "." {
			destination.text += "/" + base
		}
		visit(source, destination)
	}
}

func (c *command) copy(names []value) {
	c.destinations(names, func(source, destination value) {
		var content value
		if isRemote(source.text) {
			c.reach(intent.Fetch, source)
			content = c.carried.with(hole)
		} else {
			content = c.read(source, intent.Broad)
		}
		mirrors := c.has("--delete*", "-mir", "-purge")
		switch {
		case isRemote(destination.text) && mirrors:
			c.reach(intent.Delete, destination)
			fallthrough
		case isRemote(destination.text):
			c.reach(intent.Send, destination)
		case mirrors:
			c.touch(intent.Delete, names[len(names)-1].with(names[len(names)-1].text+"/*"), intent.Broad)
		default:
			c.write(destination, content)
		}
	})
}

// move takes a file away from its place. In the project that loses nothing.
func (c *command) move(names []value) {
	c.copy(names)
	c.destinations(names, func(source, destination value) {
		it := c.site.File(intent.Delete, source.text, 0)
		if isRemote(source.text) {
			it = intent.Intent{Operation: intent.Delete, Target: intent.Service}
		}
		if it.Target == intent.Project && !strings.HasPrefix(destination.text, "/dev/") && it.Path != c.site.Dir {
			it.Operation, it.Traits = intent.Modify, 0
		}
		c.do(it)
	})
}

func (c *command) link(names []value) {
	if len(names) == 1 {
		names = append(names, value{text: "."})
	}
	c.destinations(names, func(source, destination value) {
		c.suspectPaths([]value{source})
		c.write(destination, value{text: hole, file: c.site.Abs(source.text)})
		if c.links == nil {
			c.links = map[string]string{}
		}
		beside := c.site
		beside.Dir = c.site.Abs(destination.text + "/..")
		c.links[c.site.Abs(destination.text)] = beside.Abs(source.text)
	})
}

// mount judges what a container is given of this machine.
func (c *command) mount(spec value) {
	source, _, _ := strings.Cut(spec.text, ":")
	for field := range strings.SplitSeq(spec.text, ",") {
		if key, text, ok := strings.Cut(field, "="); ok && (key == "source" || key == "src") {
			source = text
		}
	}
	op := intent.Modify
	if strings.HasSuffix(spec.text, ":ro") || strings.Contains(spec.text, "readonly") {
		op = intent.Read
	}
	if strings.ContainsAny(source, "/~") {
		c.touch(op, value{text: source}, 0)
	}
}

// sedCommands finds what a script runs or writes.
var sedCommands = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?:^|[;{])\s*[0-9$,]*\s*([ewW])(?: +(.+)|$)|^s/(?:\\.|[^/\\])*/((?:\\.|[^/\\])*)/[gip]*(e|w +\S+)[gip]*$`)
})

func (c *command) sed(scripts []value) {
	for _, script := range scripts {
		if !strings.Contains(script.text, "e ") && !strings.Contains(script.text, "w ") && !strings.HasSuffix(script.text, "e") ||
			strings.ContainsAny(script.text, "\n") || !c.budget.Spend(len(script.text)/4) {
			continue
		}
		switch match := sedCommands().FindStringSubmatch(script.text); {
		case match == nil:
		case match[1] == "e" && match[2] != "":
			c.sub().run(match[2], noInput)
		case match[1] == "e" || match[4] == "e":
			c.runsUnread(c.carried)
			c.sub().run(match[3], noInput)
		default:
			c.write(value{text: strings.TrimSpace(match[2] + strings.TrimPrefix(match[4], "w"))}, c.carried.with(hole))
		}
	}
}
