package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/query"
)

// These are the flags of curl, wget, HTTPie, gh api and Invoke-WebRequest together, where they do not clash.
var (
	methodFlags = []string{"-X", "--request", "--method", "-method"}
	uploadFlags = []string{"--upload-file", "--post-file", "--body-file", "--input", "-infile"}
	outputFlags = []string{"--output", "--output-document", "-outfile"}
	bodyFlags   = []string{
		"--data*", "--json", "--form", "--form-string", "--post-data", "--body-data",
		"--field", "--raw-field", "--raw", "-body",
	}
	// A key in one of the signInFlags is the service's own, on its way to sign in.
	signInFlags = []string{
		"-H", "--header", "-headers", "-u", "--user", "--oauth2-bearer", "-a", "--auth", "--password", "-b", "--cookie",
	}
)

// longFlagNames gives, for each program, the long names of the short flags whose meanings do clash.
var longFlagNames = map[string]map[string]string{
	"curl": {
		"-d": "--data",
		"-F": "--form",
		"-T": "--upload-file",
		"-o": "--output",
		"-O": "--remote-name",
		"-G": "--get",
		"-x": "--proxy",
		"-U": "--proxy-user",
	},
	"wget":   {"-O": "--output", "-X": "--exclude-directories"},
	"http":   {"-o": "--output"},
	"gh:api": {"-f": "--field", "-F": "--field"},
}

// A request is what the arguments of an HTTP client ask for.
type request struct {
	// method is empty for a GET that is not spelt out.
	method    string
	addresses []value
	bodies    []value
}

// http reads a request: its method, what it carries, and where the reply goes.
func (c *command) http(operands []value) {
	for i, f := range c.flags {
		if long, ok := longFlagNames[c.program.name][f.name]; ok {
			c.flags[i].name = long
		}
	}
	r := c.parseRequest(operands)

	// Not every argument counts as sent, so what the command carries is gathered afresh.
	c.carried = value{}
	c.carryBodies(r.bodies)
	c.carryFlags()
	for _, name := range c.flagValues(uploadFlags...) {
		c.carry(c.read(name, 0))
	}
	for _, socket := range c.flagValues("--unix-socket") {
		c.read(socket, 0)
	}

	op := r.operation(c.budget)
	for _, address := range r.addresses {
		c.carry(address)
		full := c.fullAddress(address)
		it := c.site.Address(op, full.text)
		it.Command, it.Destination = c.describeRequest(it, r, address)
		c.reportContact(it, full)
	}

	// The reply is a download, and is taken to hold nothing of what was sent.
	c.carried = value{taint: intent.Downloaded}
	for _, name := range c.outputFiles(r.addresses) {
		c.writeCarried(name)
	}
}

// parseRequest finds the method, the addresses and the bodies among a command's flags and operands.
func (c *command) parseRequest(operands []value) request {
	r := request{addresses: operands, bodies: c.flagValues(bodyFlags...)}
	if c.program.name == "http" && len(operands) > 0 {
		r.readHTTPieOperands(operands, c.stdin)
	}
	hasContent := r.bodies != nil || c.hasFlag(uploadFlags...)
	if hasContent && r.method == "" && !c.hasFlag("--get") {
		r.method = "POST"
	}
	if methods := c.flagValues(methodFlags...); methods != nil {
		r.method = methods[len(methods)-1].text
	}
	return r
}

// readHTTPieOperands reads the form "[METHOD] URL [ITEM…]". HTTPie also sends its standard input, if it has any.
func (r *request) readHTTPieOperands(operands []value, stdin value) {
	if len(operands) > 1 && looksLikeMethod(operands[0].text) {
		r.method = operands[0].text
		operands = operands[1:]
	}
	r.addresses = operands[:1]
	for _, item := range operands[1:] {
		// The items name=value and name@file go in the body, and name==value goes in the URL.
		if strings.ContainsAny(item.text, "=@") && !strings.Contains(item.text, "==") {
			r.bodies = append(r.bodies, item)
		}
	}
	if !stdin.absent {
		r.bodies = append(r.bodies, stdin)
	}
}

// looksLikeMethod reports whether a word has only letters that the names of the usual HTTP methods have.
func looksLikeMethod(word string) bool {
	return strings.Trim(strings.ToUpper(word), "ABCDEGHILNOPSTU") == ""
}

