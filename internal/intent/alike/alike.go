// Package alike says which parts of a call may differ between two calls that are alike, and spells the rest.
//
// Two intents are alike if they have the same command and the same destination. A destination is
// made of all the settings of a call that are not known to be incidental, since it is better to ask
// once more than to take a setting of unknown meaning for a title. Start with [IsIncidental].
package alike

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
	"mcpguard/internal/scan"
)

const (
	// A longer value or destination is cut, and ends in a digest of the whole.
	maxSettingBytes     = 100
	maxDestinationBytes = 400

	// anyID stands in a route for the id of an item.
	anyID = "ID"
)

// A setting is known by the last word of its key.
var (
	// incidentalWords name prose, and details that do not change where a call goes or what it does there.
	incidentalWords = verbs.NewSet(`body text content message msg subject title description desc comment
		summary note reason html markdown caption headline explanation justification block emoji
		label tags priority milestone draft color line side position sha commit head base oid
		date time start end due deadline duration timezone timeout wait ms second retry
		limit page cursor offset sort format output jq template json verbose quiet`)
	// itemNouns name the things within a destination, whose ids may differ. A channel, an account, a user or a
	// project is itself a destination, so none of those is here.
	itemNouns = verbs.NewSet(`issue pr pull mr request comment review thread reply ticket task todo card story item
		note message event post run job check commit release record row entry draft
		order invoice charge payment refund intent transaction reservation booking`)
	idWords = verbs.NewSet("id iid number num ts key uuid")
	// destinationWords name where a call goes, or who gets it.
	destinationWords = verbs.NewSet(`to cc bcc recipient attendee participant channel chat account iban payee customer
		destination host hostname server url webhook cluster context namespace pod container instance connection
		profile region project env environment database db bucket repo repository owner org`)
	amountWords = verbs.NewSet("amount quantity qty total price cent")
	branchWords = verbs.NewSet("branch ref")
	// usualDefaultBranches count as a default branch in any repository.
	usualDefaultBranches = verbs.NewSet("main master trunk")
)

// IsIncidental reports whether a setting may differ between two calls that are alike: prose, the id
// of an item, or the name of a branch other than the default one.
func IsIncidental(key, value string) bool {
	words := verbs.Words(key)
	if len(words) == 0 {
		return false
	}
	last := words[len(words)-1]
	switch {
	case branchWords.HasAny(words):
		return !IsUsualDefaultBranch(value)
	case itemNouns[last] && strings.ContainsAny(value, "0123456789") && !strings.ContainsAny(value, " @"):
		return true
	case idWords.Has(last):
		isBareID := len(words) == 1 && last != "key"
		return isBareID || (len(words) > 1 && itemNouns.Has(words[len(words)-2]))
	}
	return incidentalWords.Has(last) || slices.Equal(words, []string{"in", "reply", "to"})
}

// ticketKey matches the key of a ticket, such as SHOP-12.
var ticketKey = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[A-Z][A-Z0-9]+-\d+$`) })

// Remainder returns what still counts of an incidental setting, which is mostly nothing. A ticket's key
// names its project, and a call that names no branch goes to the default one.
func Remainder(key, value string) string {
	words := verbs.Words(key)
	switch {
	case len(words) == 1 && branchWords.Has(words[0]):
		return "any"
	case len(words) > 0 && idWords.Has(words[len(words)-1]) && ticketKey().MatchString(value):
		return strings.TrimRight(value, "0123456789") + anyID
	}
	return ""
}

// NamesDestination reports whether a key is known to say where a call goes, or how much it moves.
func NamesDestination(key string) bool {
	words := slices.DeleteFunc(verbs.Words(key), func(word string) bool { return word == "name" || idWords.Has(word) })
	if len(words) == 0 {
		return false
	}
	return destinationWords.Has(words[len(words)-1]) || IsAmount(key)
}

// IsAmount reports whether a key names how much a call spends or orders.
func IsAmount(key string) bool {
	return amountWords.HasAny(verbs.Words(key))
}

// IsUsualDefaultBranch reports whether a branch has a name that default branches usually have.
func IsUsualDefaultBranch(branch string) bool {
	return usualDefaultBranches[strings.TrimPrefix(branch, "refs/heads/")]
}

// idForm matches a number, a version, a hash and a UUID.
var idForm = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(#?\d+|v\d+(\.\d+)*\S*|\d+\.\d+\.\d+|[0-9a-f-]{7,40})$`)
})

// LooksLikeID reports whether a word is a number, a version, a hash or a UUID.
func LooksLikeID(word string) bool {
	return strings.ContainsAny(word, "0123456789") && idForm().MatchString(word)
}

