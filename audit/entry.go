package audit

import (
	"encoding/json"
	"fmt"
	"time"

	"mcpguard/internal/database"
	"mcpguard/internal/verdict"
)

// An Outcome is what became of a call.
type Outcome string

// The outcomes. A held call is pending, and then approved, rejected, expired or cancelled.
const (
	Allowed   Outcome = "allowed"
	Blocked   Outcome = "blocked"
	Pending   Outcome = "pending"
	Approved  Outcome = "approved"
	Rejected  Outcome = "rejected"
	Expired   Outcome = "expired"
	Cancelled Outcome = "cancelled"
	// Asked is the outcome of a hook's call that the client put to the user itself, until the answer is known.
	Asked Outcome = "asked"
)

// MayRun reports whether a call with this outcome was let through, or may have been.
func (o Outcome) MayRun() bool { return o == Allowed || o == Approved || o == Asked }

// An Entry is one call: the decision on it, and all that happened to it since.
type Entry struct {
	ID   int64     `json:"id"`
	Time time.Time `json:"time"`
	// Machine and User say where the call was made, and Role which login shipped it. Only a team's log sets them.
	Machine string `json:"machine,omitempty"`
	User    string `json:"user,omitempty"`
	Role    string `json:"role,omitempty"`
	Session string `json:"session"`
	Server  string `json:"server"`
	Tool    string `json:"tool"`
	// BuiltIn says that the tool is one of a client's own, and not an MCP server's.
	BuiltIn   bool            `json:"built_in,omitempty"`
	Project   []string        `json:"project,omitempty"` // the project's directories
	Arguments json.RawMessage `json:"arguments"`         // with secrets masked
	// Cut is set if the arguments were too long to keep whole.
	Cut *Cut `json:"arguments_cut,omitempty"`
	verdict.Verdict
	// JudgedUS is how long the verdict took, in microseconds, without the model.
	JudgedUS int64 `json:"judged_us,omitempty"`
	// Consequences are what a look at the disk told of a held call, and Diff is
	// how it would change a file.
	Consequences []string `json:"consequences,omitempty"`
	Diff         []string `json:"diff,omitempty"`
	// Undo is set for a call that removes or overwrites something on this disk.
	Undo *Undo `json:"undo,omitempty"`

	Outcome Outcome `json:"outcome"`
	// DecidedBy is "policy", "session", "monitor", "paused", "client", "timeout", or "user:" and a name.
	DecidedBy string `json:"decided_by"`
	// Via is where a person answered: "terminal", "client", "desktop" or "dashboard".
	Via string `json:"via,omitempty"`
	// Note explains the outcome, as a person's reason for a rejection does.
	Note     string    `json:"note,omitempty"`
	Expires  time.Time `json:"expires,omitzero"`   // for a held call
	Answered time.Time `json:"answered,omitzero"`  // for a held call
	RetryOf  int64     `json:"retry_of,omitempty"` // the held call whose answer settled this one
	Result   *Result   `json:"result,omitempty"`   // for a call that was forwarded, once it ended
	// Late says that it was approved after the agent had stopped waiting, so that only a retry can run.
	Late bool `json:"late,omitempty"`
	// ResultFindings are what scanning found in the server's text.
	ResultFindings []verdict.Finding `json:"result_findings,omitempty"`
}

// Undo says how far a call can be taken back. Until a held call has run, it is a forecast.
type Undo struct {
	// Snapshot names the saved copy of its files, once there is one, and Files counts them.
	Snapshot string `json:"snapshot"`
	Files    int    `json:"files"`
	// Gap says what the snapshot leaves out, or why there is none. It is empty if all is saved.
	Gap string `json:"gap"`
}

// Cut describes arguments as they were before they were masked and cut.
type Cut struct {
	Size   int    `json:"size"`
	SHA256 string `json:"sha256"`
}

// A Result is how a forwarded call ended.
type Result struct {
	// Status is "ok", "error", "cancelled", "lost" (the server exited first),
	// "sent" (no reply was due) or "asked" (the server wants input).
	Status     string  `json:"status"`
	Error      string  `json:"error,omitempty"`
	DurationMS float64 `json:"duration_ms"`
	// RecordedUS is how long the commit of its decision took, in microseconds.
	RecordedUS int64 `json:"recorded_us,omitempty"`
}

// Apply lays the next event of its call over an entry.
func (e *Entry) Apply(event Event) {
	when, _ := time.Parse(database.TimeLayout, event.Time)
	if event.Kind == kindCall {
		e.Time = when
		e.Session = event.Session
		e.Server = event.Server
		e.Tool = event.Tool
	}
	if err := json.Unmarshal([]byte(event.Detail), e); err != nil {
		e.Note = fmt.Sprintf("Event %d is damaged; run \"mcpguard log verify\".", event.Seq)
	}
	if event.Outcome != "" {
		e.Outcome = Outcome(event.Outcome)
	}
	if event.Kind == kindAnswer && e.Answered.IsZero() {
		e.Answered = when
	}
}
