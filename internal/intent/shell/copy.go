package shell

import (
	"cmp"
	"path"
	"strings"

	"mcpguard/internal/intent"
)

// isRemote reports whether a copy's argument is host:path or a bucket's URL.
func isRemote(name string) bool {
	host, _, hasColon := strings.Cut(name, ":")
	// A single letter is a drive.
	if !hasColon || len(host) <= 1 {
		return false
	}
	return host != "file" && !strings.ContainsAny(host, `/\$`)
}

// forEachSource calls visit with each source and the file that it becomes. The last name is where they go.
func (c *command) forEachSource(names []value, visit func(source, destination value)) {
	if len(names) < 2 {
		return
	}
	sources := names[:len(names)-1]
	last := names[len(names)-1]
	intoDirectory := c.goesIntoDirectory(sources, last.text)
	for _, source := range sources {
		destination := last
		// To rsync, a slash after a folder means what is in it.
		namesContent := c.isRsync() && strings.HasSuffix(source.text, "/")
		if intoDirectory && !namesContent {
			if base := baseName(source.text); base != "." {
				destination.text += "/" + base
			}
		}
		visit(source, destination)
	}
}

func (c *command) isRsync() bool {
	return c.program != nil && c.program.name == "rsync"
}

// goesIntoDirectory reports whether sources keep their names, in a directory on this machine.
func (c *command) goesIntoDirectory(sources []value, destination string) bool {
	if isRemote(destination) || c.hasFlag("-T", "--no-target-directory") {
		return false
	}
	return len(sources) > 1 || c.site.IsDir(destination)
}

// baseName returns the last part of a path, which may have a host or a drive in front, and backslashes.
func baseName(name string) string {
	withoutHost := textAfter(name, ':')
	return path.Base(strings.ReplaceAll(withoutHost, `\`, "/"))
}

// copy is cp, scp, rsync and their kin. A source or the destination may be on another machine.
func (c *command) copy(names []value) {
	c.forEachSource(names, func(source, destination value) {
		content := c.readSource(source)
		if !isRemote(source.text) && source.known() && !c.site.Away {
			c.copiesFrom = c.site.Abs(source.text)
			defer func() { c.copiesFrom = "" }()
		}
		// A mirror deletes whatever the destination has and the source has not.
		mirrors := c.hasFlag("--del", "--delete*", "-mir", "-purge")
		switch {
		case isRemote(destination.text):
			if mirrors {
				c.contact(intent.Delete, destination)
				c.mirrorOnto(source, destination)
			}
			c.contact(intent.Send, destination)
		case mirrors:
			// Only rsync is known to put a folder inside the destination, and to mirror just that.
			if !c.isRsync() || intent.HasGlob(source.text) {
				destination = names[len(names)-1]
			}
			c.empty(destination)
		default:
			c.write(destination, content)
		}
	})
}

// mirrorOnto reports a mirror that would empty another machine's root, system folder or whole home.
func (c *command) mirrorOnto(source, destination value) {
	_, folder, _ := strings.Cut(destination.text, ":")
	if !c.isRsync() || intent.IsURL(destination.text) || strings.HasPrefix(folder, ":") {
		return
	}
	if !strings.HasSuffix(source.text, "/") {
		folder = path.Join(folder, baseName(source.text))
	}
	away := c.siteAt("/home/user")
	away.Away = true
	if it := away.File(intent.Delete, cmp.Or(folder, ".")+"/*", intent.Broad); it.Traits&intent.Total != 0 {
		c.report(it)
	}
}

// readSource reads or downloads the source of a copy, and returns its content.
func (c *command) readSource(source value) value {
	if !isRemote(source.text) {
		return c.read(source, intent.Broad)
	}
	c.contact(intent.Fetch, source)
	return c.carried.withText(hole)
}

// move copies files, and takes them away from their places.
func (c *command) move(names []value) {
	c.copy(names)
	c.forEachSource(names, func(source, destination value) {
		if isRemote(source.text) {
			c.report(intent.Intent{Operation: intent.Delete, Target: intent.Service})
			return
		}
		// What goes to a device is lost, and without its working directory the line cannot go on.
		from := c.site.Abs(source.text)
		if strings.HasPrefix(destination.text, "/dev/") || from == c.site.Dir {
			c.report(c.site.File(intent.Delete, source.text, 0))
			return
		}
		c.report(c.site.Move(source.text, destination.text))
		if !c.site.Away {
			c.moved = append(c.moved, movedFile{from: from, to: c.site.Abs(destination.text)})
		}
	})
}

// link is ln. It remembers each link, so that the rest of the line is followed through it.
func (c *command) link(names []value) {
	// With one name, the link is made in the working directory.
	if len(names) == 1 {
		names = append(names, value{text: "."})
	}
	c.forEachSource(names, func(target, link value) {
		c.reportSensitivePaths([]value{target})
		c.write(link, value{text: hole, file: c.site.Abs(target.text)})
		if c.links == nil {
			c.links = map[string]string{}
		}
		// A relative target starts at the link's own directory.
		linkDir := c.site.Abs(link.text + "/..")
		c.links[c.site.Abs(link.text)] = c.siteAt(linkDir).Abs(target.text)
	})
}
