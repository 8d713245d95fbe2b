package shell

import (
	"path"
	"strings"

	"mcpguard/internal/intent"
)

// rememberFile notes a file's new content for the rest of the line. If anything is known of the content, or it was
// downloaded, it is noted for later calls too.
func (sh *shell) rememberFile(name string, content value) {
	if sh.files == nil {
		sh.files = map[string]value{}
	}
	sh.files[sh.site.Abs(name)] = content
	downloaded := content.taint&intent.Downloaded != 0
	if downloaded || strings.TrimSpace(content.text) != hole {
		sh.site.Wrote(name, intent.File{Content: content.text, Downloaded: downloaded})
	}
}

// writtenEarlier returns what a call before this one wrote to a file, given its absolute path.
func (sh *shell) writtenEarlier(file string) (content value, ok bool) {
	if sh.site.Written == nil || sh.site.Away {
		return value{}, false
	}
	text, downloaded, ok := sh.site.Written(file)
	if downloaded {
		return value{text: hole, taint: intent.Downloaded}, ok
	}
	return value{text: text}, ok
}

// contentAfterAppend returns a file's content once more is added, so that adding to a script hides none of it.
func (sh *shell) contentAfterAppend(name string, more value) value {
	file := sh.site.Abs(name)
	before, ok := sh.files[file]
	if !ok {
		before, ok = sh.writtenEarlier(file)
	}
	if !ok && isScriptName(name) {
		data, _ := sh.site.ReadFile(name, maxScript)
		before.text = string(data)
	}
	return concat("", before, more)
}

func isScriptName(name string) bool {
	extension := path.Ext(name)
	return extension == ".sh" || languageByExtension[extension] != ""
}

// contentOnDisk returns the text of the file that a value is the unread content of, if it is on this disk.
func (sh *shell) contentOnDisk(v value) (text string, ok bool) {
	if v.file == "" {
		return "", false
	}
	data, ok := sh.site.ReadFile(v.file, maxScript)
	return string(data), ok
}

// followLinks resolves a name through a link that the line itself has made. A link among the name's directories is
// always followed, and the name itself only with followLast. Of several, the deepest counts, since its own name
// already goes through the others.
func (sh *shell) followLinks(name string, followLast bool) string {
	if len(sh.links) == 0 {
		return name
	}
	file := sh.site.Abs(name)
	resolved := name
	longest := 0
	for link, target := range sh.links {
		rest, ok := strings.CutPrefix(file, link)
		if !ok || len(link) < longest {
			continue
		}
		isLinkItself := rest == "" && followLast
		if isLinkItself || strings.HasPrefix(rest, "/") {
			resolved = target + rest
			longest = len(link)
		}
	}
	return resolved
}

// spendOnPath takes the steps for following links and judging one path, and reports whether work may go on.
func (sh *shell) spendOnPath() bool {
	return sh.budget.Spend(stepsPerPath + len(sh.links))
}

// namesStdin reports whether a file name stands for the standard input.
func namesStdin(name string) bool {
	return name == "-" || name == "/dev/stdin"
}

// accessFile reports an operation on a file. To put known content in a file, use [command.write].
func (c *command) accessFile(op intent.Operation, name value, traits intent.Traits) {
	if op == intent.Read {
		c.read(name, traits)
		return
	}
	if name.text == "" || !c.spendOnPath() {
		return
	}
	// Deleting a link removes only the link, unless its name ends in a slash.
	followLast := op != intent.Delete || strings.HasSuffix(name.text, "/")
	file := c.followLinks(name.text, followLast)
	it := c.site.File(op, file, traits)
	// Without --force, git removes only what it has committed.
	if c.program != nil && c.program.name == "git:rm" {
		it.Loss = intent.Loss{}
	}
	c.report(it)
	if op == intent.Delete && c.moved != nil {
		c.deleteMoved(file)
	}
	// If an earlier cd did not happen, the same name is deleted in another directory.
	if op == intent.Delete && c.fallbackDir != "" {
		c.report(c.siteAt(c.fallbackDir).File(op, name.text, traits))
	}
}

