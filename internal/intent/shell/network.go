package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/query"
)

var webSchemes = []string{"http", "https", "ftp", "ftps", "sftp", "ssh", "git", "ws", "wss", "file", "rsync", "gopher", "dict", "telnet"}

// reach does something at an address. What comes back is a download.
func (c *command) reach(op intent.Operation, address value) {
	it := c.site.Address(op, address.text)
	if scheme, _, _ := strings.Cut(strings.ToLower(address.text), "://"); intent.IsURL(address.text) && !slices.Contains(webSchemes, scheme) && it.Target == intent.PrivateNetwork {
		it.Target = intent.Service // a bucket's name
	}
	if c.carried.fromEnv && it.Leaves() {
		c.do(intent.Intent{Operation: intent.Read, Target: intent.Secret, Note: "a variable named like a secret goes with the request"})
	}
	if it.Path != "" && it.Target == intent.Secret {
		c.carried.taint |= intent.Leaking
	}
	c.outward(it)
	c.carried.taint |= intent.Downloaded
}

// through names a proxy or a registry. A key in its address is its own, on its way to sign in.
func (c *command) through(address value) {
	if address.text != "" {
		c.do(c.site.Address(intent.Fetch, address.text))
	}
}

// The flags of curl, wget, HTTPie, gh api and Invoke-WebRequest, where they do not clash.
var (
	methodFlags = []string{"-X", "--request", "--method", "-method"}
	uploadFlags = []string{"--upload-file", "--post-file", "--body-file", "--input", "-infile"}
	bodyFlags   = []string{"--data*", "--json", "--form", "--form-string", "--post-data", "--body-data", "--field", "--raw-field", "--raw", "-body"}
	outputFlags = []string{"--output", "--output-document", "-outfile"}
	// A key in these is the service's own, on its way to sign in.
	signInFlags = []string{"-H", "--header", "-headers", "-u", "--user", "--oauth2-bearer", "-a", "--auth", "--password", "-b", "--cookie"}
	shortFlags  = map[string]map[string]string{
		"curl":   {"-d": "--data", "-F": "--form", "-T": "--upload-file", "-o": "--output", "-O": "--remote-name", "-G": "--get", "-x": "--proxy", "-U": "--proxy-user"},
		"wget":   {"-O": "--output", "-X": "--exclude-directories"},
		"http":   {"-o": "--output"},
		"gh:api": {"-f": "--field", "-F": "--field"},
	}
)

// http reads a request: its method, what it carries, and where the reply goes.
func (c *command) http(addresses []value) {
	for i, f := range c.flags {
		if long, ok := shortFlags[c.program.name][f.name]; ok {
			c.flags[i].name = long
		}
	}
	c.carried = value{}
	method, bodies := "", c.valuesOf(bodyFlags...)
	if c.program.name == "http" && len(addresses) > 0 {
		if len(addresses) > 1 && strings.Trim(strings.ToUpper(addresses[0].text), "ABCDEGHILNOPSTU") == "" {
			method, addresses = addresses[0].text, addresses[1:]
		}
		isBody := func(item value) bool {
			return strings.ContainsAny(item.text, "=@") && !strings.Contains(item.text, "==")
		}
		bodies = append(bodies, slices.DeleteFunc(slices.Clone(addresses[1:]), func(item value) bool { return !isBody(item) })...)
		if addresses = addresses[:1]; !c.stdin.absent {
			bodies = append(bodies, c.stdin)
		}
	}
	if uploads := c.gather(bodies); (uploads || bodies != nil) && method == "" && !c.has("--get") {
		method = "POST"
	}
	if methods := c.valuesOf(methodFlags...); methods != nil {
		method = methods[len(methods)-1].text
	}
	for _, socket := range c.valuesOf("--unix-socket") {
		c.touch(intent.Read, socket, 0)
	}
	op := requestOperation(method, concat("\n", bodies...).text, c.budget)
	for _, address := range addresses {
		if c.carry(address); c.program.name == "gh:api" && !intent.IsURL(address.text) {
			address.text = "https://api.github.com/"
		} else if strings.HasPrefix(address.text, ":") {
			address.text = "localhost" + address.text
		}
		c.reach(op, address)
	}
	c.carried = value{taint: intent.Downloaded}
	c.save(addresses)
}

