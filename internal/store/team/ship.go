package team

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/database"
	"mcpguard/internal/store"
	"mcpguard/internal/store/stats"
)

const (
	batchEvents = 1000
	batchBytes  = 4 << 20
	// nonceCursor holds the random number by which the team's database knows this log.
	nonceCursor = "team"
	// anothers is the end of a log that another login has shipped so far.
	anothers = -1
)

// A parcel is an event as the function ship takes it. The database reads nothing out
// of the detail, which may hold JSON that it would refuse.
type parcel struct {
	Seq     int64     `json:"seq"`
	Call    int64     `json:"call"`
	Kind    string    `json:"kind"`
	Time    string    `json:"time"`
	Session string    `json:"session"`
	Server  string    `json:"server"`
	Tool    string    `json:"tool"`
	Action  string    `json:"action"`
	Outcome string    `json:"outcome"`
	Detail  string    `json:"detail"`
	Hash    string    `json:"hash"`
	At      time.Time `json:"at"`
	Rule    string    `json:"rule"`
	Expires time.Time `json:"expires"`
}

// plain is text that PostgreSQL can store. Ours is, unless the log was tampered with.
func plain(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", ""), "\ufffd")
}

func parcelOf(e audit.Event) parcel {
	p := parcel{Seq: e.Seq, Call: e.Call, Kind: plain(e.Kind), Time: plain(e.Time), Session: plain(e.Session), Server: plain(e.Server), Tool: plain(e.Tool),
		Action: plain(e.Action), Outcome: plain(e.Outcome), Detail: plain(e.Detail), Hash: hex.EncodeToString(e.Hash), Rule: plain(gjson.Get(e.Detail, "rule").Str)}
	if p.At, _ = time.Parse(time.RFC3339, e.Time); e.Outcome == string(audit.Pending) {
		p.Expires = gjson.Get(e.Detail, "expires").Time()
	}
	return p
}

// send offers the events that follow a head, and returns where the team's copy then ends.
func (c *Syncer) send(ctx context.Context, after audit.Head, events []audit.Event) (end audit.Head, err error) {
	parcels, tallies := []parcel{}, map[string]stats.Tally{}
	for size := 0; len(parcels) < len(events) && size < batchBytes; size += len(parcels[len(parcels)-1].Detail) {
		parcels = append(parcels, parcelOf(events[len(parcels)]))
	}
	if len(parcels) > 0 {
		if tallies, err = (stats.Counter{Log: c.Log}).Count(after.Seq, parcels[len(parcels)-1].Seq); err != nil {
			return end, err
		}
	}
	batch, _ := json.Marshal(parcels) // text, numbers and times that were parsed always encode
	counts, _ := json.Marshal(tallies)
	machine, _ := os.Hostname()
	err = c.Database.query(ctx, into(&end.Seq, &end.Hash), "SELECT * FROM mcpguard.ship($1, $2, $3, $4, coalesce($5::bytea, ''), $6, $7)",
		c.nonce, plain(machine), plain(approval.UserName()), after.Seq, after.Hash, string(batch), string(counts))
	return end, err
}

// ship sends what the team has not got, or with a limit so many batches of it, and returns how many events that was.
func (c *Syncer) ship(ctx context.Context, batches int) (shipped int64, err error) {
	for range cmp.Or(batches, math.MaxInt) {
		// The nonce changes if another process starts a new chain, or the log is replaced.
		if nonce, _ := c.cursor(nonceCursor); c.end == nil || nonce != c.nonce {
			if err := c.findEnd(ctx); err != nil {
				return shipped, err
			}
		}
		after := *c.end
		events, err := c.Log.Events(after.Seq, batchEvents)
		if err == nil && events == nil {
			break
		}
		c.end = nil // until we know it again
		if err != nil {
			return shipped, err
		}
		end, err := c.send(ctx, after, events)
		if err != nil {
			return shipped, err
		}
		if isOurs, err := c.settle(end); err != nil {
			return shipped, err
		} else if isOurs {
			shipped += max(end.Seq-after.Seq, 0)
		}
	}
	return shipped, nil
}

// headAt returns this log's head at an event, or else where the log starts.
func (c *Syncer) headAt(seq int64) (audit.Head, error) {
	chain, err := c.Log.Chain()
	if err != nil || seq <= chain.Start.Seq {
		return chain.Start, err
	}
	events, err := c.Log.Events(seq-1, 1)
	if events == nil || err != nil {
		return chain.Start, err
	}
	return audit.Head{Seq: events[0].Seq, Hash: events[0].Hash}, nil
}

// settle takes note of where the team's copy ends, if that is a place in this log.
func (c *Syncer) settle(end audit.Head) (isOurs bool, err error) {
	own, err := c.headAt(end.Seq)
	if err != nil || own.Seq != end.Seq || !bytes.Equal(own.Hash, end.Hash) {
		return false, err
	}
	c.end = &end
	return true, c.Log.Update(func(tx *audit.Tx) error {
		before, err := database.Cursor(tx, store.ShippedCursor)
		if err == nil && before != end.Seq {
			_, err = database.Advance(tx, store.ShippedCursor, before, end.Seq)
		}
		return err
	})
}

func (c *Syncer) cursor(name string) (value int64, err error) {
	err = database.View(c.Log, func(tx database.Tx) (err error) {
		value, err = database.Cursor(tx, name)
		return err
	})
	return value, err
}

// renewNonce gives the log a new name, unless another process just has.
func (c *Syncer) renewNonce() error {
	return c.Log.Update(func(tx *audit.Tx) error {
		_, advanceErr := database.Advance(tx, nonceCursor, c.nonce, rand.Int64()|1)
		_, markErr := database.Advance(tx, store.ShippedCursor, 0, 0) // from now on, pruning waits for us
		nonce, err := database.Cursor(tx, nonceCursor)
		c.nonce = nonce
		return cmp.Or(advanceErr, markErr, err)
	})
}

// findEnd asks where the team's copy ends. If that is no place in this log, the log was cloned,
// restored or cut by a power failure, or its login has changed. It then goes on as a new one, from the last event that it
// knows to be shipped, and the team keeps both.
func (c *Syncer) findEnd(ctx context.Context) (err error) {
	if c.nonce, err = c.cursor(nonceCursor); c.nonce == 0 && err == nil {
		err = c.renewNonce()
	}
	from, foreign := int64(0), int64(math.MinInt64)
	for isOurs := false; err == nil && !isOurs; {
		var start, end audit.Head
		if start, err = c.headAt(from); err == nil {
			end, err = c.send(ctx, start, nil)
		}
		if err == nil {
			isOurs, err = c.settle(end)
		}
		// It is asked twice, since another process may have shipped and pruned meanwhile.
		if err == nil && !isOurs && end.Seq == foreign {
			c.Notice("this log no longer follows the team's copy of it, so it goes on as a new one; the team keeps both")
			from, err = c.cursor(store.ShippedCursor)
			if err = cmp.Or(err, c.renewNonce()); end.Seq != anothers {
				from = min(from, end.Seq) // the team's database may have lost some
			}
		}
		foreign = end.Seq
	}
	return err
}
