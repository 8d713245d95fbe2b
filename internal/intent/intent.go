// Package intent says what a tool call does, as intents: an operation on a kind
// of target. It judges nothing; the policy does.
//
// This package holds the terms, and knows what kind of thing a path or a URL is.
// The packages under it take calls apart, starting at tool.Analyze.
//
// Start with [Intent]. [Site.File] makes one from a path, and [Site.Address] from a URL.
//
//   - intent.go has the terms, and budget.go the limit on the work for one call.
//   - site.go has the [Site] that paths are read from.
//   - files.go makes the intent of doing something to a path. For that, paths.go makes the
//     path absolute, links.go follows its links, and locate.go says where it is.
//   - places.go looks a path up in places.txt, project.go tells a project's work from
//     its leftovers, and globs.go matches patterns.
//   - loss.go says how an intent could lose something on this disk.
//   - urls.go makes the intent of a request, and hosts.go says what kind of host it goes to.
//   - tables.go has the helpers that read lists of words.
package intent

import (
	"encoding/json"
	"slices"
	"strings"
)

// An Operation is what is done.
type Operation string

// The operations. Opaque is for when it is not known what is done.
const (
	Read    Operation = "read"
	Create  Operation = "create"
	Modify  Operation = "modify"
	Delete  Operation = "delete"
	Execute Operation = "execute"
	Fetch   Operation = "fetch"
	Send    Operation = "send"
	Install Operation = "install"
	Spend   Operation = "spend"
	Admin   Operation = "admin"
	Opaque  Operation = "unknown"
)

// Operations lists every operation.
var Operations = []Operation{Read, Create, Modify, Delete, Execute, Fetch, Send, Install, Spend, Admin, Opaque}

// A Target is the kind of thing that an operation is done to.
type Target string

// The targets. Those from Project to History are kinds of file.
const (
	Project         Target = "project"
	Temp            Target = "temp"
	Home            Target = "home"
	System          Target = "system"
	Device          Target = "device"
	Secret          Target = "secret"
	Startup         Target = "startup" // runs later: cron, shell profiles, git hooks
	Guard           Target = "guard"   // mcpguard itself
	History         Target = "history" // version control
	Database        Target = "database"
	Service         Target = "service"
	Localhost       Target = "localhost"
	PrivateNetwork  Target = "private_network"
	Metadata        Target = "metadata" // a cloud's metadata address
	ContainerSocket Target = "container_socket"
	Internet        Target = "internet"
	Client          Target = "client" // the agent's own client, such as its to-do list
	Unknown         Target = "unknown"
)

// Targets lists every target.
var Targets = []Target{
	Project, Temp, Home, System, Device, Secret, Startup, Guard, History,
	Database, Service, Localhost, PrivateNetwork, Metadata, ContainerSocket, Internet, Client, Unknown,
}

// Traits is a set of circumstances that make an operation better or worse.
type Traits uint16

// The traits, in the order of [TraitNames].
const (
	Broad         Traits = 1 << iota // recursive, all, no WHERE
	Total                            // a whole system, home, disk or database
	Irreversible                     // work or data is lost
	Elevated                         // as another user
	Obfuscated                       // decoded, or spelt to be misread
	Downloaded                       // what is run or written came from the network
	Generated                        // what is run is known only at run time
	Leaking                          // a secret goes with it
	Inline                           // a program given as text
	Unfamiliar                       // nothing is known of the program, and nothing looks harmful
	Unreadable                       // it could not be parsed, or not within the limits
	Interactive                      // it takes further commands that no hook is told of
	DefaultBranch                    // a push that is known to reach the default branch
	Environment                      // it prints all environment variables
	Undoable                         // a snapshot will hold all that is lost
)

// TraitNames lists every trait.
var TraitNames = []string{
	"broad", "total", "irreversible", "elevated", "obfuscated", "downloaded", "generated",
	"leaking", "inline", "unfamiliar", "unreadable", "interactive", "default_branch", "environment",
	"undoable",
}

