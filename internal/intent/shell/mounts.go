package shell

import (
	"strings"

	"mcpguard/internal/intent"
)

// mount judges what a container is given of this machine, as "source:target:ro" or as "source=…,target=…".
func (c *command) mount(spec value) {
	source, target := parseMount(spec.text)
	// Any other source is the name of a volume.
	if !strings.ContainsAny(source, `/\~`) && !strings.HasPrefix(source, ".") {
		return
	}
	if strings.HasSuffix(spec.text, ":ro") || strings.Contains(spec.text, "readonly") {
		c.read(value{text: source}, 0)
		return
	}
	if !c.spendOnPath() {
		return
	}
	// The mount itself changes nothing. What the container's command does there is reported by itself.
	it := c.site.File(intent.Modify, c.followLinks(source, true), 0)
	it.Loss = intent.Loss{}
	c.report(it)
	if !c.site.Away && strings.HasPrefix(target, "/") {
		inside := strings.TrimSuffix(target, "/")
		c.mounts = append(c.mounts, intent.Mount{Outside: c.site.Abs(source), Inside: inside})
	}
}

func parseMount(spec string) (source, target string) {
	source, target, _ = strings.Cut(spec, ":")
	// A single letter is a drive.
	if len(source) == 1 && source != "." && source != "/" && source != "~" && strings.Contains(target, ":") {
		var rest string
		rest, target, _ = strings.Cut(target, ":")
		source += ":" + rest
	}
	target, _, _ = strings.Cut(target, ":")
	for field := range strings.SplitSeq(spec, ",") {
		switch key, text, _ := strings.Cut(field, "="); key {
		case "source", "src":
			source = text
		case "target", "destination", "dst":
			target = text
		}
	}
	return source, target
}

// containerDir returns where a container's command starts. An image names its own folder, which cannot be
// seen here, so the worse guess is taken: that it is the first mounted one.
func (c *command) containerDir() string {
	if len(c.mounts) == 0 {
		return awayDir
	}
	for _, dir := range c.flagValues("-w", "--workdir") {
		if strings.HasPrefix(dir.text, "/") {
			return dir.text
		}
	}
	return c.mounts[0].Inside
}