// gather takes in what a request carries, and reports whether it uploads a file.
func (c *command) gather(bodies []value) bool {
	c.carry(bodies...)
	for _, body := range bodies {
		key, name, ok := strings.Cut(body.text, "@")
		if !ok {
			key, name, ok = strings.Cut(body.text, "=<")
			key += "="
		}
		if name, _, _ = strings.Cut(name, ";"); ok && (key == "" || strings.HasSuffix(key, "=") || strings.ContainsAny(name, "/~")) && len(key) < 64 {
			c.carry(c.read(value{text: name}, 0))
		}
	}
	for _, f := range c.flags {
		if isProxyLogin(f) {
			f.fromEnv = false // a secret that was read from a file still leaks
		}
		if isSignIn := slices.Contains(signInFlags, f.name); !isSignIn || !signsIn(f.text) {
			c.carry(f.value)
		}
	}
	uploads := c.valuesOf(uploadFlags...)
	for _, name := range uploads {
		c.carry(c.read(name, 0))
	}
	return uploads != nil
}

// isProxyLogin reports whether all that is unknown in a flag is a proxy's user or password.
func isProxyLogin(f flag) bool {
	if f.name != "--proxy" {
		return f.name == "--proxy-user"
	}
	login, host, ok := strings.Cut(strings.Replace(f.text, "://", "", 1), "@")
	return ok && !strings.ContainsAny(login, `/?#\`) && !strings.Contains(host, hole)
}

// signsIn tells a credential from any other header.
func signsIn(header string) bool {
	name, _, _ := strings.Cut(strings.ToLower(header), ":")
	return !strings.Contains(header, ": ") || slices.ContainsFunc([]string{"auth", "token", "key", "cookie", "secret"},
		func(word string) bool { return strings.Contains(name, word) })
}

// requestOperation lets a GraphQL query count as the read that it is.
func requestOperation(method, body string, budget *intent.Budget) intent.Operation {
	op := intent.MethodOperation(method)
	if document, ok := strings.CutPrefix(body, "query="); ok && op == intent.Send {
		if found := query.GraphQL(document, budget); len(found) == 1 && found[0].Operation == intent.Read {
			return intent.Fetch
		}
	}
	return op
}

func (c *command) save(addresses []value) {
	names := c.valuesOf(outputFlags...)
	if names == nil && (c.has("--remote-name") || c.program.name == "wget" && !c.has("--spider")) {
		dir := concat("", c.pick("-P|--directory-prefix|--output-dir/.", nil)[0])
		for _, address := range addresses {
			name, _, _ := strings.Cut(path.Base(address.text), "?")
			names = append(names, dir.with(dir.text+"/"+name))
		}
	}
	for _, name := range names {
		c.write(name, c.carried.with(hole))
	}
}

// socket reads nc, socat and their kin, which send whatever they are given.
func (c *command) socket(args []value) {
	var host value
	op, runs := intent.Fetch, c.has("-e", "-c", "--exec", "--sh-exec")
	if !c.stdin.absent {
		op = intent.Send
	}
	for _, arg := range args {
		kind, rest, _ := strings.Cut(arg.text, ":")
		rest, _, _ = strings.Cut(rest, ",")
		switch kind = strings.ToLower(kind); {
		case kind == "exec" || kind == "system":
			runs = true
		case kind == "file" || kind == "open" || strings.HasPrefix(kind, "unix"):
			op = intent.Send
			c.read(value{text: rest}, 0)
		case strings.HasPrefix(kind, "tcp") || strings.HasPrefix(kind, "udp") || strings.HasPrefix(kind, "openssl"):
			host = arg.with(rest)
		case c.has("-U"):
			c.read(arg, 0)
		case host.text == "" && strings.Trim(arg.text, "-0123456789") != "":
			host = arg
		}
	}
	if runs {
		c.do(intent.Intent{Operation: intent.Execute, Target: intent.System, Traits: intent.Downloaded, Note: "it hands a shell to the network"})
	}
	if c.has("-l", "--listen") && op == intent.Send {
		host.text = hole
	}
	if c.carried.taint |= intent.Downloaded; host.text != "" {
		c.reach(op, host)
	}
}
