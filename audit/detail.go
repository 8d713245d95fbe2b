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

// These bound what is stored of a call. Sizes are in bytes.
const (
	maxArguments = 64 << 10
	maxText      = 2 << 10
	maxIntents   = 100
	// maxMaskedText is how much of a text is masked before it is cut to maxText. It is
	// more than is kept, so that a secret that runs across the cut is still recognised.
	maxMaskedText = 4 * maxText
)

// A detail is the part of an entry that an event keeps as JSON. Its keys are the
// entry's, so reading lays each event over the last.
type detail struct {
	Arguments json.RawMessage `json:"arguments,omitempty"`
	Cut       *Cut            `json:"arguments_cut,omitempty"`
	BuiltIn   bool            `json:"built_in,omitempty"`
	Project   []string        `json:"project,omitempty"`
	*verdict.Verdict
	JudgedUS       int64             `json:"judged_us,omitempty"`
	Consequences   []string          `json:"consequences,omitempty"`
	Diff           []string          `json:"diff,omitempty"`
	Undo           *Undo             `json:"undo,omitempty"`
	DecidedBy      string            `json:"decided_by,omitempty"`
	Via            string            `json:"via,omitempty"`
	Note           string            `json:"note,omitempty"`
	Late           bool              `json:"late,omitempty"`
	Expires        time.Time         `json:"expires,omitzero"`
	RetryOf        int64             `json:"retry_of,omitempty"`
	Result         *Result           `json:"result,omitempty"`
	ResultFindings []verdict.Finding `json:"result_findings,omitempty"`
}

// An adviceDetail is the detail of an advice event. It sets only the model's analysis,
// where a detail would overwrite the rest of the verdict too.
type adviceDetail struct {
	Model *verdict.Analysis `json:"model"`
}

// encode writes an event's detail as JSON on one line, without escapes for HTML.
func encode[T detail | adviceDetail | pruneDetail](d T) (string, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(d)
	return strings.TrimSuffix(out.String(), "\n"), err
}

// detailOf returns what may be stored of an entry: masked, and bounded in size.
func detailOf(e Entry) detail {
	arguments, cut := storableArguments(e.Arguments)
	return detail{
		Arguments:      arguments,
		Cut:            cut,
		BuiltIn:        e.BuiltIn,
		Project:        e.Project,
		Verdict:        storableVerdict(e.Verdict),
		JudgedUS:       e.JudgedUS,
		Consequences:   allStorable(e.Consequences),
		Diff:           allStorable(e.Diff),
		Undo:           storableUndo(e.Undo),
		DecidedBy:      e.DecidedBy,
		Note:           storable(e.Note),
		Expires:        e.Expires.UTC(),
		RetryOf:        e.RetryOf,
		ResultFindings: e.ResultFindings,
	}
}

// storableArguments masks a call's arguments. If it has to cut them too, it describes the original.
func storableArguments(arguments json.RawMessage) (json.RawMessage, *Cut) {
	if len(arguments) == 0 {
		return json.RawMessage("{}"), nil
	}
	excerpt, wasCut := scan.Excerpt(arguments, maxArguments)
	if !wasCut {
		return excerpt, nil
	}
	digest := sha256.Sum256(arguments)
	return excerpt, &Cut{Size: len(arguments), SHA256: hex.EncodeToString(digest[:])}
}

// storableVerdict masks and bounds a verdict's texts. It copies each part that it changes,
// since the caller still uses the original.
func storableVerdict(v verdict.Verdict) *verdict.Verdict {
	v.Reason = storable(v.Reason)
	v.Intents = storableIntents(v.Intents)
	if v.Model != nil {
		v.Model = storableAnalysis(*v.Model)
	}
	if v.Mission != nil {
		mission := *v.Mission
		mission.Reason = storable(mission.Reason)
		mission.Error = storable(mission.Error)
		v.Mission = &mission
	}
	if v.Sequence != nil {
		v.Sequence = storableSequence(*v.Sequence)
	}
	return &v
}

func storableUndo(u *Undo) *Undo {
	if u == nil {
		return nil
	}
	return &Undo{Snapshot: u.Snapshot, Files: u.Files, Gap: storable(u.Gap)}
}

func storableAnalysis(a verdict.Analysis) *verdict.Analysis {
	a.Reason = storable(a.Reason)
	a.Error = storable(a.Error)
	a.Threats = allStorable(a.Threats)
	return &a
}

func storableSequence(s verdict.Sequence) *verdict.Sequence {
	s.Reasons = allStorable(s.Reasons)
	if s.Model != nil {
		usage := *s.Model
		usage.Error = storable(usage.Error)
		s.Model = &usage
	}
	return &s
}

// storableIntents returns a masked copy of the intents, which is never nil. If there are
// too many it keeps the strictest, so that padding cannot push out the ones that mattered.
func storableIntents(intents []verdict.Intent) []verdict.Intent {
	kept := append([]verdict.Intent{}, intents...)
	if len(kept) > maxIntents {
		strictestFirst := []verdict.Action{verdict.Block, verdict.Warn, "", verdict.Safe}
		slices.SortStableFunc(kept, func(a, b verdict.Intent) int {
			return slices.Index(strictestFirst, a.Action) - slices.Index(strictestFirst, b.Action)
		})
		kept = kept[:maxIntents]
	}
	for i := range kept {
		intent := &kept[i]
		intent.Text = storable(intent.Text)
		intent.Path = storable(intent.Path)
		intent.Host = storable(intent.Host)
		intent.Command = storable(intent.Command)
		intent.Destination = storable(intent.Destination)
		intent.Note = storable(intent.Note)
	}
	return kept
}

func allStorable(texts []string) []string {
	texts = slices.Clone(texts)
	for i, text := range texts {
		texts[i] = storable(text)
	}
	return texts
}

// storable masks the secrets in a text, cuts it to maxText, and makes it valid UTF-8 with no NUL.
func storable(text string) string {
	text = scan.Mask(text[:min(len(text), maxMaskedText)])
	if len(text) > maxText {
		text = text[:maxText] + "…"
	}
	text = strings.ReplaceAll(text, "\x00", "\ufffd")
	return strings.ToValidUTF8(text, "\ufffd")
}
