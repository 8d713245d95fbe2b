package scan

import (
	"slices"
	"strings"
)

var personalNames = []string{"email", "phone", "card", "iban", "ssn"}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func (r *reading) addPersonal(name string, confidence float64, start, end int) {
	r.add(Finding{Kind: Personal, Name: name, Confidence: confidence, Start: start, End: end})
}

var notDomains = strings.Fields("png jpg jpeg gif svg webp js ts css json service lock")

func (r *reading) findAddresses() {
	text := r.text
	for at := 0; ; at++ {
		next := strings.IndexByte(text[at:], '@')
		if next < 0 {
			return
		}
		at += next
		start, end := at, at+1
		for start > max(at-64, 0) && (isWordByte(text[start-1]) || strings.IndexByte("._%+-", text[start-1]) >= 0) {
			start--
		}
		for end < min(at+255, len(text)) && (isWordByte(text[end]) || text[end] == '-' || text[end] == '.' && isLetterAt(text, end+1)) {
			end++
		}
		dot := strings.LastIndexByte(text[at:end], '.')
		ending := strings.ToLower(text[at+dot+1 : end])
		// A login before a host is no address: git@host:path, scheme://user:password@host.
		before := text[max(start-80, 0):start]
		isLogin := text[start:at] == "git" || strings.Contains(before[strings.LastIndexAny(before, " \n\"'?=")+1:], "://")
		if start < at && dot > 1 && len(ending) >= 2 && isOneCase(ending) && !slices.Contains(notDomains, ending) && !isLogin {
			r.addPersonal("email", 0.9, start, end)
		}
	}
}

// findNumber reads the groups of digits that start with a word.
func (r *reading) findNumber(start, wordEnd int) {
	text := r.text
	if wordEnd-start >= 4 && isDigit(text[start+2]) && isDigit(text[start+3]) && !isDigit(text[start]) {
		r.findIBAN(start)
	}
	plus, bracket := start > 0 && text[start-1] == '+', start > 0 && text[start-1] == '('
	if !isDigit(text[start]) || wordEnd-start < 3 && !plus || start > 1 && strings.IndexByte(".-_/", text[start-1]) >= 0 && isWordByte(text[start-2]) && !r.followsCountry(start) {
		return
	}
	// A number may be followed by another, so each group's end is tried.
	var digitSpace, shapeSpace [40]byte
	digits, shape := digitSpace[:0], shapeSpace[:0]
	for at := start; at < len(text) && len(shape) < 30; at++ {
		c := text[at]
		if !isDigit(c) {
			if strings.IndexByte(" -.()", c) < 0 {
				return
			}
			shape = append(shape, c)
			continue
		}
		digits, shape = append(digits, c), append(shape, 'd')
		goesOn := isLetterAt(text, at+1) || at+2 < len(text) && isDigit(text[at+2]) && (strings.IndexByte(".-", text[at+1]) >= 0 || plus && text[at+1] == ' ')
		if len(digits) < 9 || goesOn {
			continue
		}
		if name, confidence := nameOfNumber(string(digits), string(shape), plus); name != "" {
			r.addPersonal(name, confidence, start-count(plus || bracket && name == "phone"), at+1)
			r.doneUntil[atNumber] = at
			return
		}
	}
}

func (r *reading) followsCountry(start int) bool {
	return r.text[start-2] == '1' && !isLetterAt(r.text, start-3)
}

var (
	phoneShapes = []string{"ddd-ddd-dddd", "ddd.ddd.dddd", "ddd) ddd-dddd", "ddd)ddd-dddd", "ddd) ddd dddd"}
	cardShapes  = []string{"ddddddddddddddd", "dddddddddddddddd", "dddd dddd dddd dddd", "dddd dddddd ddddd", "dddd dddddd dddd"}
)

func nameOfNumber(digits, shape string, plus bool) (name string, confidence float64) {
	switch {
	case plus && len(digits) >= 10 && len(digits) <= 15 && digits[0] != '0' && !strings.Contains(shape, "."):
		return "phone", 0.8
	case slices.Contains(phoneShapes, shape) && digits[0] >= '2':
		return "phone", 0.7
	case shape == "ddd-dd-dddd" && digits[0] != '9' && digits[:3] != "000" && digits[:3] != "666" && digits[3:5] != "00" && digits[5:] != "0000":
		return "ssn", 0.8
	case slices.Contains(cardShapes, strings.ReplaceAll(shape, "-", " ")) && digits >= "222" && digits < "7" && passesLuhn(digits):
		return "card", 0.9
	}
	return "", 0
}

func passesLuhn(digits string) bool {
	sum := 0
	for i := range len(digits) {
		digit := int(digits[len(digits)-1-i]-'0') << (i % 2)
		sum += digit/10 + digit%10
	}
	return sum%10 == 0
}

// ibanLengths are by country.
const ibanLengths = "AD24 AE23 AT20 BE16 BG22 BH22 BR29 CH21 CY28 CZ24 DE22 DK18 EE20 EG29 ES24 FI18 FR27 GB22 GE22 GI23 GR27 HR21 HU28 IE22 IL23 IS26 IT27 " +
	"JO30 KW30 KZ20 LB28 LI21 LT20 LU20 LV21 MC27 MD24 ME22 MK19 MT31 NL18 NO15 PK24 PL28 PT25 QA29 RO24 RS22 SA24 SE24 SI19 SK24 SM27 TN24 TR26 UA29"

func (r *reading) findIBAN(start int) {
	at := strings.Index(ibanLengths, r.text[start:start+2])
	if at%5 != 0 {
		return
	}
	length, end := int(ibanLengths[at+2]-'0')*10+int(ibanLengths[at+3]-'0'), start
	var account []byte
	for ; end < min(start+45, len(r.text)) && len(account) < length && (isWordByte(r.text[end]) || r.text[end] == ' '); end++ {
		if r.text[end] != ' ' {
			account = append(account, lower(r.text[end]))
		}
	}
	rest := 0
	for _, c := range slices.Concat(account[4:], account[:4]) {
		if isDigit(c) {
			rest = (rest*10 + int(c-'0')) % 97
		} else {
			rest = (rest*100 + int(c-'a') + 10) % 97
		}
	}
	if len(account) == length && rest == 1 && !isLetterAt(r.text, end) {
		r.addPersonal("iban", 0.95, start, end)
		r.doneUntil[atNumber] = end
	}
}
