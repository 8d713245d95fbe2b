// Package workspace tells what a call would lose, from a quick look at the disk and at git. It changes
// nothing, shows no secret, and runs nothing that the call or a repository names.
//
// Start with [Weigh], whose findings decide a verdict.
//
//   - files.go weighs what is deleted or overwritten. For that, glob.go finds the paths, survey.go walks
//     them, and setting.go and worth.go tell work from what can be made again.
//   - discard.go, clean.go and history.go weigh git's own commands, which git.go takes apart.
//   - order.go says whether an earlier command of the line may change the answer.
//   - cover.go chooses what a snapshot is to hold, and facts.go puts the findings in words.
//   - repository.go runs git safely, and index.go asks it what is committed.
//
// [PreviewOf] adds what only a card needs: a diff from overwrite.go, and a push's effect from push.go.
// Package snapshot keeps the copies, and package undo puts a logged call's files back.
package workspace

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"mcpguard/internal/intent"
	"mcpguard/internal/workspace/snapshot"
)

// timeout is text so that the tests can lengthen it when they link the program. A busy machine would
// otherwise change their verdicts.
var timeout = "200ms"

// Timeout returns how long a call may be put off for a look at the disk.
func Timeout() time.Duration {
	length, _ := time.ParseDuration(timeout)
	return length
}

// A Call is what [Weigh] needs to know of one.
type Call struct {
	Intents []intent.Intent
	// Project has the project's directories.
	Project []string
	// Room is how much a snapshot can hold.
	Room int64
}

// An Amount says how much an intent would lose.
type Amount int

// The amounts.
const (
	// Unknown leaves the verdict to the text of the call.
	Unknown Amount = iota
	// Nothing is lost that git or a build cannot bring back.
	Nothing
	// Work is lost that exists nowhere else.
	Work
)

// A Finding is what is at stake in one intent.
type Finding struct {
	Loses Amount
	// Fact says so in a sentence. It may be empty if the amount is unknown.
	Fact string
	// Covered says that the snapshot will hold all that is lost.
	Covered bool
}

// Stakes are all that a look has found.
type Stakes struct {
	Call Call
	// Findings has one for each intent, or none at all.
	Findings []Finding
	// Consequences are lines for a card, such as "deletes 3 files, all committed to git".
	Consequences []string
	// Wish is what a snapshot is to hold, Files counts that, and Gap says what it leaves out, if anything.
	Wish  snapshot.Wish
	Files int
	Gap   string
	// TimedOut says that a longer look may find more.
	TimedOut bool
}

// diskTargets are the targets whose files are worth a look. A temporary folder is not among them.
var diskTargets = []intent.Target{
	intent.Project, intent.Home, intent.System, intent.Secret, intent.Startup, intent.History,
}

// CouldLose reports whether an intent could lose something on this disk. One that destroys a whole home or
// system is left out, since no look could change its verdict.
func CouldLose(it intent.Intent) bool {
	if it.Loss.Kind == intent.NoLoss || it.Operation == intent.Read || it.Traits&intent.Total != 0 {
		return false
	}
	return slices.Contains(diskTargets, it.Target) && filepath.IsAbs(it.Path)
}

// Weigh looks at what a call would lose. It returns before the deadline of ctx, even if the disk hangs.
// A panic in the look is passed on to the caller.
func Weigh(ctx context.Context, call Call) Stakes {
	return inTime(ctx, call, weigh)
}

func inTime(ctx context.Context, call Call, look func(context.Context, Call) Stakes) Stakes {
	// The look stops a little early, to have time to tell what it has found by then.
	working, stopWorking := shortened(ctx, 0.85)
	defer stopWorking()
	waiting, stopWaiting := shortened(ctx, 0.97)
	defer stopWaiting()

	found := make(chan Stakes, 1)
	failed := make(chan func(), 1)
	go func() {
		defer func() {
			if fault := recover(); fault != nil {
				failed <- func() { panic(fault) }
			}
		}()
		found <- look(working, call)
	}()
	select {
	case stakes := <-found:
		return stakes
	case panicAgain := <-failed:
		panicAgain()
	case <-waiting.Done():
	}
	return Stakes{Call: call, TimedOut: true, Gap: gapTimedOut}
}

