package session

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"

	"mcpguard/internal/scan"
)

const (
	// A shorter secret would be found by chance. Of a longer one, the end is enough.
	minFingerprinted = 8
	maxFingerprinted = 24
	// enoughFingerprints ends the work on a secret of many lines, such as a private key.
	enoughFingerprints = 40

	digestBytes = 12
	bucketBits  = 14
)

// A fingerprinter makes fingerprints that say nothing of a secret to someone without its key.
type fingerprinter struct {
	key        []byte
	multiplier uint64
}

func newFingerprinter(key []byte) fingerprinter {
	f := fingerprinter{key: key}
	// An odd multiplier loses no bits of what it multiplies.
	f.multiplier = binary.LittleEndian.Uint64(f.digest("multiplier")) | 1
	return f
}

func (f fingerprinter) digest(text string) []byte {
	mac := hmac.New(sha256.New, f.key)
	mac.Write([]byte(text))
	return mac.Sum(nil)[:digestBytes]
}

// bucket is a weak, quick hash of a text's start. A search works it out at every place in a
// text, and makes the costly digest only where some secret has the same bucket.
func (f fingerprinter) bucket(text string) uint16 {
	start := binary.LittleEndian.Uint64([]byte(text[:minFingerprinted]))
	return uint16((start * f.multiplier) >> (64 - bucketBits))
}

// fingerprint is spelt bucket:length:digest.
func (f fingerprinter) fingerprint(text string) string {
	return fmt.Sprintf("%d:%d:%x", f.bucket(text), len(text), f.digest(text))
}

func parseFingerprint(fingerprint string) (bucket uint16, length int, ok bool) {
	_, err := fmt.Sscanf(fingerprint, "%d:%d:", &bucket, &length)
	return bucket, length, err == nil
}

// allFingerprints covers each word of a secret, in each form that it may travel in.
func (f fingerprinter) allFingerprints(secret string) []string {
	var all []string
	for _, word := range strings.Fields(strings.ReplaceAll(secret, `\n`, "\n")) {
		if len(word) < minFingerprinted || len(all) > enoughFingerprints {
			continue
		}
		end := word[max(len(word)-maxFingerprinted, 0):]
		for _, form := range formsOf(end) {
			if len(form) >= minFingerprinted {
				all = append(all, f.fingerprint(fold(form)))
			}
		}
	}
	return all
}

// formsOf returns a word as it is, and as it looks inside an encoding of any longer text.
func formsOf(word string) []string {
	forms := []string{word, hex.EncodeToString([]byte(word)), scan.ROT13(word), scan.Reverse(word)}
	// Base64 takes three bytes at a time, and the word may start at any of the three.
	for offset := range 3 {
		rest := word[offset:]
		wholeGroups := rest[:len(rest)/3*3]
		forms = append(forms, base64.StdEncoding.EncodeToString([]byte(wholeGroups)))
	}
	return forms
}

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/")

// fold makes a text the same in a host name, in either alphabet of base64, and in hex of either case.
func fold(text string) string { return toStandardBase64.Replace(strings.ToLower(text)) }
