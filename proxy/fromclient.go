package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

const (
	maxFlights  = 10_000
	noReason    = "mcpguard refused this call. Stop and tell the user."
	interrupted = "mcpguard: the connection is closing, so this call was not run."
)

func (r *relay) readClient(in io.Reader) {
	eachLine(in, r.MaxMessage, func(next line) {
		r.handling.Lock()
		defer r.handling.Unlock()
		if !r.over {
			r.fromClient(next)
		}
	})
}

func (r *relay) fromClient(next line) {
	if next.tooLong {
		r.refuseLine(next.data, errors.New(tooLong(r.MaxMessage())))
		return
	}
	f, err := parseFrame(next.data)
	answered := false
	if err == nil {
		f, answered, err = r.rounds.endOurs(f)
	}
	if err != nil {
		r.refuseLine(next.data, err)
		return
	}
	request := Request{Batch: f.batch}
	for _, m := range f.messages {
		if r.takeAnswer(m) && !f.batch {
			return
		}
		if r.noteRoots(m); m.method == methodHello {
			r.takesForms = takesForms(m.params.Get("capabilities"))
		}
		if m.call != nil {
			m.call.Definition = r.definition(m.call.Tool)
			request.Calls = append(request.Calls, *m.call)
		}
		if m.method == methodCancelled && r.cancel(m.params.Get("requestId")) && !f.batch {
			return // the server never saw that request
		}
	}
	if slices.ContainsFunc(f.messages, message.isRequest) && r.flights.count()+len(f.messages) > maxFlights || request.Calls != nil && r.waiting.isFull() {
		r.refuseLine(f.data, errors.New("too many requests are waiting for an answer"))
		return
	}
	decision := Decision{Forward: true}
	if request.Calls != nil {
		if request.Roots = r.roots; !f.batch {
			if request.Resumes = r.rounds.resumed(f.messages[0]); !answered {
				request.Asking = r.asking(f.messages[0])
			}
		}
		decision = r.contain(func() Decision { return r.Decide(request) })
	}
	switch {
	case decision.Wait != nil:
		r.waiting.admit(f, func(w *waiter) { r.wait(w, f, decision) })
	case decision.Forward:
		r.server.Lock()
		defer r.server.Unlock()
		r.forward(f, decision)
	default:
		r.turnBack(f, decision)
	}
}

// turnBack answers a request that is not forwarded, with a question or a refusal.
func (r *relay) turnBack(f frame, decision Decision) {
	if m := f.messages[0]; decision.Question != nil && !f.batch && m.modern() && m.isRequest() {
		r.client.send(replyLine([]string{r.rounds.inputRequired(m, decision.Question)}, false))
		return
	}
	r.refuse(f, decision.Reason, nil)
}

// wait sees a postponed decision through.
func (r *relay) wait(w *waiter, f frame, decision Decision) {
	for decision.Wait != nil {
		if decision.Held {
			r.waiting.hold(w)
		}
		stop := r.accompany(f.messages[0], decision)
		decision = r.contain(func() Decision { return decision.Wait(w.ctx) })
		stop()
	}
	// Leaving and forwarding under one lock keeps a cancellation from reaching
	// the server ahead of the call that it cancels.
	r.server.Lock()
	cancelled := r.waiting.leave(w)
	live := context.Cause(w.ctx) == nil
	if live && decision.Forward {
		r.forward(f, decision)
	}
	r.server.Unlock()

	switch {
	case !live:
		if decision.Forward {
			for _, unsent := range flightsOf(f, decision) {
				unsent.end("cancelled", "")
			}
		}
		r.refuse(f, interrupted, cancelled)
	case !decision.Forward:
		r.turnBack(f, decision)
	}
}

// contain turns a panic in a callback into a refusal.
func (r *relay) contain(decide func() Decision) (decision Decision) {
	defer func() {
		if fault := recover(); fault != nil {
			fmt.Fprintf(r.Stderr, "mcpguard: internal error while deciding a call: %v\n", fault)
			decision = Decision{Reason: "mcpguard refused this call after an internal error. Stop and tell the user."}
		}
	}()
	return decide()
}

// forward sends a frame to the server, whose lock the caller holds.
func (r *relay) forward(f frame, decision Decision) {
	for _, sent := range flightsOf(f, decision) {
		if sent.id == "" {
			defer sent.end("sent", "")
		} else {
			r.flights.add(sent)
		}
	}
	// If this fails the server is gone, and abandon answers the flights.
	_, _ = r.server.to.Write(f.data)
}

// refuse answers each request of a frame, except those that the client cancelled.
func (r *relay) refuse(f frame, reason string, cancelled []idKey) {
	if reason == "" {
		reason = noReason
	}
	var replies []string
	for _, m := range f.messages {
		if m.isRequest() && !slices.Contains(cancelled, keyOf(m.id)) {
			replies = append(replies, refusal(m, reason))
		}
	}
	r.client.send(replyLine(replies, f.batch))
}

func (r *relay) refuseLine(data []byte, cause error) {
	reason := "The message was not forwarded: " + cause.Error() + "."
	r.Malformed(data, reason)
	code, text := codeInvalid, "mcpguard: "+reason
	if errors.Is(cause, errNotJSON) {
		code = codeParse
	}
	toClient, toServer := errorsFor(envelopeOf(data), code, text)
	if toClient == nil {
		toClient = replyLine([]string{errorReply("null", code, text)}, false)
	}
	r.client.send(toClient)
	r.server.send(toServer)
}

// cancel withdraws a request, and reports whether it was still waiting here.
func (r *relay) cancel(id gjson.Result) bool {
	if r.waiting.cancel(keyOf(id)) {
		return true
	}
	if f, ok := r.flights.take(keyOf(id)); ok {
		f.end("cancelled", "")
	}
	return false
}

// noteRoots keeps the client's answer to roots/list: a response in the older
// revisions, and part of a retried request since 2026-07-28.
func (r *relay) noteRoots(m message) {
	answers := []gjson.Result{m.result}
	m.params.Get("inputResponses").ForEach(func(_, answer gjson.Result) bool {
		answers = append(answers, answer)
		return true
	})
	for _, answer := range answers {
		if roots := answer.Get("roots"); roots.IsArray() {
			r.roots = nil
			for _, uri := range roots.Get("#.uri").Array() {
				r.roots = append(r.roots, strings.Clone(uri.Str))
			}
		}
	}
}
