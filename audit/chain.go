package audit

import (
	"bytes"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"

	"mcpguard/internal/database"
)

const eventsPerPage = 500

// brokenHint does not tell how to mend a break in the chain, since the break is evidence.
const brokenHint = "\nhint: keep a copy of the log as it is; the events before that one are sound"

// A Head is a place in a chain. Its hash vouches for every event up to there.
type Head struct {
	Seq  int64
	Hash []byte
}

// String returns the event's number, a colon and its hash in hex.
func (h Head) String() string { return fmt.Sprintf("%d:%x", h.Seq, h.Hash) }

// MarshalText writes the event's number, a colon and its hash.
func (h Head) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads what [Head.MarshalText] wrote.
func (h *Head) UnmarshalText(text []byte) error {
	number, digits, _ := strings.Cut(strings.TrimSpace(string(text)), ":")
	seq, numberErr := strconv.ParseInt(number, 10, 64)
	hash, hashErr := hex.DecodeString(digits)
	isNumber := numberErr == nil && seq >= 0
	// The head of an empty log has the number 0 and no hash.
	hasRightSize := len(hash) == sha256.Size || seq == 0
	if !isNumber || hashErr != nil || !hasRightSize {
		return errors.New("a head is a number, a colon and 64 hex digits\n" +
			"hint: copy it whole from what \"mcpguard log verify\" printed")
	}
	*h = Head{Seq: seq, Hash: hash}
	return nil
}

// A Chain is a log's events, and the ends between which they should run.
type Chain struct {
	// Start is the last event that was pruned, or zero.
	Start Head
	// End is the number of the last event that was written.
	End    int64
	Events iter.Seq2[Event, error]
}

// Chain returns the events that the log holds now. They are read a page at a time.
func (l *Log) Chain() (c Chain, err error) {
	err = l.view(func(tx database.Tx) (err error) {
		c.Start, err = readStart(tx)
		if err != nil {
			return err
		}
		end, err := readTip(tx)
		c.End = end.Seq
		return err
	})
	c.Events = l.eventsBetween(c.Start.Seq, c.End)
	return c, err
}

// eventsBetween returns the events that follow start, until a page reaches end. That page may have later ones too.
func (l *Log) eventsBetween(start, end int64) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		after := start
		for after < end {
			page, err := l.Events(after, eventsPerPage)
			if err != nil {
				yield(Event{}, err)
				return
			}
			if page == nil {
				return
			}
			for _, e := range page {
				after = e.Seq
				if !yield(e, nil) {
					return
				}
			}
		}
	}
}

// Events returns up to limit events that follow the one numbered after.
// It is an error if the first of them have been pruned.
func (l *Log) Events(after int64, limit int) (page []Event, err error) {
	const query = "SELECT " + eventColumns + " FROM events WHERE seq > ? ORDER BY seq LIMIT ?"
	err = l.view(func(tx database.Tx) error {
		err := database.Query(tx, func(row *sql.Rows) error {
			page = append(page, eventToVerify(row))
			return nil
		}, query, after, limit)
		if err != nil {
			return err
		}
		if page == nil || page[0].Seq == after+1 {
			return nil
		}
		// A gap that no prune explains is left for Verify to report.
		start, err := readStart(tx)
		if start.Seq > after {
			return fmt.Errorf("the events up to %d have been pruned meanwhile\nhint: run this again", start.Seq)
		}
		return err
	})
	return page, err
}

// Verify walks the chain and returns its head. It also holds the chain to heads that were
// saved earlier. Its error names the first event that was altered or is missing.
func (c Chain) Verify(saved ...Head) (Head, error) {
	head := c.Start
	if err := checkSavedHashes(head, saved); err != nil {
		return head, err
	}
	var last Event
	for e, err := range c.Events {
		switch {
		case err != nil:
			return head, err
		case e.Seq > head.Seq+1:
			return head, missingEventError(head, last)
		case !bytes.Equal(e.Hash, e.digest(head.Hash)):
			return head, fmt.Errorf("event %d (call %d) was altered"+brokenHint, e.Seq, e.Call)
		}
		head = Head{Seq: e.Seq, Hash: e.Hash}
		last = e
		if err := checkSavedHashes(head, saved); err != nil {
			return head, err
		}
	}
	if head.Seq < c.End {
		return head, missingEventError(head, last)
	}
	return head, checkSavedWithin(c.Start, head, saved)
}

// missingEventError names the event that should follow head. The last sound event is zero if there was none.
func missingEventError(head Head, last Event) error {
	if last.Seq == 0 {
		return fmt.Errorf("event %d is missing, at the start of the log"+brokenHint, head.Seq+1)
	}
	return fmt.Errorf("event %d is missing, after call %d at %s"+brokenHint, last.Seq+1, last.Call, last.Time)
}

// checkSavedHashes fails if a head was saved at the same event with another hash.
func checkSavedHashes(head Head, saved []Head) error {
	for _, s := range saved {
		if s.Seq == head.Seq && !bytes.Equal(s.Hash, head.Hash) {
			return fmt.Errorf("event %d is not the saved head: the log was rewritten up to there, "+
				"or it is another log\nhint: keep a copy of it as it is", head.Seq)
		}
	}
	return nil
}

// checkSavedWithin fails if a saved head lies outside the chain, where its hash could not be compared.
func checkSavedWithin(start, end Head, saved []Head) error {
	for _, s := range saved {
		switch {
		case s.Seq > end.Seq:
			return fmt.Errorf("the log ends at event %d, before the saved head: its tail was cut, "+
				"or it is another log\nhint: keep a copy of it as it is", end.Seq)
		case s.Seq < start.Seq:
			return fmt.Errorf("the saved head cannot be checked, since the events up to %d were pruned\n"+
				"hint: save a head after each prune; it is now %v", start.Seq, end)
		}
	}
	return nil
}

// eventToVerify reads a row. One that cannot be read was altered, so it gets no hash. It then
// fails to verify, and is named.
func eventToVerify(row *sql.Rows) Event {
	var e Event
	if err := e.scan(row); err != nil {
		e.Hash = nil
	}
	return e
}
