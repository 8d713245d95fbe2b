package clients

import (
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// A Server is one entry of a client's config.
type Server struct {
	Name string
	// Guard is the path of the mcpguard that wraps it, if one does.
	Guard string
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

// Servers reads the servers that one of the client's files lists.
func (c Client) Servers(f File) ([]Server, error) {
	d, err := load(f.Path)
	if err != nil {
		return nil, err
	}
	return c.serversIn(d, f), nil
}

// Wraps reports whether there is a server of that name for that project, and every
// such server goes through a proxy.
func (c Client) Wraps(name, project string) bool {
	found := false
	for _, f := range c.Files {
		// The error does not matter, since a file that the client cannot read starts no server.
		servers, _ := c.Servers(f)
		for _, s := range servers {
			inProject := s.project == "" || s.project == project
			if !inProject || comparableName(s.Name) != comparableName(name) {
				continue
			}
			if s.Guard == "" {
				return false
			}
			found = true
		}
	}
	return found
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
		// Of two entries with the same name, only the last counts.
		if entry == list.Get(entry.Key) {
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
		Name:       entry.Key,
		keys:       slices.Concat(listKeys, []string{entry.Key}),
		programKey: "command",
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
	words := args.Strings()
	argv := append([]string{program.Text}, words...)
	switch {
	case IsGuarded(argv):
		s.Guard = argv[slices.IndexFunc(argv, isMcpguard)]
		s.Remote = slices.Contains(words, "--url") && !slices.Contains(words, "--")
	case entry.Get("sandboxEnabled").Text == "true":
		s.WhyNotWrapped = "it runs in VS Code's sandbox, where mcpguard could not write its log"
	case entry.Get("remote").Text == "true":
		s.WhyNotWrapped = "it runs on another machine, which does not have this mcpguard"
	case entry.Get("dev", "debug").Kind != config.Missing:
		s.WhyNotWrapped = "VS Code's debugger needs to start it directly"
	case program.Kind == config.Missing && findURLKey(launch) != "":
		s.Remote = true
		s.WhyNotWrapped = c.whyNotWrapRemote(launch)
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
	return err != nil && !strings.ContainsAny(program, "$~%")
}
