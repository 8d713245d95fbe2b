package clients

import (
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// A Server is one entry of a client's config.
type Server struct {
	Name string
	// Guard is the path of the mcpguard that wraps it, if one does.
	Guard string
	// WhyNoRule says why it cannot be wrapped, if it cannot.
	WhyNoRule string
	Remote    bool

	project string   // that Claude Code keeps it for, if any
	keys    []string // of the object that has its command or its URL
	command string   // the key of its program
}

func isOurs(program string) bool {
	name := strings.ToLower(path.Base(strings.ReplaceAll(program, `\`, "/")))
	self, _ := os.Executable()
	return strings.HasPrefix(name, "mcpguard") || program == self
}

// IsGuarded reports whether a command line is mcpguard in front of a server.
func IsGuarded(argv []string) bool {
	at := slices.IndexFunc(argv, isOurs)
	return at >= 0 && at+1 < len(argv) && argv[at+1] == "run" && !slices.Contains(argv[:at], "--")
}

// IsStale reports whether a path of mcpguard leads nowhere.
func IsStale(program string) bool {
	_, err := exec.LookPath(program)
	return err != nil && !strings.ContainsAny(program, "$~%")
}

func (c Client) serversIn(d *config.Document, f File) (all []Server) {
	lists := [][]string{{f.Key}}
	if c.Name == "claude-code" {
		for _, project := range d.Root.Get("projects").Children {
			lists = append(lists, []string{"projects", project.Key, f.Key})
		}
	}
	for _, keys := range lists {
		for _, entry := range d.Root.Get(keys...).Children {
			if entry == d.Root.Get(keys...).Get(entry.Key) {
				all = append(all, c.describe(entry, keys))
			}
		}
	}
	return all
}

func (c Client) describe(entry *config.Node, list []string) Server {
	s, launch := Server{Name: entry.Key, keys: slices.Concat(list, []string{entry.Key}), command: "command"}, entry
	if len(list) > 1 {
		s.project = list[1]
	}
	for nested, command := range map[string]string{"transport": "command", "command": "path"} {
		if entry.Get(nested).Kind == config.Object {
			launch, s.keys, s.command = entry.Get(nested), append(s.keys, nested), command
		}
	}
	program, args := launch.Get(s.command), launch.Get("args")
	switch argv := append([]string{program.Text}, args.Strings()...); {
	case IsGuarded(argv):
		s.Guard = argv[slices.IndexFunc(argv, isOurs)]
		s.Remote = slices.Contains(args.Strings(), "--url") && !slices.Contains(args.Strings(), "--")
	case entry.Get("sandboxEnabled").Text == "true":
		s.WhyNoRule = "it runs in VS Code's sandbox, where mcpguard could not write its log"
	case entry.Get("remote").Text == "true":
		s.WhyNoRule = "it runs on another machine, which does not have this mcpguard"
	case entry.Get("dev", "debug").Kind != config.Missing:
		s.WhyNoRule = "VS Code's debugger needs to start it directly"
	case program.Kind == config.Missing && urlKey(launch) != "":
		s.Remote, s.WhyNoRule = true, c.remoteObstacle(launch)
	case program.Kind != config.String || program.Text == "":
		s.WhyNoRule = "it has no command; an extension or the client itself starts it"
	case args.Kind != config.Missing && args.Kind != config.Array && args.Text != "null":
		s.WhyNoRule = "its args are not a list"
	case isShellLine(program.Text):
		s.WhyNoRule = "its command is a whole shell line; put the program in command, and the rest in args"
	}
	return s
}

// isShellLine tells "npx -y server" from a path with a space in it.
func isShellLine(command string) bool {
	first, rest, spaced := strings.Cut(command, " ")
	return spaced && !exists(command) && (!strings.ContainsAny(first, `/\`) || strings.HasPrefix(rest, "-") || strings.Contains(rest, " -") || first[0] == '"' || exists(first))
}

func quoted(words ...string) (values []string) {
	for _, word := range words {
		values = append(values, config.Quote(word))
	}
	return values
}

func runAs(name string) []string {
	if strings.HasPrefix(name, "-") {
		return quoted("run", "--name="+name)
	}
	return quoted("run", "--name", name)
}

// wrap moves the server's command, as it is written, into mcpguard's arguments.
func (c Client) wrap(d *config.Document, s Server, self string) {
	launch := func() *config.Node { return d.Root.Get(s.keys...) }
	if s.Remote {
		c.wrapRemote(d, s, self)
		return
	}
	front := append(runAs(s.Name), `"--"`, d.Raw(launch().Get(s.command)))
	switch args := launch().Get("args"); args.Kind {
	case config.Array:
		d.Prepend(args, front...)
	case config.Missing:
		d.InsertAfter(launch(), launch().Get(s.command), "args", config.List(front...))
	default:
		d.Replace(args, config.List(front...))
	}
	d.Replace(launch().Get(s.command), config.Quote(self))
}

// unwrap reports whether it could.
func (c Client) unwrap(d *config.Document, s Server) bool {
	launch := func() *config.Node { return d.Root.Get(s.keys...) }
	args := launch().Get("args")
	dashes := slices.Index(args.Strings(), "--")
	switch {
	case !isOurs(launch().Get(s.command).Text):
		return false
	case s.Remote:
		return c.unwrapRemote(d, s)
	case dashes < 0 || dashes+1 == len(args.Children):
		return false
	}
	program := d.Raw(args.Children[dashes+1])
	if dashes+2 == len(args.Children) {
		d.Replace(args, "[]")
	}
	for removed := 0; removed < dashes+2 && len(launch().Get("args").Children) > 0; removed++ {
		d.Remove(launch().Get("args"), launch().Get("args").Children[0])
	}
	d.Replace(launch().Get(s.command), program)
	return true
}
