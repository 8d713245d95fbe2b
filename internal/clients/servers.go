package clients

import (
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/clients/config"
)

// A Server is one entry of a client's config.
type Server struct {
	Name string
	// Guard is the path of the mcpguard that wraps it, if one does.
	Guard string
	// Args are the arguments of that mcpguard, from "run" on. The server's own command is at their end.
	Args []string
	// WhyNotWrapped says why it cannot be wrapped, if it cannot.
	WhyNotWrapped string
	// Remote says that it is reached by a URL.
	Remote bool

	// project is set if Claude Code keeps the server for one project only.
	project string
	// keys lead from the config's root to the object that has the server's command or URL.
	keys []string
	// programKey is the key of the server's program in that object.
	programKey string
	// hasCommandList says that the program and its arguments stand in one list, as in opencode.
	hasCommandList bool
}

// IsMonitored reports whether the server's proxy is told to stop nothing.
func (s Server) IsMonitored() bool {
	return hasMonitorFlag(s.Args)
}

// hasMonitorFlag reports whether mcpguard's arguments turn monitor mode on. The last flag counts.
func hasMonitorFlag(args []string) bool {
	isOn := false
	for _, arg := range args {
		if arg == "--" {
			break
		}
		name, value, hasValue := strings.Cut(arg, "=")
		if name == "--monitor" {
			isTrue, _ := strconv.ParseBool(value)
			isOn = isTrue || !hasValue
		}
	}
	return isOn
}

// launch returns the object that has the server's command or URL. Each edit makes
// earlier nodes stale, so it has to be looked up again after one.
func (s Server) launch(d *config.Document) *config.Node {
	return d.Root.Get(s.keys...)
}

// member returns a member of the server's launch object.
func (s Server) member(d *config.Document, key string) *config.Node {
	return s.launch(d).Get(key)
}

// program returns the server's program.
func (s Server) program(d *config.Document) *config.Node {
	command := s.member(d, s.programKey)
	if s.hasCommandList && len(command.Children) > 0 {
		return command.Children[0]
	}
	return command
}

// argumentList returns the list that has the server's arguments.
func (s Server) argumentList(d *config.Document) *config.Node {
	if s.hasCommandList {
		return s.member(d, s.programKey)
	}
	return s.member(d, "args")
}

// Servers reads the servers that one of the client's files lists.
func (c Client) Servers(f File) ([]Server, error) {
	d, err := load(f.Path)
	if err != nil {
		return nil, err
	}
	return c.serversIn(d, f), nil
}

// Entries returns the servers of that name that apply in a project, from all of the client's files.
func (c Client) Entries(name, project string) []Server {
	var entries []Server
	for _, s := range c.serversFor(project) {
		if comparableName(s.Name) == comparableName(name) {
			entries = append(entries, s)
		}
	}
	return entries
}

