package scan

import (
	"math/bits"
	"strings"
)

// A spot is a place where something of interest may start. Each kind of spot is a bit in one byte. The anchors of
// secrets are spread over six bits, because the fewer anchors share a bit, the fewer places match it by chance.
const (
	oddSpot  = 1 << 0 // an escape, or a stand-in for a letter
	leetSpot = 1 << 1 // a digit among small letters

	shortAnchorSpot = 1 << 2 // the first of two bits, for the anchors of fewer than spotWidth bytes
	longAnchorSpot  = 1 << 4 // the first of four bits, for the others

	anySpot    = 0xff
	secretSpot = anySpot &^ (oddSpot | leetSpot)
)

// spotWidth is how many bytes from a place on decide whether it is a spot.
const spotWidth = 4

// A spotTable has, for each byte, the kinds of spot that allow it as their first, second, third and fourth byte.
// Those are the four columns of a uint32, from its lowest byte up. A place is a spot of some kind if its byte has
// that bit in column 0, the next byte has it in column 1, and so on. That rules out nearly every place, at the cost
// of one look-up for each byte.
type spotTable [256]uint32

var spotColumns = newSpotTable()

func newSpotTable() (table spotTable) {
	for c, isOdd := range oddBytes {
		if isOdd {
			table[c] |= oddSpot
		}
	}
	table.allowAnythingFrom(1, oddSpot)

	table.allow(0, leetSpot, leetNeighbours)
	table.allow(1, leetSpot, "01345")
	table.allow(2, leetSpot, "abcdefghiklmnoprstuvwy")
	table.allowAnythingFrom(3, leetSpot)

	for _, f := range formats {
		for _, anchor := range f.anchors {
			table.allowAnchor(anchor)
		}
	}
	return table
}

// allow lets a kind of spot have any of the given bytes in a column.
func (t *spotTable) allow(column int, spot uint32, chars string) {
	for _, c := range []byte(chars) {
		t[c] |= spot << (8 * column)
	}
}

// allowAnythingFrom lets a kind of spot have any byte in a column, and in the columns after it.
func (t *spotTable) allowAnythingFrom(first int, spot uint32) {
	for column := first; column < spotWidth; column++ {
		for c := range t {
			t[c] |= spot << (8 * column)
		}
	}
}

// allowAnchor makes a spot of the start of a secret's anchor, in either letter case.
func (t *spotTable) allowAnchor(anchor string) {
	spot := spotOfAnchor(anchor)
	for column := range min(len(anchor), spotWidth) {
		char := anchor[column : column+1]
		t.allow(column, spot, char+strings.ToUpper(char))
	}
	t.allowAnythingFrom(len(anchor), spot)
}

// spotOfAnchor picks an anchor's bit by its first byte. Short anchors allow any last byte, so they share bits
// only with each other.
func spotOfAnchor(anchor string) uint32 {
	switch {
	case len(anchor) >= spotWidth:
		return longAnchorSpot << (anchor[0] % 4)
	case anchor[0] == 's':
		return shortAnchorSpot << 1
	}
	return shortAnchorSpot
}

// nextSpot returns the first place from at on that is a spot of a wanted kind, and which of those kinds it is. If
// there is none, it returns the text's length. The last three places of a text may go untested.
//
// Every byte goes through this loop, which is the shift-or search. The table's bits are inverted, so that a set bit
// rules a kind of spot out. For each byte of text, the state moves up by a byte and has that byte's columns ORed
// in. Column 0 of one byte thus meets column 1 of the next, and so on, and byte 3 of the state ends up with all that
// speaks against the place three bytes back. Shifts and ORs can be regrouped, so four bytes are taken in one step,
// which leaves the answers for the places i-3 to i in bytes 6 to 3 of the state.
func nextSpot(text string, at int, wanted uint32) (place int, spots uint32) {
	const (
		inEachByte = 0x01010101
		padding    = "\x00\x00\x00\x00"
	)
	// The first state rules out the three places before at.
	state := uint64(0xffffffff)
	unwanted := uint64(^wanted&anySpot) * inEachByte
	for i := at; i < len(text); i += 4 {
		var four string
		if i+4 <= len(text) {
			four = text[i : i+4]
		} else {
			four = text[i:] + padding
		}
		state = state<<32 |
			uint64(^spotColumns[four[0]])<<24 |
			uint64(^spotColumns[four[1]])<<16 |
			uint64(^spotColumns[four[2]])<<8 |
			uint64(^spotColumns[four[3]])
		// Here a set bit is a spot again, and the earliest place is in the highest byte.
		found := ^uint32(state>>24 | unwanted)
		if found != 0 {
			first := bits.LeadingZeros32(found) / 8
			return i - 3 + first, (found >> (24 - 8*first)) & anySpot
		}
	}
	return len(text), 0
}

// readSpots finds the secrets, and looks closer at odd letters and at leetspeak.
func (r *reading) readSpots() {
	text := r.text
	secretsDoneUntil := 0
	for at := 0; at < len(text); at++ {
		var spots uint32
		at, spots = nextSpot(text, at, anySpot)
		if spots&secretSpot != 0 && at >= secretsDoneUntil {
			if s, ok := secretAt(text, at); ok {
				secretsDoneUntil = s.resumeAt()
				r.noteSecret(s)
			}
		}
		if spots&oddSpot != 0 && at >= r.doneUntil[atLetters] && isDisguised(text, at) {
			r.lookCloser(at, &inOddLetters)
		}
		mayBeLeet := spots&leetSpot != 0 && !r.everyWord && at >= r.doneUntil[atPhrase]
		if mayBeLeet && r.hasLeetspeakAround(at) {
			r.lookCloser(at, &noDisguise)
		}
	}
}
