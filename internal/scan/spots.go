package scan

import (
	"math/bits"
	"strings"
)

// What may start at a byte. The bits above these tell the anchors of secrets apart.
const (
	oddSpot    = 1 << iota // an escape, or a stand-in for a letter
	leetSpot               // a digit among small letters
	secretSpot = 0xff &^ (oddSpot | leetSpot)
)

// A place has a spot's bit if its byte has it in column 0, the next byte in column 1,
// and so on. That rules out nearly every place, for one look-up.
var spotColumns = func() (columns [256]uint32) {
	const anything = 0x01010101
	allow := func(column int, bit uint32, chars string) {
		for _, c := range []byte(chars) {
			columns[c] |= bit << (8 * column)
		}
	}
	for c := range columns {
		columns[c] = oddSpot*anything&^0xff | leetSpot<<24 | uint32(oddBytes[c])
	}
	allow(0, leetSpot, "ghklmnprstuvwy")
	allow(1, leetSpot, "01345")
	allow(2, leetSpot, "abcdefghiklmnoprstuvwy")
	for _, f := range formats {
		for _, text := range f.anchors {
			// Short anchors take any last byte, so they share bits only with each other.
			bit := uint32(4) << (2 + int(text[0])%4)
			if len(text) < 4 {
				bit = 4 << count(text[0] == 's')
			}
			for column := range 4 {
				if column < len(text) {
					allow(column, bit, text[column:column+1]+strings.ToUpper(text[column:column+1]))
					continue
				}
				for c := range columns {
					columns[c] |= bit << (8 * column)
				}
			}
		}
	}
	return columns
}()

// nextSpot returns the first place from at that has one of the wanted bits, or the text's length.
func nextSpot(text string, at int, wanted uint32) (place int, spots uint32) {
	// Here a set bit rules a spot out, so that four bytes can be taken in one step.
	state, unwanted := uint64(0xffffffff), uint64(^wanted&0xff)*0x01010101
	for i := at; i < len(text); i += 4 {
		four := "\x00\x00\x00\x00"
		if i+4 <= len(text) {
			four = text[i : i+4]
		} else {
			four = text[i:] + four
		}
		state = state<<32 | uint64(^spotColumns[four[0]])<<24 | uint64(^spotColumns[four[1]])<<16 |
			uint64(^spotColumns[four[2]])<<8 | uint64(^spotColumns[four[3]])
		if found := ^uint32(state>>24 | unwanted); found != 0 {
			first := bits.LeadingZeros32(found) / 8
			return i + first - 3, found >> (24 - 8*first) & 0xff
		}
	}
	return len(text), 0
}
