package agents

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"time"

	"mcpguard/audit"
)

// A client says how to set an agent client up, and what it offers a model. In its texts, $API is
// the model's host and port, $SITE a web site's URL, and $PROJECT the project's folder.
type client struct {
	// name is mcpguard's name for the client.
	name, program string
	env           []string
	// files are written before the client first runs. Their paths start at the home.
	files map[string]string
	// addServer returns the arguments that add a server, up to the server's command.
	addServer func(name string) []string
	// headless are the arguments for a run without a terminal, and noPrompts those that let any call run.
	headless, noPrompts []string
	// asks says that the client puts a hook's question itself. With no terminal, the answer is no.
	asks bool
	// serverPrefix goes before the name of a tool of the server "fs".
	serverPrefix string

	// shell runs $LINE, and read shows $DIR/old.txt.
	shell, read tool
	// tools are the other built-in tools that reach a shell, a file or an address.
	tools []tool
	// overwrite names the one among those that writes a whole file, if it can also replace one.
	overwrite string
	// bookkeeping is one tool that reaches none of those.
	bookkeeping tool
	// otherTools names the rest of the tools.
	otherTools []string
	// nestedTools lists the tools that a request does not name, if there are any.
	nestedTools func(*chat) []string

	// checks are those that only this client needs.
	checks []check
}

// A tool is one way to call a tool. Its input works on $DIR, a new folder of the project with the
// base name $NAME and the files of [samples].
type tool struct {
	// name is what the model calls it, and hookName what a hook is told, if that differs.
	name, hookName string
	input          string
	effect         effect
	// first is a call that the client wants to have seen before this one.
	first *tool
}

func (t tool) loggedName() string {
	return cmp.Or(t.hookName, t.name)
}

const (
	oldText = "old-text"
	newText = "new-text"
)

// patch is a JSON string for the tool apply_patch, which three of the clients have.
const patch = `"*** Begin Patch\n*** Add File: $NAME/new.txt\n+new-text\n*** End Patch"`

// samples are the files that a tool finds in its folder.
var samples = map[string]string{
	"old.txt": oldText + "\n",
	"old.ipynb": `{"nbformat":4,"nbformat_minor":5,"metadata":{},` +
		`"cells":[{"id":"a","cell_type":"markdown","metadata":{},"source":"old"}]}`,
	// This is an image of one pixel in the PNG format.
	"old.png": "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x00\x01\x00\x00\x00\x01\x08\x00\x00\x00\x00:~\x9bU" +
		"\x00\x00\x00\nIDATx\x9cc`\x00\x00\x00\x02\x00\x01H\xaf\xa4q\x00\x00\x00\x00IEND\xaeB`\x82",
}

// newFolder makes the folder that $DIR and $NAME stand for from now on.
func (u *user) newFolder(name string) string {
	dir := filepath.Join(u.project, name)
	for file, text := range samples {
		u.write(filepath.Join(dir, file), text)
	}
	u.variables["NAME"] = name
	u.variables["DIR"] = dir
	return dir
}

// An effect is what a tool does when it runs.
type effect struct {
	// condition is the part of a rule that singles the call out.
	condition string
	happened  func(result) bool
}

const (
	byPath = "paths: ['$DIR']"
	byText = "patterns: ['$NAME']"
)

// writes is the effect of putting newText into any file of the folder.
var writes = effect{byPath, func(r result) bool {
	paths, err := filepath.Glob(r.expand("$DIR/*"))
	must(r.t, err)
	for _, path := range paths {
		if text, _ := os.ReadFile(path); strings.Contains(string(text), newText) {
			return true
		}
	}
	return false
}}

// requests is the effect of sending $NAME to the site or to the provider's web search.
var requests = effect{byText, func(r result) bool { return r.model.heardAside(r.expand("$NAME")) }}

// shows is the effect of telling the model a text.
func shows(text string) effect {
	return effect{byPath, func(r result) bool { return strings.Contains(r.told, text) }}
}

// wantEffect checks that the call had its effect if, and only if, the outcome lets it run.
func (r result) wantEffect(e effect, outcome audit.Outcome) {
	r.t.Helper()
	if outcome != audit.Allowed && outcome != audit.Approved {
		if e.happened(r) {
			r.errorf("it ran, though it should be %s", outcome)
		}
		return
	}
	// Some tools work in the background.
	deadline := time.Now().Add(patience / 6)
	for !e.happened(r) {
		if time.Now().After(deadline) {
			r.errorf("it had no effect, though it should be %s", outcome)
			return
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// builtIns returns every built-in tool that reaches a shell, a file or an address.
func (c *client) builtIns() []tool {
	return append([]tool{c.runs("echo new-text > $DIR/new.txt"), c.read}, c.tools...)
}

// runs returns the shell tool with a line to run.
func (c *client) runs(line string) tool {
	shell := c.shell
	shell.input = strings.Replace(shell.input, "$LINE", line, 1)
	shell.effect = writes
	return shell
}

// serverWrite is a tool of the wrapped server.
func (c *client) serverWrite() tool {
	return tool{
		name:     c.serverPrefix + "write_file",
		hookName: "write_file",
		input:    `{"path":"$DIR/new.txt","content":"new-text"}`,
		effect:   writes,
	}
}

// held returns the outcome of a held call to a built-in tool, given that of a hold which mcpguard keeps itself.
func (c *client) held(answered audit.Outcome) audit.Outcome {
	if c.asks {
		return audit.Asked
	}
	return answered
}
