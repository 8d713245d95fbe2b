package scan

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

const noLimit = math.MaxInt / 2

// MaskJSON masks the secrets in valid JSON, and compacts it.
func MaskJSON(data []byte) []byte {
	masked, _ := Excerpt(data, noLimit)
	return masked
}

// MaskEncoded is [MaskJSON] that also finds secrets under an encoding. It is slower.
func MaskEncoded(data []byte) []byte {
	m := masker{mask: maskEncoded, limit: noLimit, longest: noLimit}
	m.value(gjson.ParseBytes(data), false)
	return m.out.Bytes()
}

// Excerpt is [MaskJSON] for at most about limit bytes, and reports whether it had
// to cut. The result is still JSON, and a long value does not crowd out the rest.
func Excerpt(data []byte, limit int) (masked []byte, cut bool) {
	m := masker{mask: Mask, limit: limit, longest: limit}
	if len(data) > limit {
		m.longest = limit / 4
	}
	m.value(gjson.ParseBytes(data), false)
	return m.out.Bytes(), m.cut
}

type masker struct {
	mask    func(string) string
	out     bytes.Buffer
	limit   int
	longest int // for one string
	cut     bool
}

func (m *masker) value(v gjson.Result, secret bool) {
	switch {
	case v.IsObject():
		m.members(v, '{', '}', false)
	case v.IsArray():
		m.members(v, '[', ']', secret)
	case secret && (v.Str != "" || v.Type == gjson.Number):
		m.out.WriteString(`"` + Masked + `"`)
	case v.Type == gjson.String:
		m.text(v.Str, v.Raw)
	case len(v.Raw) > m.longest:
		m.text(v.Raw, v.Raw)
	default:
		m.out.WriteString(v.Raw)
	}
}

func (m *masker) members(v gjson.Result, open, end byte, secret bool) {
	m.out.WriteByte(open)
	first, labelled := true, false
	v.ForEach(func(key, member gjson.Result) bool {
		if m.out.Len() >= m.limit {
			m.cut = true
			return false
		}
		if !first {
			m.out.WriteByte(',')
		}
		first = false
		if open == '{' {
			m.text(key.Str, key.Raw)
			m.out.WriteByte(':')
			m.value(member, namesSecret(key.Str) || labelled && key.Str == "value")
			// {"name": "DB_PASSWORD", "value": …}
			labelled = labelled || (key.Str == "name" || key.Str == "key") && namesSecret(member.Str)
		} else {
			m.value(member, secret || labelled)
			// ["--password", …]
			labelled = strings.HasPrefix(member.Str, "--") && namesSecret(member.Str)
		}
		return true
	})
	m.out.WriteByte(end)
}

func (m *masker) text(text, raw string) {
	room := min(m.longest, max(m.limit-m.out.Len(), 256))
	// Masking comes first and reads on, or the cut could leave half a secret.
	masked := m.mask(text[:min(len(text), room+window)])
	if len(raw)-2 > room {
		masked, m.cut = strings.ToValidUTF8(masked[:min(len(masked), room*len(text)/len(raw))], "")+"…", true
	}
	if masked == text {
		m.out.WriteString(raw)
		return
	}
	encoder := json.NewEncoder(&m.out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(masked) // a string always encodes
	m.out.Truncate(m.out.Len() - 1)
}

var (
	secretNames = []string{"password", "passwd", "passphrase", "secret", "token", "apikey", "accesskey", "secretkey",
		"privatekey", "authorization", "cookie", "credential", "credentials", "cardnumber", "cvv", "cvc"}
	plainNames = []string{"pagetoken", "nexttoken", "continuationtoken", "progresstoken", "synctoken",
		"cursortoken", "paginationtoken", "resumetoken", "idempotencytoken", "requesttoken", "csrftoken"}
	separators = strings.NewReplacer("_", "", "-", "", " ", "")
)

// namesSecret reports whether a key such as "db_password" or "X-Api-Key" labels a secret.
func namesSecret(key string) bool {
	if len(key) > 64 {
		return false
	}
	key = separators.Replace(strings.ToLower(key))
	ends := func(name string) bool { return strings.HasSuffix(key, name) }
	return slices.ContainsFunc(secretNames, ends) && !slices.ContainsFunc(plainNames, ends)
}
