package workspace

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/workspace/snapshot"
)

const (
	// maxSingleFiles is how many files a glob or a copy may take before they count as a folder's.
	maxSingleFiles = 10
	// maxCompared is the longest file that is compared with its source byte by byte.
	maxCompared = 1 << 20
)

// losesOnlySmallFiles reports whether all that the call deletes or overwrites is single files of the
// project, for which the snapshot has room. Git then has no say in the verdict, and is not started.
func (w *weighing) losesOnlySmallFiles() bool {
	room := w.room
	for i, some := range w.places {
		it := w.Call.Intents[i]
		if !destroys(it) {
			continue
		}
		isEveryday := it.Target == intent.Project && it.Traits&intent.Irreversible == 0 && !empties(it)
		if !isEveryday || some.inexact || some.guessed || len(some.found) > maxSingleFiles {
			return false
		}
		for _, p := range some.found {
			if p.info.IsDir() {
				return false
			}
			if !isLargeLeftover(p) {
				room -= snapshot.RoomFor(p.info.Size())
			}
		}
	}
	return room >= 0
}

// empties reports whether an intent deletes all that is in a folder, which is as good as deleting the folder.
func empties(it intent.Intent) bool {
	return it.Loss.Kind == intent.Removes && intent.TakesAll(it.Path)
}

// weighFiles weighs an intent that deletes or overwrites files.
func (w *weighing) weighFiles(i int) Finding {
	it := w.Call.Intents[i]
	some := w.places[i]
	if some.guessed {
		return w.weighGuessed(it, some)
	}
	if some.inexact {
		w.noteGap(gapUnknown)
	}
	// Without a source, nothing tells which files of a folder are written.
	isFolder := func(p place) bool { return p.info.IsDir() }
	hasFolder := slices.ContainsFunc(some.found, isFolder)
	isBlindWrite := it.Loss.Kind == intent.Replaces && hasFolder && it.Loss.From == ""
	if len(some.found) == 0 || isBlindWrite {
		return Finding{}
	}

	s := w.surveyOf(some.found)
	s.partial = s.partial || some.inexact
	var isCovered bool
	if it.Loss.From == "" {
		isCovered = w.cover(some.found, s)
	} else {
		s = s.against(it)
		isCovered = w.cover(s.places(), s)
	}
	if it.Loss.Kind == intent.Removes {
		w.deleted.add(s)
	}

	isSweep := empties(it) || (hasFolder && it.Loss.Kind == intent.Removes)
	isSingle := !isSweep && len(s.files) <= maxSingleFiles && it.Traits&intent.Irreversible == 0
	if isSingle && (isCovered || s.count(worth.isWork) == 0 || w.isWorkSaved(s)) {
		return Finding{}
	}
	found := findingOf(s)
	if isSingle {
		found.Fact = strings.TrimSuffix(found.Fact, ".") + ", and no snapshot can hold that."
	}
	w.sweeps[i] = !isSingle
	return w.withGravity(it, found, isCovered)
}

// weighGuessed weighs an intent that picks its files at run time, from among some that can be seen. All the
// work among those is saved. Only a recursive delete is held for it, since any other may mean just one file.
func (w *weighing) weighGuessed(it intent.Intent, some places) Finding {
	s := w.surveyOf(some.found)
	work := s.work()
	if !w.coverWhole(work.places()) || s.partial || some.inexact {
		w.noteGap(gapUnknown)
	}
	if len(work.files) == 0 || it.Loss.Kind != intent.Removes || it.Traits&intent.Broad == 0 {
		return Finding{}
	}
	return Finding{Loses: Work, Fact: "It picks its files as it runs. " + s.lossInWords()}
}

// withGravity lets no look clear the project's top or its .git, and no snapshot excuse the loss of all of it.
func (w *weighing) withGravity(it intent.Intent, found Finding, isCovered bool) Finding {
	if it.Target == intent.History {
		return Finding{}
	}
	takesProject := it.Loss.Grave && slices.Contains(w.roots, filepath.FromSlash(intent.FixedPart(it.Path)))
	found.Covered = isCovered && !takesProject
	if it.Loss.Grave && found.Loses == Nothing {
		const fact = "The project and the source folders at its top are held even if git has all their files."
		return Finding{Fact: fact, Covered: found.Covered}
	}
	return found
}

// findingOf says what deleting all of a survey's files would lose.
func findingOf(s survey) Finding {
	switch {
	case s.count(worth.isWork) > 0 || s.ownCommits > 0:
		return Finding{Loses: Work, Fact: s.lossInWords()}
	case s.partial:
		return Finding{}
	}
	return Finding{Loses: Nothing, Fact: s.safetyInWords()}
}

// against returns those of a survey's files that a copy overwrites, or a mirror overwrites or deletes.
func (s survey) against(it intent.Intent) survey {
	destination := filepath.FromSlash(intent.FixedPart(it.Path))
	source := filepath.FromSlash(intent.FixedPart(it.Loss.From))
	affected := survey{partial: s.partial}
	if it.Loss.Kind == intent.Removes {
		affected.ownCommits = s.ownCommits
	}
	for _, f := range s.files {
		twin := source + strings.TrimPrefix(f.path, destination)
		info, err := os.Lstat(twin)
		switch {
		case err != nil && it.Loss.Kind == intent.Replaces && f.path != destination:
			// A copy leaves alone what its source does not have.
		case err == nil && hasSameContent(f, place{path: twin, info: info}):
		default:
			affected.files = append(affected.files, f)
		}
	}
	return affected
}

func hasSameContent(f file, twin place) bool {
	bothPlain := f.info.Mode().IsRegular() && twin.info.Mode().IsRegular()
	if !bothPlain || f.info.Size() != twin.info.Size() {
		return false
	}
	if f.info.Size() > maxCompared {
		return f.info.ModTime().Equal(twin.info.ModTime())
	}
	first, firstErr := os.ReadFile(f.path)
	second, secondErr := os.ReadFile(twin.path)
	return firstErr == nil && secondErr == nil && bytes.Equal(first, second)
}

// places returns each of a survey's files as a place of its own.
func (s survey) places() []place {
	all := make([]place, len(s.files))
	for i, f := range s.files {
		all[i] = place{path: f.path, info: f.info}
	}
	return all
}
