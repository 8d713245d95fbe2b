package scan

import (
	"slices"
	"strings"
)

// personalNames are the names of the patterns for personal data.
var personalNames = []string{"email", "phone", "card", "iban", "ssn"}

// The confidences of those patterns.
const (
	emailConfidence        = 0.9
	countryPhoneConfidence = 0.8 // with a country code
	usPhoneConfidence      = 0.7
	cardConfidence         = 0.9
	ibanConfidence         = 0.95
	ssnConfidence          = 0.8
)

func (r *reading) notePersonal(name string, confidence float64, start, end int) {
	r.add(Finding{Kind: Personal, Name: name, Confidence: confidence, Start: start, End: end})
}

// findAddresses finds the mail addresses.
func (r *reading) findAddresses() {
	text := r.text
	for at := 0; ; at++ {
		distance := strings.IndexByte(text[at:], '@')
		if distance < 0 {
			return
		}
		at += distance
		start := mailboxStart(text, at)
		if start == at {
			continue
		}
		end := domainEnd(text, at)
		if isMailDomain(text[at+1:end]) && !isLogin(text, start, at, end) {
			r.notePersonal("email", emailConfidence, start, end)
		}
	}
}

// mailboxStart returns the start of the name before the @ at a place.
func mailboxStart(text string, at int) int {
	const maxLength = 64
	limit := max(at-maxLength, 0)
	start := at
	for start > limit && isMailboxByte(text[start-1]) {
		start--
	}
	return start
}

func isMailboxByte(c byte) bool { return isWordByte(c) || isOneOf(c, "._%+-") }

// domainEnd returns the end of the domain after the @ at a place. A dot that ends a sentence is no part of it.
func domainEnd(text string, at int) int {
	const maxLength = 255
	limit := min(at+maxLength, len(text))
	for end := at + 1; end < limit; end++ {
		isInnerDot := text[end] == '.' && isWordByteAt(text, end+1)
		if !isInnerDot && !isHostByte(text[end]) {
			return end
		}
	}
	return limit
}

// fileEndings end names such as logo@2x.png, which are files and not addresses.
var fileEndings = strings.Fields("png jpg jpeg gif svg webp js ts css json service lock")

// isMailDomain tells a domain from a bare host, a file's name and a package's version.
func isMailDomain(domain string) bool {
	lastDot := strings.LastIndexByte(domain, '.')
	if lastDot < 1 {
		return false
	}
	ending := strings.ToLower(domain[lastDot+1:])
	return len(ending) >= 2 && !strings.ContainsAny(ending, decimalDigits) && !slices.Contains(fileEndings, ending)
}

// findNumber finds the IBAN, or the phone, card or social security number, that starts with a word.
func (r *reading) findNumber(start, wordEnd int) {
	const minFirstGroup = 3 // digits, unless they are a country code
	text := r.text
	length := wordEnd - start
	if !isDigit(text[start]) {
		// An IBAN starts with a country and two check digits.
		if length >= len("DE89") && isDigit(text[start+2]) && isDigit(text[start+3]) {
			r.findIBAN(start)
		}
		return
	}
	afterPlus := start > 0 && text[start-1] == '+'
	if length < minFirstGroup && !afterPlus {
		return
	}
	if !continuesName(text, start) {
		r.findDigitGroups(start, afterPlus)
	}
}

// continuesName reports whether the digits at start are a later part of a name, a path or a longer number.
func continuesName(text string, start int) bool {
	if start < 2 || !isOneOf(text[start-1], ".-_/") || !isWordByte(text[start-2]) {
		return false
	}
	// The 1 in 1-415-555-0100 is a country code.
	followsCountryCode := text[start-2] == '1' && !isWordByteAt(text, start-3)
	return !followsCountryCode
}

// findDigitGroups reads the groups of digits from start on. A number may be followed by another, so it tries the
// end of each group, and takes the first number that has a name.
func (r *reading) findDigitGroups(start int, afterPlus bool) {
	const (
		minDigits = 9
		maxLength = 30
	)
	text := r.text
	// The shape is the number as it is written, with a d for each digit. The arrays keep both on the stack.
	var digitSpace, shapeSpace [maxLength]byte
	digits := digitSpace[:0]
	shape := shapeSpace[:0]
	for at := start; at < len(text) && len(shape) < maxLength; at++ {
		c := text[at]
		if !isDigit(c) {
			if !isOneOf(c, " -.()") {
				return
			}
			shape = append(shape, c)
			continue
		}
		digits = append(digits, c)
		shape = append(shape, 'd')
		end := at + 1
		if len(digits) < minDigits || isWordByteAt(text, end) || joinsNextGroup(text, end, afterPlus) {
			continue
		}
		name, confidence := nameOfNumber(string(digits), string(shape), afterPlus)
		if name == "" {
			continue
		}
		hasAreaBracket := name == "phone" && start > 0 && text[start-1] == '('
		if afterPlus || hasAreaBracket {
			start--
		}
		r.notePersonal(name, confidence, start, end)
		r.doneUntil[atNumber] = at
		return
	}
}

// joinsNextGroup reports whether the byte at the end of a group ties another group to the same number. A space
// does so only in a number with a country code.
func joinsNextGroup(text string, end int, afterPlus bool) bool {
	if end+1 >= len(text) || !isDigit(text[end+1]) {
		return false
	}
	if text[end] == ' ' {
		return afterPlus
	}
	return text[end] == '.' || text[end] == '-'
}