// Address returns the destination of a request: the host as its intent has it, and the address's port and route.
func Address(it intent.Intent, address string) string {
	if it.Path != "" {
		return ""
	}
	scheme, afterScheme, hasScheme := strings.Cut(address, "://")
	if hasScheme {
		address = afterScheme
	}
	authority, path, _ := strings.Cut(address, "/")
	authority, _, _ = strings.Cut(authority, "?")
	host := cmp.Or(it.Host, intent.Hole)
	// What follows the colon is a port, or for scp the start of a path.
	afterHost := authority[strings.LastIndexAny(authority, "@]")+1:]
	if _, port, hasPort := strings.Cut(afterHost, ":"); hasPort {
		host += ":" + port
	}
	// On a public host, another route may be another owner's, as with a webhook.
	if it.Target == intent.PrivateNetwork && it.Operation == intent.Send && strings.HasPrefix(scheme, "http") {
		return Word(host)
	}
	// In a bucket or on a machine, a file's own name may differ.
	isCopy := it.Operation == intent.Send && !strings.HasPrefix(scheme, "http") && (hasScheme || host != it.Host)
	if isCopy && !isPort(strings.TrimPrefix(host, it.Host+":")) {
		path = path[:strings.LastIndexByte(path, '/')+1]
	}
	return Word(strings.TrimSuffix(host+"/"+Route(path), "/"))
}

func isPort(text string) bool {
	_, err := strconv.Atoi(text)
	return err == nil
}

// Route returns the path of an address without its query, and with [anyID] in place of each item's id.
func Route(path string) string {
	if end := strings.IndexAny(path, "?#"); end >= 0 {
		path = path[:end]
	}
	parts := strings.Split(strings.Trim(path, "/"), "/")
	for i := 1; i < len(parts); i++ {
		isID := parts[i] == intent.Hole || LooksLikeID(parts[i])
		if isID && namesItems(parts[i-1]) {
			parts[i] = anyID
		}
	}
	return strings.Join(parts, "/")
}

// namesItems reports whether a part of a route, such as "merge_requests", names one of [itemNouns].
func namesItems(part string) bool {
	words := verbs.Words(part)
	return len(words) > 0 && itemNouns.Has(words[len(words)-1])
}

// Setting spells one part of a destination as key=value.
func Setting(key, value string) string {
	return Word(key) + "=" + Word(value)
}

// Word spells a text as one word of a command or a destination, so that it cannot pass for several. It
// masks secrets first, since one that is cut short would no longer be recognised.
func Word(text string) string {
	text = strings.ReplaceAll(bounded(scan.Mask(text), maxSettingBytes), intent.Hole, "…")
	needsQuotes := func(r rune) bool { return r == ' ' || r == '"' || r == '=' || !unicode.IsPrint(r) }
	if text == "" || strings.ContainsFunc(text, needsQuotes) {
		return strconv.Quote(text)
	}
	return text
}

// MaskedAsIn returns a value, masked if it is a secret by itself or by its place in a text, such as
// the word after --password. The text is given with its secrets masked.
func MaskedAsIn(maskedText, value string) string {
	masked := scan.Mask(value)
	// A text may spell quotes and what is not known in other ways, so it says nothing of such a value.
	isSpeltPlainly := !strings.ContainsAny(value, "'\"\\\n"+intent.Hole)
	isGone := isSpeltPlainly && strings.Contains(maskedText, scan.Masked) && !strings.Contains(maskedText, value)
	if masked == value && isGone {
		return scan.Masked
	}
	return masked
}

// Destination joins the parts of a destination, and leaves out those that are empty.
func Destination(parts ...string) string {
	parts = slices.DeleteFunc(slices.Clone(parts), func(part string) bool { return part == "" })
	return bounded(strings.Join(parts, " "), maxDestinationBytes)
}

// IsKnown reports whether a command, a destination or a path has no part that is known only at run time.
func IsKnown(text string) bool {
	return !strings.Contains(text, "…") && !strings.Contains(text, intent.Hole)
}

// bounded cuts a long text, so that it still differs from any other and still shows if a part is unknown.
func bounded(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	// No word is left in part, as it may be a secret that only its session knows.
	isInWord := func(r rune) bool {
		return unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("_+%-", r)
	}
	start := strings.TrimRightFunc(strings.ToValidUTF8(text[:limit/2], ""), isInWord)
	digest := sha256.Sum256([]byte(text))
	if !IsKnown(text) {
		start += "…"
	}
	return fmt.Sprintf("%s~%.8x", start, digest)
}
