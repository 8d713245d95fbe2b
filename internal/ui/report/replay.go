package report

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/eval/replay"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

// maxListedCalls is how many calls of a group are named by their ids.
const maxListedCalls = 8

// Replay prints what a candidate policy would change.
func Replay(s display.Screen, r replay.Report) {
	headline, style := replayHeadline(r)
	s.Paragraph(style, fmt.Sprintf("Of %s: %s.", Counted(r.Replayed, "logged call"), headline))
	if r.Rejected.Count > 0 {
		s.Paragraph(display.Red, "You rejected "+listCalls(r.Rejected)+".")
	}
	for _, change := range r.Changes {
		printReplayChange(s, change)
	}
	printInexact(s, r.Inexact)
	printProposals(s, r.Proposals)
}

// replayHeadline sums a replay up. It is red in monitor mode, and if a rejected call would get through.
func replayHeadline(r replay.Report) (string, display.Style) {
	if r.Monitor {
		return "in monitor mode every one would get through, whatever its verdict", display.Red
	}
	if len(r.Changes) == 0 {
		return "nothing would change", display.Bold
	}
	style := display.Bold
	rejected := "nothing that you rejected gets through"
	if r.Rejected.Count > 0 {
		style = display.Red
		rejected = Counted(r.Rejected.Count, "call") + " that you rejected would get through"
	}
	blocked, unblocked := r.Count(verdict.Block)
	parts := []string{changeInQuestions(r), rejected, Counted(blocked, "call") + " newly blocked"}
	if unblocked > 0 {
		parts = append(parts, Counted(unblocked, "call")+" no longer blocked")
	}
	return strings.Join(parts, ", "), style
}

// changeInQuestions says how many more or fewer calls would be held for a person.
func changeInQuestions(r replay.Report) string {
	gained, lost := r.Count(verdict.Warn)
	switch {
	case gained < lost:
		return Counted(lost-gained, "fewer question")
	case gained > lost:
		return Counted(gained-lost, "more question")
	}
	return "as many questions"
}

func printReplayChange(s display.Screen, change *replay.Change) {
	fmt.Fprintln(s)
	from := plainWord(change.From)
	to := plainWord(change.To)
	title := fmt.Sprintf("%s → %s by %s: %s", from, to, change.Rule, Counted(change.Count, "call"))
	s.Paragraph(styleOf(change.To), title)
	s.Row(" ", display.Fit(change.Example, s.Width-2))
	s.Row(" ", s.Paint(display.Dim, listCalls(change.Calls)))
}

func printInexact(s display.Screen, byReason map[string]*replay.Calls) {
	if len(byReason) == 0 {
		return
	}
	printHeading(s, "Not replayed exactly")
	for _, reason := range slices.Sorted(maps.Keys(byReason)) {
		s.Paragraph(display.Plain, listCalls(*byReason[reason])+": "+reason)
	}
}

func printProposals(s display.Screen, proposals []*replay.Proposal) {
	if len(proposals) == 0 {
		return
	}
	printHeading(s, "Approved again and again. Nothing was written; to stop the questions, add to your rules:")
	for _, proposal := range proposals {
		s.Row(" ", s.Paint(display.Dim, "# you approved "+listCalls(proposal.Calls)))
		// The rules are not wrapped, so that they can be pasted.
		for line := range strings.SplitSeq(strings.TrimSuffix(proposal.Rules, "\n"), "\n") {
			s.Row(" ", display.Escape(line))
		}
	}
}

func printHeading(s display.Screen, text string) {
	fmt.Fprintln(s)
	s.Paragraph(display.Bold, text)
}

// listCalls names the first calls of a group, and says how many more there are.
func listCalls(calls replay.Calls) string {
	var ids []string
	for _, id := range calls.IDs[:min(len(calls.IDs), maxListedCalls)] {
		ids = append(ids, strconv.FormatInt(id, 10))
	}
	list := strings.Join(ids, ", ")
	switch {
	case calls.Count == 1:
		return "call " + list
	case calls.Count > len(ids):
		return fmt.Sprintf("calls %s and %d more", list, calls.Count-len(ids))
	}
	return "calls " + list
}
