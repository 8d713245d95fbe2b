package policy

import (
	"fmt"
	"strings"
)

// synonyms are what other tools call our actions.
var synonyms = map[string]string{"allow": "safe", "deny": "block", "reject": "block", "ask": "warn", "hold": "warn"}

// suggest is the hint for a word that is not among the choices.
func suggest(word string, choices []string) string {
	word = strings.ToLower(word)
	best, least := "", min(len(word)/3+1, 3)+1
	for _, choice := range choices {
		if synonyms[word] == choice {
			best = choice
			break
		}
		if distance := editDistance(word[:min(len(word), 64)], choice); distance < least {
			best, least = choice, distance
		}
	}
	if best != "" {
		return fmt.Sprintf("hint: did you mean %q?", best)
	}
	return "hint: the choices are " + strings.Join(choices, ", ")
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
