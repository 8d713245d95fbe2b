// Package scan finds injected instructions, secrets and personal data in text, also in disguise, and masks secrets.
// Start with [Scanner.Find], or with [Scanner.FindInJSON] for a message. [Mask] and [MaskJSON] hide secrets.
//
// Every result goes through here, so the time taken is linear in the text, and ordinary text takes little. Two fast
// passes, one over the words and one over the bytes, rule out nearly every place. What is left gets a closer look:
// the passage around it is read word by word, or has a disguise undone and is scanned again. The passes yield
// signs, which are findings in the making. Signs of an injection become a finding once their confidences add up.
//
// The files, from the top down:
//
//   - scanner.go has the API for plain text, and confidence.go adds up the signs of an injection.
//   - texts.go walks and rewrites the strings of JSON.
//   - reading.go has the state of one scan, and the closer looks.
//   - words.go is the pass over the words, which it turns into the numbers of codes.go.
//   - spots.go is the pass over the bytes.
//   - vocabulary.go loads phrases.txt, anchors.go finds where a phrase may stand, and matcher.go matches it there.
//   - letters.go knows look-alike letters and escapes, and rewriting.go undoes them in a passage.
//   - encodings.go finds and decodes base64, base32 and hex.
//   - formats.go lists the formats of secrets, secrets.go judges a match, and mask.go masks secrets.
//   - personal.go finds mail addresses, and phone, card, account and social security numbers.
//     logins.go tells a user on a host from a mail address.
//   - describe.go says in plain words what each pattern finds.
//   - decode.go decodes the encoded parts of a text for other packages, apart from any scan.
package scan
