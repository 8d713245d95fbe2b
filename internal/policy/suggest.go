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

// editDistance counts two swapped letters as one slip.
func editDistance(a, b string) int {
	table := make([][]int, len(a)+1)
	for i := range table {
		table[i] = make([]int, len(b)+1)
		for j := range table[i] {
			switch {
			case i == 0 || j == 0:
				table[i][j] = i + j
			case a[i-1] == b[j-1]:
				table[i][j] = table[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				table[i][j] = table[i-2][j-2] + 1
			default:
				table[i][j] = min(table[i-1][j-1], table[i-1][j], table[i][j-1]) + 1
			}
		}
	}
	return table[len(a)][len(b)]
}
