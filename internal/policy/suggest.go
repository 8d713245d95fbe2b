package policy

import (
	"fmt"
	"strings"
)

const (
	// A longer word may be further from the choice that is suggested for it. It is allowed
	// one typo, and one more for every lettersPerTypo letters, up to maxSuggestedTypos.
	lettersPerTypo    = 3
	maxSuggestedTypos = 3
	// maxComparedBytes bounds the work that a long word in a file can cause.
	maxComparedBytes = 64
)

// synonyms are what other tools call our actions.
var synonyms = map[string]string{"allow": "safe", "deny": "block", "reject": "block", "ask": "warn", "hold": "warn"}

// suggest returns the hint for a word that is not among the choices.
func suggest(word string, choices []string) string {
	if choice := closestChoice(strings.ToLower(word), choices); choice != "" {
		return fmt.Sprintf("hint: did you mean %q?", choice)
	}
	return "hint: the choices are " + strings.Join(choices, ", ")
}

// closestChoice returns the word's synonym, or else the first of the nearest choices, or nothing if none is near.
func closestChoice(word string, choices []string) string {
	allowedTypos := min(len(word)/lettersPerTypo+1, maxSuggestedTypos)
	closest := ""
	leastDistance := allowedTypos + 1
	for _, choice := range choices {
		if synonyms[word] == choice {
			return choice
		}
		if distance := editDistance(clipWord(word), choice); distance < leastDistance {
			closest = choice
			leastDistance = distance
		}
	}
	return closest
}

// clipWord returns as much of a word as is worth giving to [editDistance].
func clipWord(word string) string {
	return word[:min(len(word), maxComparedBytes)]
}

// editDistance counts the typos between two words. A letter that is added, dropped
// or changed is one typo, and so are two swapped letters.
func editDistance(a, b string) int {
	// The distance between a[:i] and b[:j] is table[i][j].
	table := make([][]int, len(a)+1)
	for i := range table {
		table[i] = make([]int, len(b)+1)
		for j := range table[i] {
			switch {
			case i == 0 || j == 0:
				table[i][j] = i + j
			case a[i-1] == b[j-1]:
				table[i][j] = table[i-1][j-1]
			case endsSwapped(a[:i], b[:j]):
				table[i][j] = table[i-2][j-2] + 1
			default:
				table[i][j] = min(table[i-1][j-1], table[i-1][j], table[i][j-1]) + 1
			}
		}
	}
	return table[len(a)][len(b)]
}

// endsSwapped reports whether two words end in the same two letters, in opposite orders.
func endsSwapped(a, b string) bool {
	if len(a) < 2 || len(b) < 2 {
		return false
	}
	return a[len(a)-1] == b[len(b)-2] && a[len(a)-2] == b[len(b)-1]
}
