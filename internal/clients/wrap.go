package clients

import (
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
)

// whyNotWrapLocal says why a server's command cannot be wrapped, or returns "" if it can.
func whyNotWrapLocal(program, args *config.Node) string {
	hasArgs := args.Kind != config.Missing && args.Text != "null"
	switch {
	case program.Kind != config.String || program.Text == "":
		return "it has no command; an extension or the client itself starts it"
	case hasArgs && args.Kind != config.Array:
		return "its args are not a list"
	case isShellLine(program.Text):
		return "its command is a whole shell line; put the program in command, and the rest in args"
	}
	return ""
}

// whyNotWrapList does the same for a command that should be a list of the program and its arguments.
func whyNotWrapList(command *config.Node) string {
	if command.Kind != config.Array || len(command.Children) == 0 {
		return "its command is not a list of a program and its arguments"
	}
	return ""
}

// isShellLine tells "npx -y server" from a path with a space in it.
func isShellLine(command string) bool {
	first, rest, hasSpace := strings.Cut(command, " ")
	if !hasSpace || exists(command) {
		return false
	}
	startsWithName := !strings.ContainsAny(first, `/\`)
	startsWithQuote := strings.HasPrefix(first, `"`)
	hasOption := strings.HasPrefix(rest, "-") || strings.Contains(rest, " -")
	return startsWithName || startsWithQuote || hasOption || exists(first)
}

// wrap puts the mcpguard at the path self in front of a server.
func (c Client) wrap(d *config.Document, s Server, self string) {
	switch {
	case s.Remote:
		c.wrapRemote(d, s, self)
	case s.hasCommandList:
		added := slices.Concat(quoteAll(self), runArguments(s.Name), quoteAll("--"))
		d.Prepend(s.argumentList(d), added...)
	default:
		wrapLocal(d, s, self)
	}
}

// unwrap takes mcpguard out of a server's entry, and reports whether it could.
func (c Client) unwrap(d *config.Document, s Server) bool {
	// Where another program starts mcpguard, the entry is not one that wrap wrote.
	if !isMcpguard(s.program(d).Text) {
		return false
	}
	if s.Remote {
		return c.unwrapRemote(d, s)
	}
	return unwrapLocal(d, s)
}

// wrapLocal moves the server's command, as it is written, into mcpguard's arguments.
func wrapLocal(d *config.Document, s Server, self string) {
	program := s.member(d, s.programKey)
	args := s.member(d, "args")
	added := append(runArguments(s.Name), `"--"`, d.Raw(program))
	switch args.Kind {
	case config.Array:
		d.Prepend(args, added...)
	case config.Missing:
		d.InsertAfter(s.launch(d), program, "args", config.List(added...))
	default:
		d.Replace(args, config.List(added...))
	}
	d.Replace(s.member(d, s.programKey), config.Quote(self))
}

// unwrapLocal makes the argument after "--" the command again, and reports whether there is one.
func unwrapLocal(d *config.Document, s Server) bool {
	args := s.argumentList(d)
	dashes := slices.Index(args.Strings(), "--")
	programIndex := dashes + 1
	if dashes < 0 || programIndex == len(args.Children) {
		return false
	}
	if s.hasCommandList {
		s.removeArguments(d, programIndex)
		return true
	}
	program := d.Raw(args.Children[programIndex])

	added := programIndex + 1
	if added == len(args.Children) {
		d.Replace(args, "[]")
	}
	s.removeArguments(d, added)
	d.Replace(s.member(d, s.programKey), program)
	return true
}

// removeArguments takes up to that many items from the start of the server's argument list.
func (s Server) removeArguments(d *config.Document, count int) {
	for range count {
		remaining := s.argumentList(d)
		if len(remaining.Children) == 0 {
			break
		}
		d.Remove(remaining, remaining.Children[0])
	}
}

// runArguments returns mcpguard's first arguments for a server, quoted.
func runArguments(name string) []string {
	// On its own, such a name would look like an option.
	if strings.HasPrefix(name, "-") {
		return quoteAll("run", "--name="+name)
	}
	return quoteAll("run", "--name", name)
}

func quoteAll(words ...string) []string {
	var values []string
	for _, word := range words {
		values = append(values, config.Quote(word))
	}
	return values
}
