package intent

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/unicode/norm"

	"mcpguard/internal/platform"
)

// maxSchemePrefix is the most bytes that a URL's scheme and the "://" after it may take.
const maxSchemePrefix = 24

var (
	dockerPorts   = wordSet("2375 2376")
	databasePorts = wordSet("9200 5984 6333 8123 2379 8500 8086 7474 6379 5432 3306 27017 11211")
	// searchRoutes end the paths at which a POST to a database only reads.
	searchRoutes = wordSet("_search _msearch _count _mget _find _analyze search")
)

// tabsAndLineBreaks drops these from an address, as browsers do.
var tabsAndLineBreaks = strings.NewReplacer("\t", "", "\n", "", "\r", "")

// IsURL reports whether text starts with a scheme and //.
func IsURL(text string) bool {
	start := text[:min(len(text), maxSchemePrefix)]
	scheme, _, ok := strings.Cut(start, "://")
	return ok && scheme != "" && !strings.ContainsAny(scheme, " /=\"'")
}

// MethodOperation says what an HTTP method does. An empty one is GET.
func MethodOperation(method string) Operation {
	switch strings.ToUpper(strings.TrimSpace(method)) {
	case "", "GET", "HEAD", "OPTIONS", "TRACE", "PROPFIND":
		return Fetch
	case "DELETE", "PURGE":
		return Delete
	case "PUT", "PATCH":
		return Modify
	}
	return Send
}

// Address is the intent of doing something at a URL or a host. It looks no name up.
func (s Site) Address(op Operation, address string) Intent {
	address = address[:min(len(address), maxPath)]
	address = strings.TrimPrefix(strings.TrimSpace(address), "view-source:")
	if strings.HasPrefix(strings.ToLower(address), fileScheme) {
		if op == Fetch {
			return s.File(Read, address, 0)
		}
		return s.Write(address)
	}

	address = tabsAndLineBreaks.Replace(address)

	// Browsers end the host at a backslash and curl does not, so such an address is read both ways.
	it := s.requestIntent(op, withSlashes(address))
	if strings.Contains(address, `\`) {
		asCurl := s.requestIntent(op, address)
		if asCurl.Target == Metadata || it.Target == Localhost {
			it = asCurl
		}
	}

	// Another machine's localhost is not ours.
	if s.Away && it.Target == Localhost {
		it.Target = PrivateNetwork
	}
	return it
}

// requestIntent is the intent of a request, by the address's host and port.
func (s Site) requestIntent(op Operation, address string) Intent {
	scheme, rest := cutScheme(address)
	host, port := hostAndPort(rest)
	it := Intent{Operation: op}
	it.Host, it.Target = classifyHost(normalizeHost(host))

	isLocal := it.Target == Localhost
	switch {
	case it.Target == Metadata:
		// No port makes it anything else.
	case isLocal && !s.Away && s.isDashboard(port):
		it.Target = Guard
	case dockerPorts[port] || strings.Contains(scheme, "unix"):
		it.Target = ContainerSocket
	case isLocal && op != Fetch && databasePorts[port]:
		if op == Send && isSearchRoute(rest) {
			it.Operation = Fetch
			return it
		}
		it.Target = Database
		if op == Send {
			it.Operation = Modify
		}
	}
	return it
}

// cutScheme splits an address at the colon after its scheme, which it returns in lower case.
// Only http and https need no // after them, so that "host:port" has no scheme.
func cutScheme(address string) (scheme, rest string) {
	scheme, rest, ok := strings.Cut(address, ":")
	if !ok {
		return "", address
	}
	scheme = strings.ToLower(scheme)
	if IsURL(address) || scheme == "http" || scheme == "https" {
		return scheme, rest
	}
	return "", address
}

// hostAndPort finds the host and the port, if there is one, in what follows a URL's scheme.
func hostAndPort(rest string) (host, port string) {
	authority := strings.TrimLeft(rest, "/")
	if end := strings.IndexAny(authority, "/?#"); end >= 0 {
		authority = authority[:end]
	}
	host = afterLast(authority, '@')

	colon := strings.LastIndexByte(host, ':')
	if colon <= strings.LastIndexByte(host, ']') {
		return host, ""
	}
	isBareIPv6 := host[0] != '[' && strings.Count(host, ":") > 1
	if isBareIPv6 {
		return host, ""
	}
	return host[:colon], host[colon+1:]
}

// normalizeHost undoes the other spellings of a host: percent escapes, Unicode's variant
// forms, upper case, the ideographic full stop, and brackets or dots around it.
func normalizeHost(host string) string {
	if decoded, err := url.PathUnescape(host); err == nil {
		host = decoded
	}
	host = strings.ToLower(norm.NFKC.String(host))
	host = strings.ReplaceAll(host, "。", ".")
	return strings.Trim(host, "[].")
}

// isSearchRoute reports whether an address, without its query, ends in one of [searchRoutes].
func isSearchRoute(address string) bool {
	route, _, _ := strings.Cut(address, "?")
	return searchRoutes[afterLast(route, '/')]
}

// afterLast returns what follows the last separator in a text, or all of it if there is none.
func afterLast(text string, separator byte) string {
	return text[strings.LastIndexByte(text, separator)+1:]
}

// isDashboard reports whether a port of this machine is that of mcpguard's dashboard: the
// default port, or one that a running dashboard has marked in the state directory.
func (s Site) isDashboard(port string) bool {
	port = strings.TrimLeft(port, "0")
	if port == platform.DashboardPort {
		return true
	}
	if port == "" || len(s.Guarding) == 0 {
		return false
	}
	stateDir := s.Guarding[0]
	_, err := os.Stat(filepath.Join(stateDir, platform.DashboardMark+port))
	return err == nil
}
