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
	// resumableFor is how long a server's question keeps its call resumable.
	resumableFor = 15 * time.Minute
	// codeOpenURL is the error with which 2025-11-25 asks for a visit to a page, and then a repeat.
	codeOpenURL = -32042
)

// A roundKey binds a requestState to the call that it was given for.
type roundKey struct {
	digest [sha256.Size]byte // of the call
	state  string
}

// A round is a question whose answer we expect with a repeated call.
type round struct {
	// question is set if the question is ours. The call that we ended with it may have brought
	// an answer for the server. serverMembers keeps those members of its params for the repeat.
	question      *Question
	serverMembers []string

	// callID and askedAt are set if the question is the server's.
	callID  int64
	askedAt time.Time
}

// rounds holds the open rounds. It forgets the oldest when there are too many.
type rounds struct{ *lru.Cache[roundKey, round] }

func newRounds() rounds {
	// New fails only for a size that is not positive.
	cache, _ := lru.New[roundKey, round](maxRounds)
	return rounds{Cache: cache}
}

// take removes and returns the round that a call continues.
func (rs rounds) take(m message) (round, bool) {
	// Mostly no round is open, and then the call need not be hashed.
	if rs.Len() == 0 {
		return round{}, false
	}
	key := roundKey{digest: m.call.digest(), state: m.params.Get("requestState").Str}
	found, _ := rs.Peek(key)
	wasOpen := rs.Remove(key)
	return found, wasOpen
}

// digest identifies a call by its tool and its arguments, whatever the order of their keys.
func (c *Call) digest() [sha256.Size]byte {
	arguments := gjson.GetBytes(c.Arguments, `@pretty:{"sortKeys":true,"indent":""}`).Raw
	return sha256.Sum256(append(quote(c.Tool), arguments...))
}

// splitRound separates the members of params that belong to a round from the rest. Each is raw JSON.
func splitRound(params gjson.Result) (ofRound, rest []string) {
	params.ForEach(func(key, value gjson.Result) bool {
		member := key.Raw + ":" + value.Raw
		if key.Str == "requestState" || key.Str == "inputResponses" {
			ofRound = append(ofRound, member)
		} else {
			rest = append(rest, member)
		}
		return true
	})
	return ofRound, rest
}

// inputRequired opens a round, and returns the reply that ends a request with our question.
func (rs rounds) inputRequired(m message, q *Question) string {
	state := ownPrefix + rand.Text()
	serverMembers, _ := splitRound(m.params)
	key := roundKey{digest: m.call.digest(), state: state}
	rs.Add(key, round{question: q, serverMembers: serverMembers})
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"result":{"resultType":"input_required","inputRequests":`+
		`{"mcpguard":{"method":"elicitation/create","params":%s}},"requestState":%q}}`, m.id.Raw, q.params(), state)
}

// takeOurAnswer delivers the answer that a repeated call brings, if we asked for it, and
// returns the call as it would be had we never asked. It returns any other frame as it is.
func (rs rounds) takeOurAnswer(f frame) (restored frame, answered bool, err error) {
	m := f.messages[0]
	isSingleCall := !f.batch && m.call != nil
	if !isSingleCall || !strings.HasPrefix(m.params.Get("requestState").Str, ownPrefix) {
		return f, false, nil
	}
	ours, wasOpen := rs.take(m)
	answered = wasOpen && ours.question != nil
	if answered {
		ours.question.deliver(m.params.Get("inputResponses.mcpguard"))
	}
	_, members := splitRound(m.params)
	members = append(members, ours.serverMembers...)
	restored, err = parseFrame(replaceParams(f.data, members))
	return restored, answered, err
}

// replaceParams returns a copy of a single message whose params have these members.
func replaceParams(data []byte, members []string) []byte {
	old := gjson.GetBytes(data, "params")
	before := data[:old.Index]
	after := data[old.Index+len(old.Raw):]
	return slices.Concat(before, []byte(objectOf(members)), after)
}

// noteServerQuestion opens a round if the server's reply to a resumable call asks for input.
func (rs rounds) noteServerQuestion(request forwardedRequest, result, failure gjson.Result) {
	if !request.resumable {
		return
	}
	if asksForInput(result) || failure.Get("code").Int() == codeOpenURL {
		key := roundKey{digest: request.digest, state: strings.Clone(result.Get("requestState").Str)}
		rs.Add(key, round{callID: request.callID, askedAt: time.Now()})
	}
}

func asksForInput(result gjson.Result) bool { return result.Get("resultType").Str == "input_required" }

// takeResumedID closes the server's round that a message continues, and returns the id of its call.
// It returns zero if there is no such round, or if the server asked too long ago.
func (rs rounds) takeResumedID(m message) int64 {
	found, wasOpen := rs.take(m)
	if wasOpen && time.Since(found.askedAt) < resumableFor {
		return found.callID
	}
	return 0
}
