package scan

import (
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// maxLayers is how many encodings inside one another are undone.
const maxLayers = 3

// encodedRun finds Unicode tag letters, percent-encoding, \x escapes, and base64 or hex.
var encodedRun = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`[\x{e0020}-\x{e007e}]+|(?:[\w.~/-]*%[0-9A-Fa-f]{2}){3,}[\w.~/-]*|(?:\\x[0-9A-Fa-f]{2}){3,}|[\w+/-]{10,}={0,2}`)
})

// decodeRun returns what a run says, if that is text.
func decodeRun(run string) (string, bool) {
	var data []byte
	var err error
	switch {
	case run[0] >= utf8.RuneSelf:
		return strings.Map(func(r rune) rune { return r - 0xe0000 }, run), true
	case strings.Contains(run, "%"):
		text, err := url.PathUnescape(run)
		return text, err == nil && utf8.ValidString(text)
	default:
		if data, err = hex.DecodeString(strings.ReplaceAll(run, `\x`, "")); err != nil {
			data, err = base64.RawStdEncoding.DecodeString(urlAlphabet.Replace(run))
		}
	}
	return string(data), err == nil && !slices.ContainsFunc(data, func(c byte) bool { return c > '~' || c < ' ' && !unicode.IsSpace(rune(c)) })
}

// layers returns what the encoded runs in a text say, and what is encoded in those.
func layers(text string, depth int) (plain []string) {
	for _, run := range encodedRun().FindAllString(text, -1) {
		if decoded, ok := decodeRun(run); ok && depth < maxLayers {
			plain = append(append(plain, decoded), layers(decoded, depth+1)...)
		}
	}
	return plain
}

// Decoded returns what the encoded runs in a text say.
func Decoded(text string) []string { return layers(text, 0) }

// DecodedIn returns what is encoded in a JSON value's strings, with secrets masked.
func DecodedIn(value gjson.Result) (plain []string) {
	for _, text := range layers(value.Str, 0) {
		plain = append(plain, maskEncoded(text))
	}
	if value.Type == gjson.JSON {
		value.ForEach(func(key, member gjson.Result) bool {
			plain = slices.Concat(plain, DecodedIn(key), DecodedIn(member))
			return true
		})
	}
	return plain
}

// maskEncoded also masks a run that has a secret encoded in it.
func maskEncoded(text string) string {
	return encodedRun().ReplaceAllStringFunc(Mask(text), func(run string) string {
		if slices.ContainsFunc(layers(run, 0), func(plain string) bool { return Mask(plain) != plain }) {
			return Masked
		}
		return run
	})
}
