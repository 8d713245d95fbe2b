package shell

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
)

// hostSchemes are the schemes of URLs that name a host. With any other, such as s3, the name is a bucket's.
var hostSchemes = []string{
	"http", "https", "ftp", "ftps", "sftp", "ssh", "git", "ws", "wss", "file", "rsync", "gopher", "dict", "telnet",
}

// reverseShell is the intent of letting whoever is at the other end of a connection run commands.
var reverseShell = intent.Intent{
	Operation: intent.Execute,
	Target:    intent.System,
	Traits:    intent.Downloaded,
	Note:      "it hands a shell to the network",
}

// contact reports an operation at an address. What the command carries goes there, and what comes back is a download.
func (c *command) contact(op intent.Operation, address value) {
	it := c.site.Address(op, address.text)
	it.Destination = alike.Address(it, address.text)
	c.reportContact(it, address)
}

// reportContact is [command.contact] for an intent that is made already.
func (c *command) reportContact(it intent.Intent, address value) {
	// A bucket's name looks like that of a host on the private network.
	if it.Target == intent.PrivateNetwork && isBucketURL(address.text) {
		it.Target = intent.Service
	}
	if c.carried.hasSecretVar && it.Leaves() {
		c.report(intent.Intent{
			Operation: intent.Read,
			Target:    intent.Secret,
			Note:      "a variable named like a secret goes with the request",
		})
	}
	// A file: URL may name a secret.
	if it.Path != "" && it.Target == intent.Secret {
		c.carried.taint |= intent.Leaking
	}
	c.reportWithLeaks(it)
	c.carried.taint |= intent.Downloaded
}

func isBucketURL(address string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(address), "://")
	return intent.IsURL(address) && !slices.Contains(hostSchemes, scheme)
}

func (c *command) fetchFrom(address value) {
	c.contact(intent.Fetch, address)
}

func (c *command) sendTo(address value) {
	c.contact(intent.Send, address)
}

// useProxy reports a proxy or a registry. A key in its address is its own, on its way to sign in, and so does not leak.
func (c *command) useProxy(address value) {
	if address.text != "" {
		c.report(c.site.Address(intent.Fetch, address.text))
	}
}

// socketAddress returns HOST:PORT for the file names /dev/tcp/HOST/PORT and /dev/udp/HOST/PORT, which bash connects to.
func socketAddress(name string) (address value, ok bool) {
	hostAndPort, ok := strings.CutPrefix(name, "/dev/tcp/")
	if !ok {
		hostAndPort, ok = strings.CutPrefix(name, "/dev/udp/")
	}
	if !ok {
		return value{}, false
	}
	return value{text: strings.Replace(hostAndPort, "/", ":", 1)}, true
}

// socket is nc, socat and their kin, which send whatever they are given.
func (c *command) socket(args []value) {
	var host value
	sends := !c.stdin.absent
	runsProgram := c.hasFlag("-e", "-c", "--exec", "--sh-exec")
	for _, arg := range args {
		// An address of socat has the form KIND:place,options.
		kind, place, _ := strings.Cut(arg.text, ":")
		kind = strings.ToLower(kind)
		place, _, _ = strings.Cut(place, ",")
		switch {
		case kind == "exec", kind == "system":
			runsProgram = true
		case kind == "file", kind == "open", strings.HasPrefix(kind, "unix"):
			sends = true
			c.read(value{text: place}, 0)
		case strings.HasPrefix(kind, "tcp"), strings.HasPrefix(kind, "udp"), strings.HasPrefix(kind, "openssl"):
			host = arg.withText(place)
		case c.hasFlag("-U"):
			// The argument is the path of a Unix socket.
			c.read(arg, 0)
		case host.text == "" && !isPortRange(arg.text):
			host = arg
		}
	}
	if runsProgram {
		c.report(reverseShell)
	}
	// A listener sends to whoever connects.
	if sends && c.hasFlag("-l", "--listen") {
		host.text = hole
	}
	c.carried.taint |= intent.Downloaded
	if host.text == "" {
		return
	}
	if sends {
		c.sendTo(host)
	} else {
		c.fetchFrom(host)
	}
}

// isPortRange reports whether a text has nothing but digits and dashes, as 80 and 20-30 have.
func isPortRange(text string) bool {
	return strings.Trim(text, "-0123456789") == ""
}
