package card_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"mcpguard/audit"
	"mcpguard/internal/approval/card"
)

func TestValuesAreCutOnlyForLackOfRoom(t *testing.T) {
	letters := func(count int) string { return strings.Repeat("x", count) }
	for name, c := range map[string]struct {
		values  []string
		wantCut int
	}{
		"all short":             {slices.Repeat([]string{letters(37)}, 16), 0},
		"uneven, and just fit":  {[]string{letters(550), letters(50)}, 0},
		"more bytes than room":  {[]string{strings.Repeat("é", 30), letters(570)}, 0},
		"uneven, and too long":  {[]string{letters(551), letters(50)}, 1},
		"two long among others": {[]string{letters(900), letters(100), letters(400), letters(5)}, 2},
	} {
		arguments := map[string]string{}
		for i, value := range c.values {
			arguments[fmt.Sprint("a", i)] = value
		}
		entry := audit.Entry{Tool: "tool"}
		entry.Arguments, _ = json.Marshal(arguments)
		shown := card.Of(entry)
		cut := strings.Count(shown.Text(), " more›")
		if cut != c.wantCut || shown.Shortened != (cut > 0) {
			t.Errorf("%s: %d values are cut, want %d:\n%s", name, cut, c.wantCut, shown.Text())
		}
	}
}
