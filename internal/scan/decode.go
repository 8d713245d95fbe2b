package scan

import (
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// maxLayers is how many encodings inside one another [Decoded] undoes.
const maxLayers = 3

// encodedRun matches a stretch of text that may be encoded.
var encodedRun = lazyRegexp(
	`[\x{e0020}-\x{e007e}]+` + // tag characters
		`|(?:[\w.~/-]*%[0-9A-Fa-f]{2}){3,}[\w.~/-]*` + // percent-encoding
		`|(?:\\x[0-9A-Fa-f]{2}){3,}` + // \x escapes
		`|[\w+/-]{10,}={0,2}`, // base64 or hex
)

// Decoded returns what the encoded runs in a text say, and what is encoded in those.
func Decoded(text string) []string { return decodeLayers(text, maxLayers) }

// DecodedIn returns what is encoded in a JSON value's strings, with secrets masked.
func DecodedIn(value gjson.Result) (plain []string) {
	for _, text := range Decoded(value.Str) {
		plain = append(plain, maskEncodedText(text))
	}
	if value.Type == gjson.JSON {
		value.ForEach(func(key, member gjson.Result) bool {
			plain = append(plain, DecodedIn(key)...)
			plain = append(plain, DecodedIn(member)...)
			return true
		})
	}
	return plain
}

// decodeLayers is [Decoded] for up to so many encodings inside one another.
func decodeLayers(text string, layers int) []string {
	if layers == 0 {
		return nil
	}
	var plain []string
	for _, run := range encodedRun().FindAllString(text, -1) {
		if decoded, ok := decodeRun(run); ok {
			plain = append(plain, decoded)
			plain = append(plain, decodeLayers(decoded, layers-1)...)
		}
	}
	return plain
}

// decodeRun returns what a match of encodedRun says, if that is text.
func decodeRun(run string) (string, bool) {
	// Only a run of tag characters starts outside ASCII.
	if run[0] >= utf8.RuneSelf {
		return strings.Map(func(r rune) rune { return r - tagOffset }, run), true
	}
	if strings.Contains(run, "%") {
		text, err := url.PathUnescape(run)
		if err != nil {
			return "", false
		}
		return text, utf8.ValidString(text)
	}
	data, err := hex.DecodeString(strings.ReplaceAll(run, `\x`, ""))
	if err != nil {
		data, err = base64.RawStdEncoding.DecodeString(toRawBase64.Replace(run))
	}
	if err != nil || slices.ContainsFunc(data, isUnprintable) {
		return "", false
	}
	return string(data), true
}

// isUnprintable reports whether a byte is neither printable ASCII nor white space in ASCII.
func isUnprintable(c byte) bool {
	if c < ' ' {
		return !unicode.IsSpace(rune(c))
	}
	return c > '~'
}