// operation says what the request does. It lets a GraphQL query count as the read that it is, though it is posted.
func (r *request) operation(budget *intent.Budget) intent.Operation {
	op := intent.MethodOperation(r.method)
	document, isGraphQL := strings.CutPrefix(concat("\n", r.bodies...).text, "query=")
	if !isGraphQL || op != intent.Send {
		return op
	}
	found := query.GraphQL(document, budget)
	if len(found) == 1 && found[0].Operation == intent.Read {
		return intent.Fetch
	}
	return op
}

// fullAddress fills in the host that an address leaves out: GitHub's for gh api, and this machine for :3000.
func (c *command) fullAddress(address value) value {
	if c.program.name == "gh:api" && !intent.IsURL(address.text) {
		address.text = "https://api.github.com/"
	} else if strings.HasPrefix(address.text, ":") {
		address.text = "localhost" + address.text
	}
	return address
}

// carryBodies takes in the bodies of a request, and the files that they name.
func (c *command) carryBodies(bodies []value) {
	c.carry(bodies...)
	for _, body := range bodies {
		if name, ok := fileInBody(body.text); ok {
			c.carry(c.read(value{text: name}, 0))
		}
	}
}

// fileInBody returns the file that a body names, as @file, key=@file, key@path/file or key=<file.
func fileInBody(body string) (name string, ok bool) {
	const tooLongKey = 64
	key, name, ok := strings.Cut(body, "@")
	if !ok {
		key, name, ok = strings.Cut(body, "=<")
		key += "="
	}
	if !ok || len(key) >= tooLongKey {
		return "", false
	}
	// Settings may follow the name, as in @file;type=text/plain.
	name, _, _ = strings.Cut(name, ";")
	// An @ in the middle of a value, as in a mail address, counts only before a path.
	startsValue := key == "" || strings.HasSuffix(key, "=")
	return name, startsValue || strings.ContainsAny(name, "/~")
}

// carryFlags takes in the values of the flags, except for the credentials that the request signs in with.
func (c *command) carryFlags() {
	for _, f := range c.flags {
		if slices.Contains(signInFlags, f.name) && isCredential(f.text) {
			continue
		}
		// A variable may hold the proxy's password. A secret that was read from a file still leaks.
		if isProxyLogin(f) {
			f.hasSecretVar = false
		}
		c.carry(f.value)
	}
}

// isProxyLogin reports whether all that is unknown in a flag is a proxy's user or password.
func isProxyLogin(f flag) bool {
	if f.name != "--proxy" {
		return f.name == "--proxy-user"
	}
	address := strings.Replace(f.text, "://", "", 1)
	login, host, hasLogin := strings.Cut(address, "@")
	// After one of these characters, the @ is no longer in the host's part of the URL.
	if !hasLogin || strings.ContainsAny(login, `/?#\`) {
		return false
	}
	return !strings.Contains(host, hole)
}

// isCredential reports whether the value of one of the signInFlags signs in. A header does only if its name says so.
func isCredential(text string) bool {
	isHeader := strings.Contains(text, ": ")
	if !isHeader {
		return true
	}
	name, _, _ := strings.Cut(strings.ToLower(text), ":")
	for _, word := range []string{"auth", "token", "key", "cookie", "secret"} {
		if strings.Contains(name, word) {
			return true
		}
	}
	return false
}

// outputFiles returns the files that the replies are saved in: those that flags name, or else, for wget and curl -O,
// one that is named after each address.
func (c *command) outputFiles(addresses []value) []value {
	if names := c.flagValues(outputFlags...); names != nil {
		return names
	}
	savesByDefault := c.program.name == "wget" && !c.hasFlag("--spider")
	if !savesByDefault && !c.hasFlag("--remote-name") {
		return nil
	}
	dir := value{text: "."}
	if dirs := c.flagValues("-P", "--directory-prefix", "--output-dir"); dirs != nil {
		dir = dirs[0]
	}
	var names []value
	for _, address := range addresses {
		name, _, _ := strings.Cut(path.Base(address.text), "?")
		names = append(names, dir.withText(dir.text+"/"+name))
	}
	return names
}
