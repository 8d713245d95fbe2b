package sequence

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"mcpguard/internal/scan"
)

const (
	// A shorter secret would be found by chance. Of a longer one, the end is enough.
	minPrinted = 8
	maxPrinted = 24
	// maxSecrets is how many of one result are remembered.
	maxSecrets = 64
)

// A printer makes fingerprints that say nothing of a secret to someone without its key.
type printer struct {
	key        []byte
	multiplier uint64
}

func newPrinter(key []byte) printer {
	p := printer{key: key}
	p.multiplier = binary.LittleEndian.Uint64(p.digest("multiplier")) | 1
	return p
}

func (p printer) digest(text string) []byte {
	mac := hmac.New(sha256.New, p.key)
	mac.Write([]byte(text))
	return mac.Sum(nil)[:12]
}

// bucket is a weak, quick hash of a text's start, which picks the places that are worth a digest.
func (p printer) bucket(text string) uint16 {
	return uint16(binary.LittleEndian.Uint64([]byte(text[:minPrinted])) * p.multiplier >> 50)
}

// A fingerprint is spelt bucket:length:digest.
func (p printer) fingerprint(text string) string {
	return fmt.Sprintf("%d:%d:%x", p.bucket(text), len(text), p.digest(text))
}

var alphabets = strings.NewReplacer("-", "+", "_", "/")

// fold makes a text the same in a host name, in either alphabet of base64, and in hex of either case.
func fold(text string) string { return alphabets.Replace(strings.ToLower(text)) }

// fingerprints covers a secret as it is, and as it looks inside an encoding of any longer text.
func (p printer) fingerprints(secret string) (prints []string) {
	for _, part := range strings.Fields(strings.ReplaceAll(secret, `\n`, "\n")) {
		if part = part[max(len(part)-maxPrinted, 0):]; len(part) < minPrinted || len(prints) > 40 {
			continue
		}
		forms := []string{part, hex.EncodeToString([]byte(part)), scan.ROT13(part), scan.Reverse(part)}
		for offset := range 3 {
			whole := part[offset:]
			forms = append(forms, base64.StdEncoding.EncodeToString([]byte(whole[:len(whole)/3*3])))
		}
		for _, form := range forms {
			if len(form) >= minPrinted {
				prints = append(prints, p.fingerprint(fold(form)))
			}
		}
	}
	return prints
}

var (
	valueWords = regexp.MustCompile(`[^\s"'=:,;<>()]{16,}`)
	// A file of secrets also holds settings, which are meant to be sent.
	settingLine = regexp.MustCompile(`(?im)^\s*(export )?[\w.-]*(id|price|bucket|repo|url|uri|host|region|name|arn|project|version|path|public\w*)\s*[=:].*$`)
)

// Secrets returns the secrets in a result that are unlike any ordinary word. In a result
// that was asked for as a secret, they need no label.
func Secrets(result string, findings []scan.Finding, askedFor bool) (secrets []string) {
	for _, f := range findings {
		isPhrase := len(f.Value) >= 14 && f.Value != strings.ToLower(f.Value)
		if f.Kind == scan.Secrets && (f.Name != "url_password" || scan.LooksRandom(f.Value) || isPhrase) {
			secrets = append(secrets, f.Value)
		}
	}
	if askedFor {
		for t := range scan.Texts(result) {
			for _, word := range valueWords.FindAllString(settingLine.ReplaceAllString(t.Value, ""), 1000) {
				if t.Key != "" && scan.LooksRandom(word) && !strings.ContainsAny(word, ".@") && word[0] != '/' && (len(word) >= 32 || word != strings.ToLower(word)) {
					secrets = append(secrets, word)
				}
			}
		}
	}
	secrets = secrets[:min(len(secrets), maxSecrets)]
	slices.Sort(secrets)
	return slices.Compact(secrets)
}

// readings returns a text as it is, and with its encodings undone.
func readings(text string) []string {
	all := slices.Concat(scan.Decoded(text), scan.Decoded(strings.ReplaceAll(text, "/", " ")), []string{text})
	for range 2 {
		if plain, err := url.PathUnescape(text); err == nil && plain != text {
			all, text = append(all, plain), plain
		}
	}
	// A secret may be dealt out in pieces, as between the dots of a host name.
	if joined := separators.Replace(text); joined != text {
		all = append(all, joined)
	}
	return all
}

var separators = strings.NewReplacer(".", "", " ", "", "\n", "", `"`, "", "'", "", "\u200b", "")
