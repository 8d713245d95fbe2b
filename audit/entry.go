package audit

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

const (
	maxArguments = 64 << 10
	maxText      = 2 << 10
	maxIntents   = 100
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
	// Asked is of a hook's call that the client put to the user itself. The answer is not known.
	Asked Outcome = "asked"
)

// MayRun reports whether a call with this outcome was let through, or may have been.
func (o Outcome) MayRun() bool { return o == Allowed || o == Approved || o == Asked }

// An Entry is one call: the decision on it, and all that happened to it since.
type Entry struct {
	ID   int64     `json:"id"`
	Time time.Time `json:"time"`
	// Machine and User say where the call was made, and Role which login shipped it. Only a team's log sets them.
	Machine   string          `json:"machine,omitempty"`
	User      string          `json:"user,omitempty"`
	Role      string          `json:"role,omitempty"`
	Session   string          `json:"session"`
	Server    string          `json:"server"`
	Tool      string          `json:"tool"`
	Project   []string        `json:"project,omitempty"` // its directories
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

	Outcome Outcome `json:"outcome"`
	// DecidedBy is "policy", "session", "monitor", "client", "timeout", or "user:" and a name.
	DecidedBy string `json:"decided_by"`
	// Via is where a person answered: "terminal", "client", "desktop" or "dashboard".
	Via string `json:"via,omitempty"`
	// Note explains the outcome, as a person's reason for a rejection does.
	Note     string    `json:"note,omitempty"`
	Expires  time.Time `json:"expires,omitzero"`   // for a held call
	Answered time.Time `json:"answered,omitzero"`  // for a held call
	RetryOf  int64     `json:"retry_of,omitempty"` // the held call whose answer settled this one
	Result   *Result   `json:"result,omitempty"`   // for a call that was forwarded, once it ended
	// ResultFindings are what scanning found in the server's text.
	ResultFindings []verdict.Finding `json:"result_findings,omitempty"`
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

// A detail is the part of an entry that an event keeps as JSON. Its keys are the
// entry's, so reading lays each event over the last.
type detail struct {
	Arguments json.RawMessage `json:"arguments,omitempty"`
	Cut       *Cut            `json:"arguments_cut,omitempty"`
	Project   []string        `json:"project,omitempty"`
	*verdict.Verdict
	JudgedUS       int64             `json:"judged_us,omitempty"`
	Consequences   []string          `json:"consequences,omitempty"`
	Diff           []string          `json:"diff,omitempty"`
	DecidedBy      string            `json:"decided_by,omitempty"`
	Via            string            `json:"via,omitempty"`
	Note           string            `json:"note,omitempty"`
	Expires        time.Time         `json:"expires,omitzero"`
	RetryOf        int64             `json:"retry_of,omitempty"`
	Result         *Result           `json:"result,omitempty"`
	ResultFindings []verdict.Finding `json:"result_findings,omitempty"`
}

func (d detail) encode() (string, error) { return encode(d) }

func encode[T any](d T) (string, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(d)
	return strings.TrimSuffix(out.String(), "\n"), err
}

// detailOf is what may be stored of an entry: masked, and bounded in size.
func detailOf(e Entry) detail {
	d := detail{Verdict: &e.Verdict, DecidedBy: e.DecidedBy, Note: storable(e.Note), Expires: e.Expires.UTC(), RetryOf: e.RetryOf, JudgedUS: e.JudgedUS, ResultFindings: e.ResultFindings}
	d.Project, d.Consequences, d.Diff = e.Project, allStorable(e.Consequences), allStorable(e.Diff)
	d.Arguments = json.RawMessage("{}")
	if len(e.Arguments) > 0 {
		var cut bool
		if d.Arguments, cut = scan.Excerpt(e.Arguments, maxArguments); cut {
			digest := sha256.Sum256(e.Arguments)
			d.Cut = &Cut{len(e.Arguments), hex.EncodeToString(digest[:])}
		}
	}
	d.Reason, d.Intents = storable(e.Reason), storableIntents(e.Intents)
	if e.Model != nil {
		d.Model = storableAnalysis(*e.Model)
	}
	if e.Mission != nil {
		d.Mission = new(*e.Mission)
		d.Mission.Reason, d.Mission.Error = storable(d.Mission.Reason), storable(d.Mission.Error)
	}
	if e.Sequence != nil {
		d.Sequence = new(*e.Sequence)
		if d.Sequence.Reasons = allStorable(e.Sequence.Reasons); e.Sequence.Model != nil {
			d.Sequence.Model = new(*e.Sequence.Model)
			d.Sequence.Model.Error = storable(d.Sequence.Model.Error)
		}
	}
	return d
}

func storableAnalysis(a verdict.Analysis) *verdict.Analysis {
	a.Reason, a.Error, a.Threats = storable(a.Reason), storable(a.Error), allStorable(a.Threats)
	return &a
}

func allStorable(texts []string) []string {
	texts = slices.Clone(texts)
	for i, text := range texts {
		texts[i] = storable(text)
	}
	return texts
}

func storableIntents(intents []verdict.Intent) []verdict.Intent {
	kept := append([]verdict.Intent{}, intents...)
	if len(kept) > maxIntents {
		// Padding must not push out the intents that mattered.
		order := []verdict.Action{verdict.Block, verdict.Warn, "", verdict.Safe}
		slices.SortStableFunc(kept, func(a, b verdict.Intent) int {
			return slices.Index(order, a.Action) - slices.Index(order, b.Action)
		})
		kept = kept[:maxIntents]
	}
	for i := range kept {
		for _, text := range []*string{&kept[i].Text, &kept[i].Path, &kept[i].Host, &kept[i].Note} {
			*text = storable(*text)
		}
	}
	return kept
}

func storable(text string) string {
	if text = scan.Mask(text[:min(len(text), 4*maxText)]); len(text) > maxText {
		text = text[:maxText] + "…"
	}
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\ufffd"), "\ufffd")
}
