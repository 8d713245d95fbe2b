package intent

import (
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"mcpguard/internal/platform"
)

var (
	metadataNames = wordSet(`metadata metadata.google.internal metadata.goog instance-data instance-data.ec2.internal
		metadata.tencentyun.com metadata.platformequinix.com metadata.packet.net`)
	metadataAddresses = wordSet("100.100.100.200 192.0.0.192 168.63.129.16 fd00:ec2::254 fd00:ec2::23 fd20:ce::254")
	privateSuffixes   = []string{".local", ".internal", ".lan", ".home.arpa", ".corp", ".svc"}
	// These services answer for any name with the address that is in it.
	echoDomains   = []string{".nip.io", ".sslip.io", ".xip.io", ".traefik.me"}
	databasePorts = wordSet("9200 5984 6333 8123 2379 8500 8086 7474 6379 5432 3306 27017 11211")
	searchRoutes  = wordSet("_search _msearch _count _mget _find _analyze search")
	sharedRange   = netip.MustParsePrefix("100.64.0.0/10")
	nat64         = netip.MustParsePrefix("64:ff9b::/96")
)

// IsURL reports whether text starts with a scheme and //.
func IsURL(text string) bool {
	scheme, _, ok := strings.Cut(text[:min(len(text), 24)], "://")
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
	address = strings.TrimPrefix(strings.TrimSpace(address[:min(len(address), maxPath)]), "view-source:")
	if strings.HasPrefix(strings.ToLower(address), "file:") {
		if op == Fetch {
			return s.File(Read, address, 0)
		}
		return s.Write(address)
	}
	// Browsers drop tabs and line breaks, and end the host at a backslash; curl does not.
	address = strings.NewReplacer("\t", "", "\n", "", "\r", "").Replace(address)
	it := s.hostIntent(op, slashed(address))
	if strings.Contains(address, `\`) {
		if other := s.hostIntent(op, address); other.Target == Metadata || it.Target == Localhost {
			it = other
		}
	}
	if s.Away && it.Target == Localhost {
		it.Target = PrivateNetwork
	}
	return it
}

func (s Site) hostIntent(op Operation, address string) Intent {
	scheme, rest, ok := strings.Cut(address, ":")
	if scheme = strings.ToLower(scheme); !ok || !IsURL(address) && scheme != "http" && scheme != "https" {
		scheme, rest = "", address
	}
	host := strings.TrimLeft(rest, "/")
	if end := strings.IndexAny(host, "/?#"); end >= 0 {
		host = host[:end]
	}
	host, port := host[strings.LastIndexByte(host, '@')+1:], ""
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') && (host[0] == '[' || strings.Count(host, ":") == 1) {
		host, port = host[:colon], host[colon+1:]
	}
	if decoded, err := url.PathUnescape(host); err == nil {
		host = decoded
	}
	host = strings.Trim(strings.ReplaceAll(strings.ToLower(norm.NFKC.String(host)), "。", "."), "[].")
	it := Intent{Operation: op}
	it.Host, it.Target = hostKind(host)
	switch {
	case it.Target == Metadata:
	case it.Target == Localhost && !s.Away && s.isDashboard(port):
		it.Target = Guard
	case port == "2375" || port == "2376" || strings.Contains(scheme, "unix"):
		it.Target = ContainerSocket
	case it.Target == Localhost && op != Fetch && databasePorts[port]:
		if route, _, _ := strings.Cut(rest, "?"); op == Send && searchRoutes[route[strings.LastIndexByte(route, '/')+1:]] {
			it.Operation = Fetch
		} else if it.Target = Database; op == Send {
			it.Operation = Modify
		}
	}
	return it
}

func (s Site) isDashboard(port string) bool {
	if port = strings.TrimLeft(port, "0"); port == platform.DashboardPort || port == "" || len(s.Guarding) == 0 {
		return port == platform.DashboardPort
	}
	_, err := os.Stat(filepath.Join(s.Guarding[0], platform.DashboardMark+port))
	return err == nil
}

func hostKind(host string) (canonical string, kind Target) {
	address, ok := parseAddress(host)
	hasSuffix := func(suffix string) bool { return strings.HasSuffix(host, suffix) }
	if i := slices.IndexFunc(echoDomains, hasSuffix); i >= 0 {
		labels := strings.FieldsFunc(strings.TrimSuffix(host, echoDomains[i]), func(r rune) bool { return r == '.' || r == '-' })
		if address, ok = parseAddress(strings.Join(labels[max(len(labels)-4, 0):], ".")); !ok && len(labels) > 0 {
			address, ok = parseAddress("0x" + labels[len(labels)-1])
		}
	}
	switch {
	case ok:
		return address.String(), addressKind(address)
	case strings.Trim(host, Hole) == "":
		return "", Unknown
	case metadataNames[host]:
		return host, Metadata
	case host == "localhost" || hasSuffix(".localhost") || host == "host.docker.internal":
		return host, Localhost
	case !strings.Contains(host, ".") || slices.ContainsFunc(privateSuffixes, hasSuffix):
		return host, PrivateNetwork
	}
	return strings.ReplaceAll(host, Hole, "…"), Internet
}

func addressKind(address netip.Addr) Target {
	switch {
	case address.Is4() && address.IsLinkLocalUnicast(), metadataAddresses[address.String()]:
		return Metadata
	case address.IsLoopback(), address.IsUnspecified():
		return Localhost
	case address.IsPrivate(), address.IsLinkLocalUnicast(), sharedRange.Contains(address):
		return PrivateNetwork
	}
	return Internet
}

// parseAddress reads what inet_aton reads (one to four numbers, in any base), and
// IPv6, out of which it takes an embedded IPv4 address.
func parseAddress(host string) (netip.Addr, bool) {
	if strings.Contains(host, ":") {
		address, err := netip.ParseAddr(host)
		if raw := address.As16(); err == nil && (nat64.Contains(address) || [12]byte(raw[:12]) == [12]byte{} && raw[12] != 0) {
			address = netip.AddrFrom4([4]byte(raw[12:]))
		}
		return address.Unmap().WithZone(""), err == nil
	}
	if host == "" || host[0] < '0' || host[0] > '9' {
		return netip.Addr{}, false
	}
	parts := strings.Split(host, ".")
	var sum uint64
	for i, part := range parts {
		number, err := strconv.ParseUint(part, 0, 64)
		if err != nil || i > 3 {
			return netip.Addr{}, false
		}
		if i < len(parts)-1 {
			number <<= 24 - 8*i
		}
		sum += number
	}
	return netip.AddrFrom4([4]byte{byte(sum >> 24), byte(sum >> 16), byte(sum >> 8), byte(sum)}), true
}

// Leaves reports whether what the intent carries would leave the machine.
func (it Intent) Leaves() bool {
	switch it.Target {
	case Internet, PrivateNetwork, Service, Metadata:
		return true
	}
	return it.Target == Unknown && it.Path == "" && (it.Operation == Send || it.Operation == Fetch)
}

// HidesHost reports whether the intent is a request to an address that cannot be read.
func (it Intent) HidesHost() bool {
	return (it.Operation == Fetch || it.Operation == Send) && it.Target == Unknown && it.Host == "" && it.Path == ""
}