// shortened returns a context that has a share of another's time.
func shortened(ctx context.Context, share float64) (context.Context, context.CancelFunc) {
	deadline, hasDeadline := ctx.Deadline()
	if !hasDeadline {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, time.Duration(share*float64(time.Until(deadline))))
}

// A weighing is one look, as far as it has got.
type weighing struct {
	Stakes
	ctx context.Context
	// roots are the project's directories, with their links followed.
	roots []string
	// room is what the snapshot has left, and saved has the files that it is to hold.
	room  int64
	saved map[string]bool

	// places has what each intent's path stands for on the disk, by the intent's index.
	places map[int]places
	// indexes has what git knows of those places, by the root of their repository.
	indexes map[string]*index
	// deleted are the files that the call's deletions remove, other than through git.
	deleted survey
	// sweeps has the intents whose fact is only a count of what they delete.
	sweeps map[int]bool
	// harmless has the git commands that are known to change no other intent's answer.
	harmless map[int]bool
}

func weigh(ctx context.Context, call Call) Stakes {
	w := &weighing{
		Stakes:   Stakes{Call: call, Findings: make([]Finding, len(call.Intents))},
		ctx:      ctx,
		roots:    withLinksFollowed(call.Project),
		room:     call.Room,
		saved:    map[string]bool{},
		places:   map[int]places{},
		indexes:  map[string]*index{},
		sweeps:   map[int]bool{},
		harmless: map[int]bool{},
	}
	w.findPlaces()
	needsGit := !w.losesOnlySmallFiles()
	for i, it := range call.Intents {
		switch {
		case !CouldLose(it):
		case it.Loss.Kind == intent.Abandons:
			// Its files are saved, but nobody wants to be asked.
			w.weighDiscard(i)
		case it.Loss.Kind == intent.Discards:
			w.Findings[i] = w.weighDiscard(i)
		case needsGit && destroys(it):
			w.Findings[i] = w.weighFiles(i)
		}
		w.Findings[i] = w.withDoubts(i, w.Findings[i])
	}
	// What is only edited or moved gets the room that is left.
	for i, it := range call.Intents {
		if CouldLose(it) && (!needsGit || !destroys(it)) {
			w.coverIfRoom(i)
		}
	}
	w.tellOfDeletions()
	w.Files = len(w.saved)
	if ctx.Err() != nil {
		w.TimedOut = true
		w.Gap = gapTimedOut
	}
	return w.Stakes
}

// destroys reports whether an intent leaves nothing of the files that it names.
func destroys(it intent.Intent) bool {
	return it.Loss.Kind == intent.Removes || it.Loss.Kind == intent.Replaces
}

func withLinksFollowed(dirs []string) []string {
	var followed []string
	for _, dir := range dirs {
		if resolved, err := filepath.EvalSymlinks(dir); err == nil {
			followed = append(followed, resolved)
		}
	}
	return followed
}

const beforeOthers = "That is before the line's other commands have run."

// withDoubts keeps only the bad news of a finding that may not be the whole truth.
func (w *weighing) withDoubts(i int, found Finding) Finding {
	it := w.Call.Intents[i]
	if found == (Finding{}) {
		return found
	}
	if w.ctx.Err() != nil || it.Loss.Inexact || w.mayBeOutrun(i) {
		if found.Covered {
			w.noteGap(gapUnknown)
		}
		if found.Loses != Work {
			return Finding{}
		}
		found.Covered = false
	}
	if found.Loses == Work && w.mayBeOutrun(i) {
		found.Fact += " " + beforeOthers
		delete(w.sweeps, i)
	}
	return found
}