// ServerNames lists the servers that apply in a project, sorted, and each name once.
func (c Client) ServerNames(project string) []string {
	var names []string
	for _, s := range c.serversFor(project) {
		names = append(names, s.Name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// serversFor returns the servers of all the client's files, except those kept for another project.
func (c Client) serversFor(project string) []Server {
	var all []Server
	for _, f := range c.Files {
		// The error does not matter, since a file that the client cannot read starts no server.
		servers, _ := c.Servers(f)
		for _, s := range servers {
			if s.project == "" || s.project == project {
				all = append(all, s)
			}
		}
	}
	return all
}

var punctuation = regexp.MustCompile(`[^a-z0-9]`)

// comparableName evens out the case and the punctuation of a server's name,
// because clients change the punctuation when they put it in the names of its tools.
func comparableName(name string) string {
	return punctuation.ReplaceAllString(strings.ToLower(name), "_")
}

// serversIn returns the servers of a config that is already loaded.
func (c Client) serversIn(d *config.Document, f File) []Server {
	servers := c.serversUnder(d, f.Key)
	if c.Name != claudeCodeName {
		return servers
	}
	// Claude Code also keeps a list for each project in the same file.
	for _, project := range d.Root.Get("projects").Children {
		for _, s := range c.serversUnder(d, "projects", project.Key, f.Key) {
			s.project = project.Key
			servers = append(servers, s)
		}
	}
	return servers
}

// serversUnder returns the servers of the one list that the keys lead to.
func (c Client) serversUnder(d *config.Document, listKeys ...string) []Server {
	var servers []Server
	list := d.Root.Get(listKeys...)
	for _, entry := range list.Children {
		// In opencode, such an entry only turns another file's server on or off.
		isSwitch := c.Name == opencodeName && len(entry.Children) == 1 && entry.Children[0].Key == "enabled"
		// Of two entries with the same name, only the last counts.
		if entry == list.Get(entry.Key) && !isSwitch {
			servers = append(servers, c.readServer(entry, listKeys))
		}
	}
	return servers
}

// nestedLaunches are the objects in which an entry may keep its command, with the key of the program in each.
var nestedLaunches = []struct{ key, programKey string }{
	{"transport", "command"},
	{"command", "path"},
}

// readServer works out how an entry starts its server, and whether it is wrapped or can be.
func (c Client) readServer(entry *config.Node, listKeys []string) Server {
	s := Server{
		Name:           entry.Key,
		keys:           slices.Concat(listKeys, []string{entry.Key}),
		programKey:     "command",
		hasCommandList: c.Name == opencodeName,
	}
	launch := entry
	for _, nested := range nestedLaunches {
		if object := entry.Get(nested.key); object.Kind == config.Object {
			launch = object
			s.keys = append(s.keys, nested.key)
			s.programKey = nested.programKey
		}
	}

	program := launch.Get(s.programKey)
	args := launch.Get("args")
	argv := append([]string{program.Text}, args.Strings()...)
	if s.hasCommandList {
		argv = program.Strings()
	}
	switch {
	case IsGuarded(argv):
		index := slices.IndexFunc(argv, isMcpguard)
		s.Guard = argv[index]
		s.Args = argv[index+1:]
		s.Remote = slices.Contains(s.Args, "--url") && !slices.Contains(s.Args, "--")
	case entry.Get("sandboxEnabled").Text == "true":
		s.WhyNotWrapped = "it runs in VS Code's sandbox, where mcpguard could not write its log"
	case entry.Get("remote").Text == "true":
		s.WhyNotWrapped = "it runs on another machine, which does not have this mcpguard"
	case entry.Get("dev", "debug").Kind != config.Missing:
		s.WhyNotWrapped = "VS Code's debugger needs to start it directly"
	case program.Kind == config.Missing && findURLKey(launch) != "":
		s.Remote = true
		s.WhyNotWrapped = c.whyNotWrapRemote(launch)
	case s.hasCommandList:
		s.WhyNotWrapped = whyNotWrapList(program)
	default:
		s.WhyNotWrapped = whyNotWrapLocal(program, args)
	}
	return s
}

// isMcpguard reports whether a program is this one, or has a name that starts with "mcpguard".
func isMcpguard(program string) bool {
	name := strings.ToLower(path.Base(strings.ReplaceAll(program, `\`, "/")))
	self, _ := os.Executable()
	return strings.HasPrefix(name, "mcpguard") || program == self
}

// IsGuarded reports whether a command line is mcpguard in front of a server.
// Another program may come first, but not a "--".
func IsGuarded(argv []string) bool {
	index := slices.IndexFunc(argv, isMcpguard)
	if index < 0 || index+1 == len(argv) {
		return false
	}
	return argv[index+1] == "run" && !slices.Contains(argv[:index], "--")
}

// IsStale reports whether a path of mcpguard leads nowhere. A path with a variable
// or a "~" in it cannot be checked, so it does not count.
func IsStale(program string) bool {
	_, err := exec.LookPath(program)
	return err != nil && !strings.ContainsAny(program, "$~%{")
}
