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
		_, _ = io.WriteString(out, canonical(value)+",") // a hash takes every write
		return
	}
	type member struct {
		folded     string
		key, value gjson.Result
	}
	var members []member
	value.ForEach(func(key, value gjson.Result) bool {
		members = append(members, member{strings.ToLower(strings.ToUpper(key.Str)), key, value})
		return true
	})
	slices.SortStableFunc(members, func(a, b member) int { return strings.Compare(a.folded, b.folded) })
	fmt.Fprintf(out, "%c%d:", value.Raw[0], len(members))
	for _, m := range members {
		_, _ = io.WriteString(out, canonical(m.key))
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
