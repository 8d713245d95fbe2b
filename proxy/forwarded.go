package proxy

import (
	"crypto/sha256"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"
)

// A forwardedRequest keeps what is needed to deal with the server's answer to a request.
type forwardedRequest struct {
	id     string // raw JSON; empty for a call that expects no reply
	key    idKey
	method string
	began  time.Time

	// The rest is set only for a call.
	tool      string
	callID    int64 // from Decision.IDs
	resumable bool
	digest    [sha256.Size]byte // set if it is resumable
	done      func(Result)      // nil unless the decision has a Done
}

// forwardedRequestsOf describes each request of a frame, and each call in it that has no id.
func forwardedRequestsOf(f frame, decision Decision) []forwardedRequest {
	var all []forwardedRequest
	callIndex := 0
	for _, m := range f.messages {
		if !m.isRequest() && m.call == nil {
			continue
		}
		// The strings are cloned so that they do not keep the message, which may be huge, in memory.
		request := forwardedRequest{key: keyOf(m.id), method: strings.Clone(m.method), began: time.Now()}
		if m.isRequest() {
			request.id = strings.Clone(m.id.Raw)
		}
		if m.call != nil {
			request.setCall(m.call, decision, callIndex)
			callIndex++
		}
		all = append(all, request)
	}
	return all
}

// setCall fills in the fields of a call. The index is the call's place in [Request.Calls].
func (fr *forwardedRequest) setCall(call *Call, decision Decision, index int) {
	fr.tool = strings.Clone(call.Tool)
	if index < len(decision.IDs) {
		fr.callID = decision.IDs[index]
	}
	fr.resumable = decision.Resumable
	if fr.resumable {
		fr.digest = call.digest()
	}
	if done := decision.Done; done != nil {
		fr.done = func(result Result) { done(index, result) }
	}
}

// endWithAnswer ends the request as the server's result or error says.
func (fr forwardedRequest) endWithAnswer(result, failure gjson.Result) {
	if fr.done == nil {
		return
	}
	switch {
	case failure.Type != gjson.Null:
		fr.end(statusError, failure.Get("message").Str)
	case result.Get("isError").Bool():
		fr.end(statusError, result.Get("content.0.text").Str)
	case asksForInput(result):
		fr.end(statusAsked, "")
	default:
		fr.end(statusOK, "")
	}
}

// end tells [Decision.Done], if there is one, how the call ended.
func (fr forwardedRequest) end(status, problem string) {
	if fr.done != nil {
		fr.done(Result{Status: status, Error: problem, Duration: time.Since(fr.began)})
	}
}

// unanswered is the set of forwarded requests that the server has yet to answer.
type unanswered struct {
	mu sync.Mutex
	// byID has a queue for each id, oldest first, since a careless client may reuse one.
	byID map[idKey][]forwardedRequest
	size int
}

func (u *unanswered) add(request forwardedRequest) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.byID == nil {
		u.byID = make(map[idKey][]forwardedRequest)
	}
	u.byID[request.key] = append(u.byID[request.key], request)
	u.size++
}

// take removes and returns the oldest request with this id.
func (u *unanswered) take(key idKey) (forwardedRequest, bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	queue := u.byID[key]
	if len(queue) == 0 {
		return forwardedRequest{}, false
	}
	if len(queue) == 1 {
		delete(u.byID, key)
	} else {
		u.byID[key] = queue[1:]
	}
	u.size--
	return queue[0], true
}

// takeAll removes and returns every request, oldest first.
func (u *unanswered) takeAll() []forwardedRequest {
	u.mu.Lock()
	defer u.mu.Unlock()
	var all []forwardedRequest
	for _, queue := range u.byID {
		all = append(all, queue...)
	}
	u.byID = nil
	u.size = 0
	slices.SortStableFunc(all, func(a, b forwardedRequest) int { return a.began.Compare(b.began) })
	return all
}

func (u *unanswered) count() int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.size
}
