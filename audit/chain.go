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

const chainPage = 500

// A Head is a place in a chain. Its hash vouches for every event up to there.
type Head struct {
	Seq  int64
	Hash []byte
}

func (h Head) String() string { return fmt.Sprintf("%d:%x", h.Seq, h.Hash) }

// MarshalText writes the event's number, a colon and its hash.
func (h Head) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads what [Head.MarshalText] wrote.
func (h *Head) UnmarshalText(text []byte) error {
	number, digits, _ := strings.Cut(strings.TrimSpace(string(text)), ":")
	seq, numberErr := strconv.ParseInt(number, 10, 64)
	hash, hashErr := hex.DecodeString(digits)
	if numberErr != nil || hashErr != nil || seq < 0 || len(hash) != sha256.Size && seq > 0 {
		return errors.New("a head is a number, a colon and 64 hex digits\nhint: copy it whole from what \"mcpguard log verify\" printed")
	}
	*h = Head{seq, hash}
	return nil
}

// A Chain is a log's events, and the ends between which they should run.
type Chain struct {
	// Start is the last event that was pruned, or zero.
	Start  Head
	End    int64
	Events iter.Seq2[Event, error]
}

// Chain returns the events that the log holds now. They are read a page at a time.
func (l *Log) Chain() (c Chain, err error) {
	err = database.View(l, func(tx database.Tx) error {
		if c.Start, err = startOf(tx); err != nil {
			return err
		}
		end, err := readTip(tx)
		c.End = end.Seq
		return err
	})
	c.Events = func(yield func(Event, error) bool) {
		for after := c.Start.Seq; after < c.End; {
			page, err := l.Events(after, chainPage)
			if err != nil {
				yield(Event{}, err)
			}
			if err != nil || page == nil {
				return
			}
			for _, e := range page {
				if after = e.Seq; !yield(e, nil) {
					return
				}
			}
		}
	}
	return c, err
}

// Events returns up to so many of the events that follow one.
func (l *Log) Events(after int64, limit int) (page []Event, err error) {
	err = database.View(l, func(tx database.Tx) error {
		err := database.Query(tx, func(row *sql.Rows) error {
			page = append(page, Event{})
			if e := &page[len(page)-1]; e.scan(row) != nil {
				e.Hash = nil // it was altered, which verifying tells
			}
			return nil
		}, "SELECT "+eventColumns+" FROM events WHERE seq > ? ORDER BY seq LIMIT ?", after, limit)
		if err != nil || page == nil || page[0].Seq == after+1 {
			return err
		}
		start, err := startOf(tx)
		if start.Seq > after {
			return fmt.Errorf("the events up to %d have been pruned meanwhile\nhint: run this again", start.Seq)
		}
		return err
	})
	return page, err
}

// A break is evidence, so the cure is not to mend it.
const brokenHint = "\nhint: keep a copy of the log as it is; the events before that one are sound"

// Verify walks the chain and returns its head. It also holds the chain to heads that were
// saved earlier. Its error names the first event that was altered or is missing.
func (c Chain) Verify(saved ...Head) (Head, error) {
	head, last := c.Start, Event{}
	missing := func() error {
		if last.Seq == 0 {
			return fmt.Errorf("event %d is missing, at the start of the log"+brokenHint, head.Seq+1)
		}
		return fmt.Errorf("event %d is missing, after call %d at %s"+brokenHint, last.Seq+1, last.Call, last.Time)
	}
	if err := head.agrees(saved); err != nil {
		return head, err
	}
	for e, err := range c.Events {
		switch {
		case err != nil:
			return head, err
		case e.Seq > head.Seq+1:
			return head, missing()
		case !bytes.Equal(e.Hash, e.digest(head.Hash)):
			return head, fmt.Errorf("event %d (call %d) was altered"+brokenHint, e.Seq, e.Call)
		}
		head, last = Head{e.Seq, e.Hash}, e
		if err := head.agrees(saved); err != nil {
			return head, err
		}
	}
	if head.Seq < c.End {
		return head, missing()
	}
	for _, s := range saved {
		switch {
		case s.Seq > head.Seq:
			return head, fmt.Errorf("the log ends at event %d, before the saved head: its tail was cut, or it is another log\nhint: keep a copy of it as it is", head.Seq)
		case s.Seq < c.Start.Seq:
			return head, fmt.Errorf("the saved head cannot be checked, since the events up to %d were pruned\nhint: save a head after each prune; it is now %v", c.Start.Seq, head)
		}
	}
	return head, nil
}

func (h Head) agrees(saved []Head) error {
	for _, s := range saved {
		if s.Seq == h.Seq && !bytes.Equal(s.Hash, h.Hash) {
			return fmt.Errorf("event %d is not the saved head: the log was rewritten up to there, or it is another log\nhint: keep a copy of it as it is", h.Seq)
		}
	}
	return nil
}
