package intent

import "strings"

// Rows splits an embedded table into fields, without its comments and blank lines.
func Rows(table string) (rows [][]string) {
	for line := range strings.Lines(table) {
		fields := strings.Fields(line)
		if len(fields) > 0 && fields[0] != "#" {
			rows = append(rows, fields)
		}
	}
	return rows
}

// wordSet makes a set of words that are given with white space between them.
func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}
