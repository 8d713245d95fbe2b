package team

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"os"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/store/stats"
)

const (
	// maxBatchEvents is the most that the function ship in schema.sql takes.
	maxBatchEvents = 1000
	// A batch ends with the event that brings its details to maxBatchBytes.
	maxBatchBytes = 4 << 20
)

// A shippedEvent is an event as the function ship in schema.sql takes it.
type shippedEvent struct {
	Seq     int64  `json:"seq"`
	Call    int64  `json:"call"`
	Kind    string `json:"kind"`
	Time    string `json:"time"`
	Session string `json:"session"`
	Server  string `json:"server"`
	Tool    string `json:"tool"`
	Action  string `json:"action"`
	Outcome string `json:"outcome"`
	Detail  string `json:"detail"`
	Hash    string `json:"hash"`

	// These are parsed here, out of the time and the detail. The database reads nothing out of the
	// detail, which may hold JSON that it would refuse.
	At      time.Time `json:"at"`
	Rule    string    `json:"rule"`
	Expires time.Time `json:"expires"`
}

func newShippedEvent(event audit.Event) shippedEvent {
	at, _ := time.Parse(time.RFC3339, event.Time)
	shipped := shippedEvent{
		Seq:     event.Seq,
		Call:    event.Call,
		Kind:    storableText(event.Kind),
		Time:    storableText(event.Time),
		Session: storableText(event.Session),
		Server:  storableText(event.Server),
		Tool:    storableText(event.Tool),
		Action:  storableText(event.Action),
		Outcome: storableText(event.Outcome),
		Detail:  storableText(event.Detail),
		Hash:    hex.EncodeToString(event.Hash),
		At:      at,
		Rule:    storableText(gjson.Get(event.Detail, "rule").Str),
	}
	if event.Outcome == string(audit.Pending) {
		shipped.Expires = gjson.Get(event.Detail, "expires").Time()
	}
	return shipped
}

// storableText returns a text as PostgreSQL can store it: valid UTF-8 without NUL.
// An event's text already is, unless the log was tampered with.
func storableText(text string) string {
	withoutNUL := strings.ReplaceAll(text, "\x00", "")
	return strings.ToValidUTF8(withoutNUL, "\ufffd")
}

// batchOf takes as many of the first events as fit into a batch. The result is never nil, since the
// database needs a JSON array.
func batchOf(events []audit.Event) []shippedEvent {
	batch := []shippedEvent{}
	size := 0
	for _, event := range events {
		shipped := newShippedEvent(event)
		batch = append(batch, shipped)
		size += len(shipped.Detail)
		if size >= maxBatchBytes {
			break
		}
	}
	return batch
}

// sendBatch offers the events that follow a head, with their counts. The database takes them only if
// its copy of this log ends at that head, and either way it tells where the copy then ends.
func (s *Syncer) sendBatch(ctx context.Context, after audit.Head, events []audit.Event) (end audit.Head, err error) {
	batch := batchOf(events)
	tallies := map[string]stats.Tally{}
	if len(batch) > 0 {
		counter := stats.Counter{Log: s.Log}
		tallies, err = counter.Count(after.Seq, batch[len(batch)-1].Seq)
		if err != nil {
			return audit.Head{}, err
		}
	}
	// Text, numbers and times that were parsed always encode.
	batchJSON, _ := json.Marshal(batch)
	talliesJSON, _ := json.Marshal(tallies)
	hostname, _ := os.Hostname()
	machine := storableText(hostname)
	user := storableText(approval.UserName())

	const query = "SELECT * FROM mcpguard.ship($1, $2, $3, $4, coalesce($5::bytea, ''), $6, $7)"
	err = s.Database.query(ctx, into(&end.Seq, &end.Hash), query,
		s.nonce, machine, user, after.Seq, after.Hash, string(batchJSON), string(talliesJSON))
	return end, err
}
