package approval

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
)

// digestOf is the same for a call and its retry, and for nothing else.
func digestOf(call audit.Entry) string {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q%q%q", call.Server, call.Project, call.Tool)
	writeCanonical(hash, gjson.ParseBytes(call.Arguments))
	return hex.EncodeToString(hash.Sum(nil))
}

// writeCanonical ignores spacing and the order of keys, which models vary. Keys
// that differ only by case keep their order: a server may take the last.
func writeCanonical(out io.Writer, value gjson.Result) {
	if value.Type != gjson.JSON {
		fmt.Fprint(out, canonical(value), ",")
		return
	}
	type member struct {
		folded     string
		key, value gjson.Result
	}
	var members []member
	value.ForEach(func(key, value gjson.Result) bool {
		// Going through the upper case also folds letters such as the long s.
		folded := strings.ToLower(strings.ToUpper(key.Str))
		members = append(members, member{folded: folded, key: key, value: value})
		return true
	})
	slices.SortStableFunc(members, func(a, b member) int { return strings.Compare(a.folded, b.folded) })
	// The opening bracket and the count keep different nestings of the same values apart.
	fmt.Fprintf(out, "%c%d:", value.Raw[0], len(members))
	for _, m := range members {
		fmt.Fprint(out, canonical(m.key))
		writeCanonical(out, m.value)
	}
}

// canonical ignores how a string is escaped, unless decoding lost a lone surrogate.
func canonical(scalar gjson.Result) string {
	if scalar.Type != gjson.String || strings.ContainsRune(scalar.Str, unicode.ReplacementChar) {
		return scalar.Raw
	}
	return "s" + strconv.Quote(scalar.Str)
}
