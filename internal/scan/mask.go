package scan

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// Masked stands in for a secret.
const Masked = "[masked]"

// noLimit is a length that no JSON has, and that can be added to without overflowing.
const noLimit = math.MaxInt / 2

// Mask replaces each secret in text with [Masked].
func Mask(text string) string {
	secrets := secretSpans(text)
	if len(secrets) == 0 {
		return text
	}
	var out strings.Builder
	done := 0
	for _, s := range secrets {
		if s.start >= done {
			out.WriteString(text[done:s.start] + Masked)
		}
		done = max(done, s.end)
	}
	return out.String() + text[done:]
}

// secretSpans returns the spans of a text's secrets in order. They may overlap.
func secretSpans(text string) []span {
	var spans []span
	at := 0
	for {
		at, _ = nextSpot(text, at, secretSpot)
		if at == len(text) {
			break
		}
		s, ok := secretAt(text, at)
		if !ok {
			at++
			continue
		}
		spans = append(spans, span{start: s.start, end: s.end})
		at = s.resumeAt()
	}
	slices.SortFunc(spans, func(a, b span) int { return a.start - b.start })
	return spans
}

// maskEncodedText is [Mask] that also masks a run that has a secret encoded in it.
func maskEncodedText(text string) string {
	hasSecret := func(plain string) bool { return Mask(plain) != plain }
	return encodedRun().ReplaceAllStringFunc(Mask(text), func(run string) string {
		if slices.ContainsFunc(Decoded(run), hasSecret) {
			return Masked
		}
		return run
	})
}

// MaskJSON masks the secrets in valid JSON, and compacts it.
func MaskJSON(data []byte) []byte {
	masked, _ := Excerpt(data, noLimit)
	return masked
}

// MaskEncoded is [MaskJSON] that also finds secrets under an encoding. It is slower.
func MaskEncoded(data []byte) []byte {
	m := masker{mask: maskEncodedText, limit: noLimit, stringLimit: noLimit}
	m.writeValue(gjson.ParseBytes(data), false)
	return m.out.Bytes()
}

// Excerpt is [MaskJSON] for at most about limit bytes, and reports whether it had
// to cut. The result is still JSON, and a long value does not crowd out the rest.
func Excerpt(data []byte, limit int) (masked []byte, cut bool) {
	m := masker{mask: Mask, limit: limit, stringLimit: limit}
	if len(data) > limit {
		m.stringLimit = limit / 4
	}
	m.writeValue(gjson.ParseBytes(data), false)
	return m.out.Bytes(), m.cut
}

// A masker writes a compact copy of JSON with its secrets masked.
type masker struct {
	mask        func(string) string
	limit       int // in bytes, for the whole copy
	stringLimit int // in bytes, for one string

	out bytes.Buffer
	cut bool // something was left out
}

// writeValue copies any value. isSecret says that its label is that of a secret.
func (m *masker) writeValue(v gjson.Result, isSecret bool) {
	switch {
	case v.IsObject():
		m.writeObject(v)
	case v.IsArray():
		m.writeArray(v, isSecret)
	case isSecret && (v.Str != "" || v.Type == gjson.Number):
		m.out.WriteString(`"` + Masked + `"`)
	case v.Type == gjson.String:
		m.writeString(v.Str, v.Raw)
	case len(v.Raw) > m.stringLimit:
		// A number that is too long is cut as a string is.
		m.writeString(v.Raw, v.Raw)
	default:
		m.out.WriteString(v.Raw)
	}
}

// writeObject masks the members that have a secret's key, and the value in {"name": "DB_PASSWORD", "value": …}.
func (m *masker) writeObject(object gjson.Result) {
	m.out.WriteByte('{')
	start := m.out.Len()
	hasSecretName := false
	object.ForEach(func(key, member gjson.Result) bool {
		if !m.beginMember(start) {
			return false
		}
		m.writeString(key.Str, key.Raw)
		m.out.WriteByte(':')
		isNamedValue := hasSecretName && key.Str == "value"
		m.writeValue(member, isNamedValue || namesSecret(key.Str))
		givesName := key.Str == "name" || key.Str == "key"
		if givesName && namesSecret(member.Str) {
			hasSecretName = true
		}
		return true
	})
	m.out.WriteByte('}')
}

// writeArray masks the members of an array that has a secret's label, and the second one in ["--password", …].
func (m *masker) writeArray(array gjson.Result, isSecret bool) {
	m.out.WriteByte('[')
	start := m.out.Len()
	followsSecretFlag := false
	array.ForEach(func(_, member gjson.Result) bool {
		if !m.beginMember(start) {
			return false
		}
		m.writeValue(member, isSecret || followsSecretFlag)
		followsSecretFlag = strings.HasPrefix(member.Str, "--") && namesSecret(member.Str)
		return true
	})
	m.out.WriteByte(']')
}

// beginMember reports whether there is room for another member of the object or array whose members start at
// start in the copy. If there is, it writes the comma that the member needs.
func (m *masker) beginMember(start int) bool {
	if m.out.Len() >= m.limit {
		m.cut = true
		return false
	}
	if m.out.Len() > start {
		m.out.WriteByte(',')
	}
	return true
}

// writeString copies a string, masked and cut to the room that is left. raw is the string as the JSON spells it.
func (m *masker) writeString(text, raw string) {
	const minRoom = 256 // bytes, however little is left of the limit
	room := min(m.stringLimit, max(m.limit-m.out.Len(), minRoom))
	// Masking comes first and reads past the cut, or the cut could leave half a secret.
	masked := m.mask(text[:min(len(text), room+longWindow)])
	if len(raw)-len(`""`) > room {
		// Escapes take room too, so the text gets its share of it.
		keep := min(len(masked), room*len(text)/len(raw))
		masked = strings.ToValidUTF8(masked[:keep], "") + "…"
		m.cut = true
	}
	if masked == text {
		m.out.WriteString(raw)
		return
	}
	encoder := json.NewEncoder(&m.out)
	encoder.SetEscapeHTML(false)
	// A string always encodes. The encoder ends it with a line feed, which is taken off again.
	_ = encoder.Encode(masked)
	m.out.Truncate(m.out.Len() - 1)
}
