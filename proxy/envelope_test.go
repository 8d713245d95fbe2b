package proxy

import (
	"slices"
	"strings"
	"testing"
)

func TestCuttingAStringHidesNoID(t *testing.T) {
	want := []address{{id: "7"}}
	for _, escapes := range []string{`\\`, `\\\\\\`, `\"`, `\\\"`, `\n`, `\u00e9`, `\ud83d\ude00`, "é"} {
		for _, tail := range []string{"", "more"} {
			for padding := maxEnvelopeString - 16; padding <= maxEnvelopeString+2; padding++ {
				text := `"` + strings.Repeat("a", padding) + escapes + tail + `"`
				message := `{"method":` + text + `,` + text + `:1,"id":7}`
				got, _ := addresses(envelopeOf([]byte(message)))
				if !slices.Equal(got, want) {
					t.Errorf("%s%s after %d bytes: got %v", escapes, tail, padding, got)
				}
			}
		}
	}
}

func TestAnEnvelopeCutsAStringOfEscapes(t *testing.T) {
	message := `{"method":"a` + strings.Repeat(`\\`, maxEnvelope) + `","id":7}`
	if kept := envelopeOf([]byte(message)); len(kept) > 2*maxEnvelopeString {
		t.Errorf("it keeps %d bytes", len(kept))
	}
}
