package proxy

import (
	"crypto/sha256"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"
)

// A flight is a forwarded request that the server has yet to answer.
type flight struct {
	id     string // raw JSON; empty for a call that expects no reply
	key    idKey
	method string
	began  time.Time
	done   func(Result) // nil unless it is a call that someone wants to hear about

	tool      string
	ref       int64 // from Decision.IDs
	resumable bool
	call      [sha256.Size]byte // set if it is resumable
}

func flightsOf(f frame, decision Decision) []flight {
	var all []flight
	calls := 0
	for _, m := range f.messages {
		if !m.isRequest() && m.call == nil {
			continue
		}
		// The clones let go of the message, which may be huge.
		next := flight{key: keyOf(m.id), method: strings.Clone(m.method), began: time.Now()}
		if m.isRequest() {
			next.id = strings.Clone(m.id.Raw)
		}
		if m.call != nil {
			next.follow(m.call, decision, calls)
			calls++
		}
		all = append(all, next)
	}
	return all
}

func (f *flight) follow(call *Call, decision Decision, index int) {
	if f.tool = strings.Clone(call.Tool); index < len(decision.IDs) {
		f.ref = decision.IDs[index]
	}
	if f.resumable = decision.Resumable; f.resumable {
		f.call = call.digest()
	}
	if done := decision.Done; done != nil {
		f.done = func(result Result) { done(index, result) }
	}
}

func (f flight) answered(result, failure gjson.Result) {
	switch {
	case f.done == nil:
	case failure.Type != gjson.Null:
		f.end("error", failure.Get("message").Str)
	case result.Get("isError").Bool():
		f.end("error", result.Get("content.0.text").Str)
	case result.Get("resultType").Str == "input_required":
		f.end("asked", "")
	default:
		f.end("ok", "")
	}
}

func (f flight) end(status, problem string) {
	if f.done != nil {
		f.done(Result{Status: status, Error: problem, Duration: time.Since(f.began)})
	}
}

// flights are kept by id, oldest first, since a careless client may reuse one.
type flights struct {
	mu   sync.Mutex
	byID map[idKey][]flight
	size int
}

func (fs *flights) add(f flight) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.byID == nil {
		fs.byID = make(map[idKey][]flight)
	}
	fs.byID[f.key], fs.size = append(fs.byID[f.key], f), fs.size+1
}

func (fs *flights) take(key idKey) (flight, bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	queue := fs.byID[key]
	if len(queue) == 0 {
		return flight{}, false
	}
	if fs.byID[key], fs.size = queue[1:], fs.size-1; len(queue) == 1 {
		delete(fs.byID, key)
	}
	return queue[0], true
}

func (fs *flights) takeAll() []flight {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	var all []flight
	for _, queue := range fs.byID {
		all = append(all, queue...)
	}
	fs.byID, fs.size = nil, 0
	slices.SortStableFunc(all, func(a, b flight) int { return a.began.Compare(b.began) })
	return all
}

func (fs *flights) count() int {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return fs.size
}
