package intent

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// ipv4Bytes is the length of an IPv4 address, and so the most numbers that it is spelt with.
const ipv4Bytes = 4

var (
	metadataNames = wordSet(`metadata metadata.google.internal metadata.goog instance-data instance-data.ec2.internal
		metadata.tencentyun.com metadata.platformequinix.com metadata.packet.net`)
	// metadataAddresses are those outside IPv4's link-local range, all of which counts as metadata.
	metadataAddresses = wordSet("100.100.100.200 192.0.0.192 168.63.129.16 fd00:ec2::254 fd00:ec2::23 fd20:ce::254")

	privateSuffixes = []string{".local", ".internal", ".lan", ".home.arpa", ".corp", ".svc"}
	// echoDomains answer for any name with the address that is in it.
	echoDomains = []string{".nip.io", ".sslip.io", ".xip.io", ".traefik.me"}

	carrierNATRange = netip.MustParsePrefix("100.64.0.0/10")
	nat64Range      = netip.MustParsePrefix("64:ff9b::/96")
)

// classifyHost returns the usual spelling of a normalized host, and the kind of target that it is.
func classifyHost(host string) (canonical string, target Target) {
	if address, ok := addressOfHost(host); ok {
		return address.String(), classifyAddress(address)
	}
	switch {
	case strings.Trim(host, Hole) == "":
		return "", Unknown
	case metadataNames[host]:
		return host, Metadata
	case host == "localhost", strings.HasSuffix(host, ".localhost"), host == "host.docker.internal":
		return host, Localhost
	case isPrivateName(host):
		return host, PrivateNetwork
	}
	return showHoles(host), Internet
}

func isPrivateName(host string) bool {
	if !strings.Contains(host, ".") {
		return true
	}
	return slices.ContainsFunc(privateSuffixes, func(suffix string) bool {
		return strings.HasSuffix(host, suffix)
	})
}

func classifyAddress(address netip.Addr) Target {
	switch {
	case address.Is4() && address.IsLinkLocalUnicast(), metadataAddresses[address.String()]:
		return Metadata
	case address.IsLoopback(), address.IsUnspecified():
		return Localhost
	case address.IsPrivate(), address.IsLinkLocalUnicast(), carrierNATRange.Contains(address):
		return PrivateNetwork
	}
	return Internet
}

// addressOfHost returns the IP address that a host spells out, by itself or under one of [echoDomains].
func addressOfHost(host string) (netip.Addr, bool) {
	for _, domain := range echoDomains {
		if subdomain, ok := strings.CutSuffix(host, domain); ok {
			return parseEchoed(subdomain)
		}
	}
	return parseAddress(host)
}

// parseEchoed reads the address at the end of a name such as app.10.0.0.1, app-10-0-0-1 or app-0a000001.
func parseEchoed(subdomain string) (netip.Addr, bool) {
	labels := strings.FieldsFunc(subdomain, func(r rune) bool { return r == '.' || r == '-' })
	if len(labels) == 0 {
		return netip.Addr{}, false
	}
	numbers := labels[max(len(labels)-ipv4Bytes, 0):]
	if address, ok := parseAddress(strings.Join(numbers, ".")); ok {
		return address, true
	}
	return parseAddress("0x" + labels[len(labels)-1])
}

func parseAddress(host string) (netip.Addr, bool) {
	if strings.Contains(host, ":") {
		return parseIPv6(host)
	}
	return parseIPv4(host)
}

// parseIPv6 reads an IPv6 address without its zone. If an IPv4 address is embedded in it, it returns that.
func parseIPv6(host string) (netip.Addr, bool) {
	address, err := netip.ParseAddr(host)
	if err != nil {
		return netip.Addr{}, false
	}
	raw := address.As16()
	prefix := [12]byte(raw[:12])
	embedded := [ipv4Bytes]byte(raw[12:])
	// This is the form ::a.b.c.d, which :: and ::1 are not.
	isIPv4Compatible := prefix == [12]byte{} && embedded[0] != 0
	if isIPv4Compatible || nat64Range.Contains(address) {
		return netip.AddrFrom4(embedded), true
	}
	return address.Unmap().WithZone(""), true
}

// parseIPv4 reads what inet_aton reads: one to four numbers, in any base. Each
// number is one byte of the address, but the last fills all the bytes that are left.
func parseIPv4(host string) (netip.Addr, bool) {
	if host == "" || host[0] < '0' || host[0] > '9' {
		return netip.Addr{}, false
	}
	parts := strings.Split(host, ".")
	if len(parts) > ipv4Bytes {
		return netip.Addr{}, false
	}
	var sum uint64
	for i, part := range parts {
		number, err := strconv.ParseUint(part, 0, 64)
		if err != nil {
			return netip.Addr{}, false
		}
		if i < len(parts)-1 {
			bytesAfter := ipv4Bytes - 1 - i
			number <<= 8 * bytesAfter
		}
		sum += number
	}
	raw := [ipv4Bytes]byte{byte(sum >> 24), byte(sum >> 16), byte(sum >> 8), byte(sum)}
	return netip.AddrFrom4(raw), true
}
