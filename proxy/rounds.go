package proxy

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/tidwall/gjson"
)

// Since 2026-07-28 a question ends its request, and the client repeats the call with
// the answer. Both we and the server may ask, so one call can take several rounds.

const (
	maxRounds = 1000
	// serverPatience is how long a server's question keeps its call resumable.
	serverPatience = 15 * time.Minute
	// codeOpenURL is how 2025-11-25 asks for a visit to a page, and then a repeat.
	codeOpenURL = -32042
)

// A roundKey binds a requestState to the call that it was given for.
type roundKey struct {
	call  [sha256.Size]byte
	state string
}

// A round is a question whose answer we expect with a repeated call.
type round struct {
	question *Question // if it is ours
	// theirs are the members for the server that our question displaced.
	theirs []string

	ref   int64 // if it is the server's
	asked time.Time
}

type rounds struct{ *lru.Cache[roundKey, round] }

func newRounds() rounds {
	cache, _ := lru.New[roundKey, round](maxRounds) // the size is positive
	return rounds{cache}
}

func (rs rounds) take(m message) (round, bool) {
	if rs.Len() == 0 {
		return round{}, false
	}
	key := roundKey{m.call.digest(), m.params.Get("requestState").Str}
	found, _ := rs.Peek(key)
	return found, rs.Remove(key)
}

func (c *Call) digest() [sha256.Size]byte {
	arguments := gjson.GetBytes(c.Arguments, `@pretty:{"sortKeys":true,"indent":""}`).Raw
	return sha256.Sum256(append(quote(c.Tool), arguments...))
}

// splitRound parts the members of params that belong to a round from the rest.
func splitRound(params gjson.Result) (ofRound, rest []string) {
	params.ForEach(func(key, value gjson.Result) bool {
		if member := key.Raw + ":" + value.Raw; key.Str == "requestState" || key.Str == "inputResponses" {
			ofRound = append(ofRound, member)
		} else {
			rest = append(rest, member)
		}
		return true
	})
	return ofRound, rest
}

// inputRequired ends a request with our question.
func (rs rounds) inputRequired(m message, q *Question) string {
	state := ownPrefix + rand.Text()
	theirs, _ := splitRound(m.params)
	rs.Add(roundKey{m.call.digest(), state}, round{question: q, theirs: theirs})
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"result":{"resultType":"input_required","inputRequests":`+
		`{"mcpguard":{"method":"elicitation/create","params":%s}},"requestState":%q}}`, m.id.Raw, q.params(), state)
}

// endOurs delivers the answer that a repeated call brings, if we asked for it, and
// returns the call as it would be had we never asked.
func (rs rounds) endOurs(f frame) (plain frame, answered bool, err error) {
	m := f.messages[0]
	if f.batch || m.call == nil || !strings.HasPrefix(m.params.Get("requestState").Str, ownPrefix) {
		return f, false, nil
	}
	ours, answered := rs.take(m)
	if answered = answered && ours.question != nil; answered {
		ours.question.deliver(m.params.Get("inputResponses.mcpguard"))
	}
	_, rest := splitRound(m.params)
	params := gjson.GetBytes(f.data, "params")
	members := "{" + strings.Join(append(rest, ours.theirs...), ",") + "}"
	plain, err = parseFrame(slices.Concat(f.data[:params.Index], []byte(members), f.data[params.Index+len(params.Raw):]))
	return plain, answered, err
}

// noteTheirs remembers a reply with which the server asks for input.
func (rs rounds) noteTheirs(f flight, result, failure gjson.Result) {
	if f.resumable && (result.Get("resultType").Str == "input_required" || failure.Get("code").Int() == codeOpenURL) {
		rs.Add(roundKey{f.call, strings.Clone(result.Get("requestState").Str)}, round{ref: f.ref, asked: time.Now()})
	}
}

// resumed returns the id of the call that a message carries on with, or zero.
func (rs rounds) resumed(m message) int64 {
	if theirs, ok := rs.take(m); ok && time.Since(theirs.asked) < serverPatience {
		return theirs.ref
	}
	return 0
}
