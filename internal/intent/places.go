package intent

import (
	_ "embed"
	"slices"
	"strings"
	"sync"
)

//go:embed places.txt
var placesText string

// A fileKind is the first word of a line in places.txt.
type fileKind string

// The kinds that the code names. Any other kind is the name of a [Target].
const (
	kindNone      fileKind = ""           // in no line of the table
	kindPlain     fileKind = "plain"      // only looks like another kind
	kindSink      fileKind = "sink"       // keeps nothing that is written to it
	kindDisk      fileKind = "disk"       // a disk's device
	kindGuard     fileKind = "guard"      // mcpguard's own
	kindGuardsKey fileKind = "guards_key" // a secret to read, and mcpguard's own to change
	kindClient    fileKind = "client"     // a client's config
	kindSecret    fileKind = "secret"
	kindHistory   fileKind = "history" // version control's own
)

// An anchor says what the parts of a path or a pattern start from.
type anchor string

const (
	anywhere  anchor = ""
	underHome anchor = "~"
	underRoot anchor = "/"
)

// A place is one pattern of places.txt.
type place struct {
	rank   int // the number of its row; the lowest that matches decides
	kind   fileKind
	anchor anchor
	parts  []string
	tree   bool // it also covers all that is under it
}

// wildcardKey is the key in [places] of the patterns whose first part has a wildcard.
const wildcardKey = ""

// places holds the patterns of places.txt, by their first part.
var places = sync.OnceValue(func() map[string][]place {
	index := map[string][]place{}
	for rank, fields := range Rows(placesText) {
		for _, pattern := range fields[1:] {
			p := parsePlace(rank, fileKind(fields[0]), pattern)
			key := p.parts[0]
			if HasGlob(key) {
				key = wildcardKey
			}
			index[key] = append(index[key], p)
		}
	}
	return index
})

func parsePlace(rank int, kind fileKind, pattern string) place {
	p := place{rank: rank, kind: kind, tree: strings.HasSuffix(pattern, "/")}
	start := anchor(pattern[:1])
	if start == underHome || start == underRoot {
		p.anchor = start
		pattern = pattern[1:]
	}
	p.parts = strings.Split(strings.Trim(pattern, "/"), "/")
	return p
}

// kindOf looks up a lower-case path, given as its parts from an anchor.
func kindOf(start anchor, parts []string) fileKind {
	var best *place
	try := func(candidates []place, at int) {
		for i := range candidates {
			p := &candidates[i]
			outranks := best == nil || p.rank < best.rank
			if outranks && p.matchesAt(start, parts, at) {
				best = p
			}
		}
	}
	for at, part := range parts {
		try(places()[part], at)
	}
	// A pattern that starts with a wildcard is tried against the file's own name.
	if len(parts) > 0 {
		try(places()[wildcardKey], len(parts)-1)
	}
	if best == nil {
		return kindNone
	}
	return best.kind
}

// matchesAt reports whether the pattern matches a path from its part at that index on.
func (p *place) matchesAt(start anchor, parts []string, at int) bool {
	startsAtAnchor := p.anchor == start && at == 0
	if p.anchor != anywhere && !startsAtAnchor {
		return false
	}
	parts = parts[at:]
	if len(parts) < len(p.parts) {
		return false
	}
	if len(parts) > len(p.parts) && !p.tree {
		return false
	}
	return slices.EqualFunc(p.parts, parts[:len(p.parts)], Wildcard)
}