// A shape starts at its first digit, so it lacks the bracket that opens an area code.
var (
	usPhoneShapes = []string{"ddd-ddd-dddd", "ddd.ddd.dddd", "ddd) ddd-dddd", "ddd)ddd-dddd", "ddd) ddd dddd"}
	cardShapes    = []string{
		"ddddddddddddddd", "dddddddddddddddd", "dddd dddd dddd dddd", "dddd dddddd ddddd", "dddd dddddd dddd",
	}
)

// nameOfNumber returns the pattern that a number fits, or an empty name.
func nameOfNumber(digits, shape string, afterPlus bool) (name string, confidence float64) {
	switch {
	case afterPlus && isCountryPhone(digits, shape):
		return "phone", countryPhoneConfidence
	case isUSPhone(digits, shape):
		return "phone", usPhoneConfidence
	case isSSN(digits, shape):
		return "ssn", ssnConfidence
	case isCard(digits, shape):
		return "card", cardConfidence
	}
	return "", 0
}

// isCountryPhone reports whether the number after a plus is a phone number with its country code.
func isCountryPhone(digits, shape string) bool {
	hasPhoneLength := len(digits) >= 10 && len(digits) <= 15
	return hasPhoneLength && digits[0] != '0' && !strings.Contains(shape, ".")
}

// isUSPhone reports whether a number is a phone number in US form, where no area code starts with 0 or 1.
func isUSPhone(digits, shape string) bool {
	return slices.Contains(usPhoneShapes, shape) && digits[0] >= '2'
}

// isSSN reports whether a number is a US social security number, and none of those that are never given out.
func isSSN(digits, shape string) bool {
	if shape != "ddd-dd-dddd" {
		return false
	}
	area := digits[:3]
	group := digits[3:5]
	serial := digits[5:]
	isValidArea := area[0] != '9' && area != "000" && area != "666"
	return isValidArea && group != "00" && serial != "0000"
}

// isCard reports whether a number is that of a payment card.
func isCard(digits, shape string) bool {
	if !slices.Contains(cardShapes, strings.ReplaceAll(shape, "-", " ")) {
		return false
	}
	// The numbers of the large card networks start with 222 to 699.
	hasCardPrefix := digits >= "222" && digits < "7"
	return hasCardPrefix && passesLuhn(digits)
}

// passesLuhn checks a card number's last digit. Every second digit from the right is doubled, and the digits of
// the results must add up to a multiple of ten.
func passesLuhn(digits string) bool {
	sum := 0
	for i := range len(digits) {
		value := int(digits[len(digits)-1-i] - '0')
		if i%2 == 1 {
			value *= 2
		}
		sum += value/10 + value%10
	}
	return sum%10 == 0
}

// ibanLengths has each country's code, followed by the length of its IBANs.
const ibanLengths = "AD24 AE23 AT20 BE16 BG22 BH22 BR29 CH21 CY28 CZ24 DE22 DK18 EE20 EG29 ES24 FI18 FR27 GB22 GE22 " +
	"GI23 GR27 HR21 HU28 IE22 IL23 IS26 IT27 JO30 KW30 KZ20 LB28 LI21 LT20 LU20 LV21 MC27 MD24 ME22 MK19 MT31 " +
	"NL18 NO15 PK24 PL28 PT25 QA29 RO24 RS22 SA24 SE24 SI19 SK24 SM27 TN24 TR26 UA29"

// ibanLength returns the length of a country's IBANs, or zero if the two bytes are not in ibanLengths as a country.
func ibanLength(country string) int {
	const entryLength = len("AD24 ")
	at := strings.Index(ibanLengths, country)
	if at < 0 || at%entryLength != 0 {
		return 0
	}
	tens := int(ibanLengths[at+2] - '0')
	ones := int(ibanLengths[at+3] - '0')
	return 10*tens + ones
}

// findIBAN finds the IBAN, with or without spaces, that starts with a word of at least four bytes.
func (r *reading) findIBAN(start int) {
	const maxWithSpaces = 45 // bytes
	length := ibanLength(r.text[start : start+2])
	if length == 0 {
		return
	}
	limit := min(start+maxWithSpaces, len(r.text))
	var iban []byte
	end := start
	for end < limit && len(iban) < length {
		c := r.text[end]
		if isWordByte(c) {
			iban = append(iban, lower(c))
		} else if c != ' ' {
			break
		}
		end++
	}
	if len(iban) == length && !isWordByteAt(r.text, end) && passesIBANCheck(iban) {
		r.notePersonal("iban", ibanConfidence, start, end)
		r.doneUntil[atNumber] = end
	}
}

// passesIBANCheck checks an IBAN in small letters. With its first four bytes moved to the end, and its letters
// written as 10 to 35, it is a number that leaves 1 when it is divided by 97.
func passesIBANCheck(iban []byte) bool {
	remainder := 0
	for _, c := range slices.Concat(iban[4:], iban[:4]) {
		if isDigit(c) {
			remainder = (remainder*10 + int(c-'0')) % 97
		} else {
			remainder = (remainder*100 + int(c-'a') + 10) % 97
		}
	}
	return remainder == 1
}
