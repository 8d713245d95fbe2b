package transcript

import "hash/maphash"

// generationSize is how many calls are sure to be remembered. Two generations take about 20 MB.
const generationSize = 400_000

var seed = maphash.MakeSeed()

// seenCalls remembers the latest calls by a hash of their identity. The zero value has seen none.
type seenCalls struct {
	newer, older map[uint64]struct{}
}

func (s *seenCalls) has(identity string) bool {
	hash := maphash.String(seed, identity)
	_, isInNewer := s.newer[hash]
	_, isInOlder := s.older[hash]
	return isInNewer || isInOlder
}

func (s *seenCalls) add(identity string) {
	if s.newer == nil || len(s.newer) >= generationSize {
		s.older = s.newer
		s.newer = map[uint64]struct{}{}
	}
	s.newer[maphash.String(seed, identity)] = struct{}{}
}
