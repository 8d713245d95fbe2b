package report

import (
	"time"

	"mcpguard/audit"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/verdict"
)

// These are the words for people that the log itself does not have.
const (
	wordHeld      = "held"
	wordMonitored = "monitored"
	wordPaused    = "paused"
	wordNoResult  = "no result"
	wordNotRun    = "not run"
)

// noResultText is all that can be said of an approval that was in time, since an agent may give up unseen.
const noResultText = "no run is recorded: the agent had stopped waiting, or the call has not reported back"

// timeToRun is how long after its approval a call may lack a result without any remark.
const timeToRun = 2 * time.Second

// plainWord returns what people read for an action or an outcome. The three that mean a call waits are one.
func plainWord[Word ~string](word Word) string {
	switch string(word) {
	case string(verdict.Warn), string(audit.Pending), string(audit.Asked):
		return wordHeld
	}
	return string(word)
}

// outcomeWord says in one word, or two, what became of a call.
func outcomeWord(e audit.Entry) string {
	ranDespiteVerdict := e.Outcome == audit.Allowed && e.Action != verdict.Safe
	switch {
	case ranDespiteVerdict && e.DecidedBy == stats.Monitor:
		return wordMonitored
	case ranDespiteVerdict && e.DecidedBy == stats.Paused:
		return wordPaused
	case wasApprovedLate(e):
		return wordNotRun
	case lacksResult(e):
		return wordNoResult
	}
	return plainWord(e.Outcome)
}

func wasApprovedLate(e audit.Entry) bool {
	return e.Outcome == audit.Approved && e.Late && e.Result == nil
}

// lacksResult reports whether mcpguard held a call, a person approved it, and nothing shows that it ran.
func lacksResult(e audit.Entry) bool {
	wasHeldHere := !e.Expires.IsZero()
	return e.Outcome == audit.Approved && wasHeldHere && e.Result == nil && time.Since(e.Answered) > timeToRun
}

// outcomeRemark explains the [outcomeWord] of a call. It is empty if the word speaks for itself.
func outcomeRemark(e audit.Entry) string {
	wouldBe := "would have been held"
	if e.Action == verdict.Block {
		wouldBe = "would have been blocked"
	}
	switch outcomeWord(e) {
	case wordMonitored:
		return "ran in monitor mode, and " + wouldBe
	case wordPaused:
		return "ran during a pause, and " + wouldBe
	case wordNotRun:
		return "approved after the agent had stopped waiting, so only a new try can run"
	case wordNoResult:
		return "approved, but " + noResultText
	}
	if e.Outcome == audit.Asked {
		return "the client asked in its own prompt, and the answer is not known yet"
	}
	return ""
}