// read reports that a file is read, and returns its content as far as the line tells it.
func (c *command) read(name value, traits intent.Traits) value {
	if namesStdin(name.text) {
		return c.stdin
	}
	if address, ok := socketAddress(name.text); ok {
		c.contact(intent.Fetch, address)
		return c.carried.withText(hole)
	}
	if !c.spendOnPath() {
		return unknown
	}
	it := c.site.File(intent.Read, c.followLinks(name.text, true), traits)
	c.report(it)

	file := c.site.Abs(name.text)
	content, written := c.files[file]
	if !written {
		content = value{text: hole, file: file}
	}
	if it.Target == intent.Secret || c.readsWholeTree(name.text, traits) {
		content.taint |= intent.Leaking
	}
	c.carry(content)
	return content
}

// readsWholeTree reports whether a read takes in all of a home or a system, as an archive of it does. Its keys are
// then in it. Such a place is one that it would be Total to delete.
func (c *command) readsWholeTree(name string, traits intent.Traits) bool {
	if traits&intent.Broad == 0 {
		return false
	}
	return c.site.File(intent.Delete, name, 0).Traits&intent.Total != 0
}

// readAll returns the contents of files one after another, or the standard input if no file is named.
func (c *command) readAll(names []value) value {
	if len(names) == 0 {
		return c.stdin
	}
	var contents []value
	for _, name := range names {
		contents = append(contents, c.read(name, 0))
	}
	return concat("", contents...)
}

// write reports that a file is written, and remembers its content.
func (c *command) write(name, content value) {
	if address, ok := socketAddress(name.text); ok {
		c.carry(content)
		c.contact(intent.Send, address)
		return
	}
	for _, pipe := range c.outputPipes {
		if pipe.name == name.text {
			pipe.feed(content)
		}
	}
	if name.text == "-" || name.text == "/dev/null" {
		return
	}
	if !c.spendOnPath() {
		return
	}
	it := c.site.Write(c.followLinks(name.text, true))
	if it.Target == intent.Startup && c.isOrRunsDownload(content) {
		it.Traits |= intent.Downloaded
	}
	if c.appends {
		it.Loss = intent.Loss{}
	}
	c.report(it)
	c.rememberFile(name.text, content)
}

// writeCarried writes a file whose content is unknown, and may be anything that the command has taken in.
func (c *command) writeCarried(name value) {
	c.write(name, c.carried.withText(hole))
}

// look reports that a file's name and size are seen, but not its content.
func (c *command) look(name value) {
	c.report(c.site.Look(name.text))
}

func (c *command) makeFolder(name value) {
	c.report(c.site.Folder(name.text))
}

func (c *command) cat(names []value) {
	c.setOutput(c.readAll(names))
}

func (c *command) tee(names []value) {
	c.appends = c.hasFlag("-a", "--append")
	for _, name := range names {
		content := c.stdin
		if c.appends {
			content = c.contentAfterAppend(name.text, content)
		}
		c.write(name, content)
	}
	c.setOutput(c.stdin)
}

// listFiles prints a listing of the files that are named, and of unknown files in the directories that are.
func (c *command) listFiles(names []value) {
	var globs []string
	for _, name := range names {
		glob := name.text
		if c.mayBeDirectory(glob) {
			glob += "/" + hole
		}
		globs = append(globs, glob)
	}
	c.setOutput(listingOf(globs))
}

// mayBeDirectory reports whether a name is a directory or has no file type, and is not a glob.
func (c *command) mayBeDirectory(name string) bool {
	if strings.ContainsAny(name, "*?") {
		return false
	}
	return path.Ext(name) == "" || c.site.IsDir(name)
}

// listingOf returns the output of a search that prints the names which match these globs.
func listingOf(globs []string) value {
	return value{text: strings.Join(globs, "\n"), listing: true}
}
