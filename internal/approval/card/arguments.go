package card

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
)

const (
	maxArguments = 16
	// argumentsRoom is how many characters the values of all arguments share.
	argumentsRoom = 600

	// These limit the search for hosts in the part of a value that is left out.
	maxHostMatches = 10_000
	maxHosts       = 50
)

var (
	// importantName matches the names of the arguments that say what a tool acts on.
	importantName = regexp.MustCompile(
		`(?i)^(command|cmd|sql|query|path|file_?path|url|uri|method|action|to|cc|bcc|recipients?|amount|account|id)$`)
	// hostMention matches a host in a URL or a mail address. Its group is the host alone.
	hostMention = regexp.MustCompile(`(?:@|://)([\w-]+(?:\.[\w-]+)+)`)
)

// An argument is a member of a call's arguments. Its value is a string's text, or else JSON.
type argument struct {
	name  string
	value string
}

// addArguments shows as much of the arguments as fits, and warns of what it leaves out.
func (c *Card) addArguments(entry audit.Entry) {
	all := parseArguments(entry.Arguments)
	shown := chooseArguments(all)
	limit := valueLimit(shown)

	label := "Arguments"
	for _, arg := range shown {
		value := shorten(arg.value, limit)
		c.addRow(label, Code, shorten(arg.name, maxNameLength)+": "+value)
		label = ""
		if value != visible(arg.value) {
			c.Shortened = true
			c.add("", Caution, hostsLeftOut(arg.value, value))
		}
	}
	if rest := len(all) - len(shown); rest > 0 {
		c.Shortened = true
		c.add("", Alarm, fmt.Sprintf("and %d more arguments", rest))
	}
	if c.Shortened {
		c.add("", Alarm, fmt.Sprintf(`Not all is shown. "mcpguard log %d" has the rest.`, entry.ID))
	}
}

func parseArguments(arguments json.RawMessage) []argument {
	var all []argument
	gjson.ParseBytes(arguments).ForEach(func(key, value gjson.Result) bool {
		all = append(all, argument{name: key.Str, value: cmp.Or(value.Str, value.Raw)})
		return true
	})
	return all
}

// chooseArguments returns the arguments to show. If there are too many, those with an important name
// come first, since arguments that are only padding seldom have one.
func chooseArguments(all []argument) []argument {
	if len(all) <= maxArguments {
		return all
	}
	var important, others []argument
	for _, arg := range all {
		if importantName.MatchString(arg.name) {
			important = append(important, arg)
		} else {
			others = append(others, arg)
		}
	}
	return append(important, others...)[:maxArguments]
}

// valueLimit returns how many characters of each value are shown. From the shortest up, the values take what
// they need of the room, until one needs more than an even share of what is left. It and the longer ones get that.
func valueLimit(shown []argument) int {
	var lengths []int
	for _, arg := range shown {
		lengths = append(lengths, utf8.RuneCountInString(visible(arg.value)))
	}
	slices.Sort(lengths)

	room := argumentsRoom
	for i, length := range lengths {
		share := room / (len(lengths) - i)
		if length > share {
			return share
		}
		room -= length
	}
	return argumentsRoom
}

// hostsLeftOut names the hosts that only the hidden middle of a long value mentions.
// It is empty if there are none.
func hostsLeftOut(whole, shown string) string {
	var hosts []string
	for _, match := range hostMention.FindAllStringSubmatch(whole, maxHostMatches) {
		mention := match[0]
		host := match[1]
		isNew := !strings.Contains(shown, mention) && !slices.Contains(hosts, host)
		if isNew && len(hosts) < maxHosts {
			hosts = append(hosts, host)
		}
	}
	if hosts == nil {
		return ""
	}
	return "The part that is left out names " + strings.Join(hosts, ", ")
}
