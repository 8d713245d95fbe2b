package workspace

import (
	"cmp"
	"slices"

	"mcpguard/internal/intent"
	"mcpguard/internal/workspace/snapshot"
)

// These say what a snapshot will not hold.
const (
	gapTooLarge = "it is too large for a snapshot"
	gapOnlyWork = "it is too large for a snapshot, so only the files that exist nowhere else are saved"
	gapUnknown  = "it may reach more files than can be seen before it runs"
	gapTimedOut = "the look at the disk ran out of time"
	gapStaged   = "changes that are only in git's index are not saved"
)

// maxLeftover is the longest log or compiled file that is worth room in a snapshot.
const maxLeftover = 1 << 20

func (w *weighing) noteGap(gap string) {
	w.Gap = cmp.Or(w.Gap, gap)
}

func isLargeLeftover(p place) bool {
	return p.info.Size() > maxLeftover && intent.LeftoverOf(p.info.Name()) == intent.Remade
}

// cover has the snapshot hold some places, and reports whether it will hold all of them. If they do not
// fit, it takes what exists nowhere else.
func (w *weighing) cover(some []place, s survey) bool {
	if w.book(s.places()) {
		for _, p := range some {
			if !slices.Contains(s.remade, p.path) {
				w.Wish.Paths = append(w.Wish.Paths, p.path)
			}
		}
		for _, folder := range s.remade {
			if !slices.ContainsFunc(some, func(p place) bool { return p.path == folder }) {
				w.Wish.IfRoom = append(w.Wish.IfRoom, folder)
			}
		}
		return !s.partial
	}
	work := s.work()
	if len(work.files) == 0 || !w.coverWhole(work.places()) {
		w.noteGap(gapTooLarge)
		return false
	}
	w.noteGap(gapOnlyWork)
	return false
}

// coverWhole has the snapshot hold all of some files, or none of them.
func (w *weighing) coverWhole(files []place) bool {
	if !w.book(files) {
		return false
	}
	for _, p := range files {
		w.Wish.Paths = append(w.Wish.Paths, p.path)
	}
	return true
}

// book takes the room for some files, if there is enough for all of them.
func (w *weighing) book(files []place) bool {
	room := w.room
	for _, p := range files {
		if !w.saved[p.path] {
			room -= snapshot.RoomFor(p.info.Size())
		}
	}
	if room < 0 {
		return false
	}
	w.room = room
	for _, p := range files {
		w.saved[p.path] = true
	}
	return true
}

func (w *weighing) isWorkSaved(s survey) bool {
	return !slices.ContainsFunc(s.files, func(f file) bool { return f.worth.isWork() && !w.saved[f.path] })
}

// coverIfRoom has the snapshot hold the single files of an intent, or what it moves. No verdict depends on that.
func (w *weighing) coverIfRoom(i int) {
	it := w.Call.Intents[i]
	if w.places[i].guessed {
		w.weighGuessed(it, w.places[i])
		return
	}
	for _, p := range w.places[i].found {
		switch {
		case p.info.IsDir() && it.Loss.Kind == intent.MovesAway:
			w.cover([]place{p}, w.surveyOf([]place{p}))
		case p.info.IsDir(), isLargeLeftover(p):
		case !w.coverWhole([]place{p}):
			w.noteGap(gapTooLarge)
		}
	}
}