// TraitNamed returns the trait of that name, or no trait.
func TraitNamed(name string) Traits {
	if i := slices.Index(TraitNames, name); i >= 0 {
		return 1 << i
	}
	return 0
}

// Names lists the traits in the set.
func (t Traits) Names() []string {
	var names []string
	for i, name := range TraitNames {
		if t&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// An Intent is one thing that a call does.
type Intent struct {
	Operation Operation
	Target    Target
	Traits    Traits

	Text    string // the unwrapped command, the statement or the tool's name
	Wrapper string // what stands before Text and changes where or as whom it runs: "sudo ", "ssh host "
	Shell   bool   // it comes from a shell line
	Path    string // absolute, with forward slashes and links followed
	Link    string // the absolute path as it was spelt, if that differs
	Host    string
	Note    string // what the parts above cannot say

	// Command is the program and subcommand, or the tool, such as "git push". Destination is the remote, host,
	// cluster, database or recipients, if the call names any. Intents that are alike share both.
	Command, Destination string

	Loss Loss
}

// Leaves reports whether what the intent carries would leave the machine.
func (it Intent) Leaves() bool {
	switch it.Target {
	case Internet, PrivateNetwork, Service, Metadata:
		return true
	}
	return it.isRequestToUnknown()
}

// HidesHost reports whether the intent is a request to an address that cannot be read.
func (it Intent) HidesHost() bool {
	return it.isRequestToUnknown() && it.Host == ""
}

// isRequestToUnknown reports whether the intent fetches from, or sends to, an unknown target that is not a file.
func (it Intent) isRequestToUnknown() bool {
	isRequest := it.Operation == Fetch || it.Operation == Send
	return isRequest && it.Target == Unknown && it.Path == ""
}

// Hole stands in a path, URL or command for text that is known only at run time.
const Hole = "\uE000"

// showHoles spells each [Hole] as an ellipsis, for people to read.
func showHoles(text string) string {
	return strings.ReplaceAll(text, Hole, "…")
}

// Unclear is the intent of text that could not be read, and says why.
func Unclear(text, why string) Intent {
	return Intent{Operation: Opaque, Target: Unknown, Traits: Unreadable, Text: text, Note: why}
}

// A Call is a tool call and its surroundings.
type Call struct {
	Tool       string
	Arguments  json.RawMessage // valid JSON
	Definition json.RawMessage // the tool's entry in tools/list, if known
	Machine
}

// A ToolKind is what a hook knows of a tool beyond its name and arguments.
type ToolKind int

// The kinds of tool.
const (
	// ServerTool is a tool of an MCP server.
	ServerTool ToolKind = iota
	// BuiltIn is one of the client's own tools.
	BuiltIn
	// Bookkeeping is a built-in tool that is known to reach no file, shell or address.
	Bookkeeping
	// OpenShell is a built-in shell whose programs the agent can go on typing into, unseen by any hook.
	OpenShell
)

// A Machine says where things are. Paths are absolute.
type Machine struct {
	Roots    []string // the project
	WorkDir  string   // the server's working directory
	Home     string
	Guarding []string // mcpguard's own files and directories, the state directory first
	KeyFile  string   // the model's key, if it is in a file
	// ToolKind says whose tool is called.
	ToolKind ToolKind
	// Written, if set, tells what earlier calls put in a file.
	Written func(path string) (content string, downloaded, ok bool)
}

// A File is what a call writes to one. Content that is too long to read is a [Hole].
type File struct {
	Content    string
	Downloaded bool
}

// MaxScript is the longest script that is read.
const MaxScript = 64 << 10

// An Analysis is all that a call does.
type Analysis struct {
	Intents []Intent        // never empty
	Lines   []string        // the shell lines in the call, as they were written
	Files   map[string]File // what it writes, where that is known, by absolute path
	// PlainShell says that the tool just runs its lines on this machine, as any other shell would.
	PlainShell bool
}
