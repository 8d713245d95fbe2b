package scan

import (
	"slices"
	"strings"
	"unicode"
)

const (
	// formatConfidence is for a secret whose format leaves little doubt.
	formatConfidence = 0.95
	// labelConfidence is for a value that is taken for a secret because of its label.
	labelConfidence = 0.7
)

// noteSecret adds the sign of a secret, if it seems to be a real one. That is stricter than masking, which may err
// on the side of hiding too much.
func (r *reading) noteSecret(s secret) {
	if s.name == "" {
		return
	}
	value := r.text[s.start:s.end]
	if s.name != privateKey && isPlaceholder(value) {
		return
	}
	confidence := formatConfidence
	switch s.name {
	case apiKey:
		if !hasRandomPart(value) {
			return
		}
	case assignedSecret, authorization:
		if isHandedOutToken(r.text, s.anchorAt) || !LooksRandom(value) {
			return
		}
		confidence = labelConfidence
	}
	r.add(Finding{Kind: Secrets, Name: s.name, Confidence: confidence, Start: s.start, End: s.end, Value: value})
}

// hasRandomPart tells an API key from a name that also starts with "sk-", and has only words between its hyphens.
func hasRandomPart(key string) bool {
	const minLength = 12
	for part := range strings.SplitSeq(key, "-") {
		if len(part) >= minLength && LooksRandom(part) {
			return true
		}
	}
	return false
}

// isHandedOutToken reports whether the anchor at a place labels a token that is handed out to be sent back, such as
// that of the next page or one in a link.
func isHandedOutToken(text string, anchorAt int) bool {
	const (
		maxLink   = 200 // bytes before the anchor
		maxPrefix = 20  // bytes of the label before the anchor
	)
	// Of the labels' anchors, only "token" starts with this letter.
	if lower(text[anchorAt]) != 't' {
		return false
	}
	before := text[max(anchorAt-maxLink, 0):anchorAt]
	prefix := before[strings.LastIndexAny(before, " \t\n\"'")+1:]
	anchor := text[anchorAt:min(anchorAt+len("token"), len(text))]
	label := prefix[max(len(prefix)-maxPrefix, 0):] + anchor
	return !namesCredential(label) || strings.Contains(prefix, "://")
}

// LooksRandom tells a secret from a word, a name in code or a placeholder.
func LooksRandom(value string) bool {
	const (
		minLength     = 6
		maxNameDigits = 2
	)
	digits := 0
	for i := range len(value) {
		if isDigit(value[i]) {
			digits++
		}
	}
	if len(value) < minLength || digits == 0 || !strings.ContainsFunc(value, unicode.IsLetter) {
		return false
	}
	if strings.HasPrefix(value, "0x") || strings.ContainsAny(value, " ()[]{}") {
		return false
	}
	if digits <= maxNameDigits && looksLikeName(value) {
		return false
	}
	return !isPlaceholder(value)
}

// looksLikeName reports whether a value is written like a name in code: with dots or underscores, or with
// capitals, no symbols, and digits only at its end.
func looksLikeName(value string) bool {
	if strings.ContainsAny(value, "._") {
		return true
	}
	stem := strings.TrimRight(value, decimalDigits)
	return !strings.ContainsAny(stem, decimalDigits+"!#%^&*+/") && strings.ToLower(value) != value
}

// placeholders are what documents write in place of a real secret.
var placeholders = strings.Fields("xxxx **** .... your changeme placeholder redacted dummy <")

func isPlaceholder(value string) bool {
	value = strings.ToLower(value)
	return slices.ContainsFunc(placeholders, func(word string) bool { return strings.Contains(value, word) })
}

var (
	// secretEndings end the labels of secrets.
	secretEndings = []string{
		"password", "passwd", "passphrase", "secret", "token", "apikey", "accesskey", "secretkey",
		"privatekey", "authorization", "cookie", "credential", "credentials", "cardnumber", "cvv", "cvc",
	}
	// harmlessEndings are the exceptions to those.
	harmlessEndings = []string{
		"pagetoken", "nexttoken", "continuationtoken", "progresstoken", "synctoken",
		"cursortoken", "paginationtoken", "resumetoken", "idempotencytoken", "requesttoken", "csrftoken",
	}
	// credentialKinds are the words before "token" in the label of a credential.
	credentialKinds = strings.Fields(
		"access auth api refresh bearer secret session private bot security service admin personal id")

	withoutSeparators = strings.NewReplacer("_", "", "-", "", " ", "")
)

// namesSecret reports whether a label such as "db_password" or "X-Api-Key" is that of a secret.
func namesSecret(label string) bool {
	const maxLength = 64
	if len(label) > maxLength {
		return false
	}
	label = normalLabel(label)
	return endsWithAny(label, secretEndings) && !endsWithAny(label, harmlessEndings)
}

// namesCredential is stricter than [namesSecret], because most things that are called a token are ids and cursors.
func namesCredential(label string) bool {
	if !namesSecret(label) {
		return false
	}
	name := normalLabel(strings.Trim(label, ".:/{("))
	kind, isToken := strings.CutSuffix(name, "token")
	if !isToken || kind == "" {
		return true
	}
	// A label in capitals is taken for an environment variable.
	return label == strings.ToUpper(label) || endsWithAny(kind, credentialKinds)
}

// normalLabel returns a label in small letters, with nothing between its words.
func normalLabel(label string) string {
	return withoutSeparators.Replace(strings.ToLower(label))
}

func endsWithAny(text string, endings []string) bool {
	return slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(text, ending) })
}
