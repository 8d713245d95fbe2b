package proxy

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/tidwall/gjson"
)

const maxUnanswered = 10_000

// These are the reasons for a refusal that no decision gave a reason for.
const (
	defaultReason = "mcpguard refused this call. Stop and tell the user."
	closingReason = "mcpguard: the connection is closing, so this call was not run."
	panicReason   = "mcpguard refused this call after an internal error. Stop and tell the user."
)

// A clientInput ends when the relay is over, even in the middle of a line,
// so that the rest of the input is left for Run's caller.
type clientInput struct {
	from io.Reader
	over *atomic.Bool
}

func (in clientInput) Read(buffer []byte) (int, error) {
	if in.over.Load() {
		return 0, io.EOF
	}
	return in.from.Read(buffer)
}

// readClient deals with each of the client's lines in turn, until in ends or the relay is over.
func (r *relay) readClient(in io.Reader) {
	eachLine(clientInput{from: in, over: &r.over}, r.MaxMessage, func(next line) {
		r.handling.Lock()
		defer r.handling.Unlock()
		if !r.over.Load() {
			r.fromClient(next)
		}
	})
}

// fromClient parses a line, has its calls decided, and forwards, postpones or refuses it.
func (r *relay) fromClient(next line) {
	if next.tooLong {
		r.refuseLine(next.data, errors.New(tooLongReason(r.MaxMessage())))
		return
	}
	f, err := parseFrame(next.data)
	if err != nil {
		r.refuseLine(next.data, err)
		return
	}
	// The line may repeat a call that we ended with a question. The answer in it is for us, so it is
	// taken out before the call is judged or forwarded. r.rounds holds the questions that are open.
	f, answered, err := r.rounds.takeOurAnswer(f)
	if err != nil {
		r.refuseLine(next.data, err)
		return
	}
	calls, endsHere := r.noteMessages(f)
	if endsHere {
		return
	}
	if r.hasNoRoomFor(f, calls) {
		r.refuseLine(f.data, errors.New("too many requests are waiting for an answer"))
		return
	}
	decision := Decision{Forward: true}
	if calls != nil {
		request := r.requestFor(f, calls, answered)
		decision = r.refuseOnPanic(func() Decision { return r.Decide(request) })
	}
	switch {
	case decision.Wait != nil:
		r.postponed.add(f, func(waiting *postponedFrame) { r.waitForDecision(waiting, f, decision) })
	case decision.Forward:
		r.server.Lock()
		defer r.server.Unlock()
		r.forward(f, decision)
	default:
		r.askOrRefuse(f, decision)
	}
}

// noteMessages acts on what a frame tells the proxy itself, and returns the calls in it. A single
// message ends here if it answers a question of ours, or cancels a request that the server never saw.
func (r *relay) noteMessages(f frame) (calls []Call, endsHere bool) {
	for _, m := range f.messages {
		answersUs := r.takeAnswer(m)
		if answersUs && !f.batch {
			return nil, true
		}
		r.noteRoots(m)
		if m.method == methodInitialize {
			r.takesForms = takesForms(m.params.Get("capabilities"))
			r.clientName = strings.Clone(m.params.Get("clientInfo.name").Str)
		}
		if m.call != nil {
			m.call.Definition = r.definition(m.call.Tool)
			if meta := m.params.Get("_meta"); meta.IsObject() {
				m.call.Meta = json.RawMessage(meta.Raw)
			}
			calls = append(calls, *m.call)
		}
		if m.method == methodCancelled {
			wasPostponed := r.cancel(m.params.Get("requestId"))
			if wasPostponed && !f.batch {
				return nil, true
			}
		}
	}
	return calls, false
}

// hasNoRoomFor reports whether too many requests already wait for the server, or too many calls for a decision.
func (r *relay) hasNoRoomFor(f frame, calls []Call) bool {
	hasRequest := slices.ContainsFunc(f.messages, message.isRequest)
	if hasRequest && r.unanswered.count()+len(f.messages) > maxUnanswered {
		return true
	}
	return calls != nil && r.postponed.isFull()
}

// requestFor makes what Decide is asked about. If the frame has just answered a question
// of ours, the decision may not ask another.
func (r *relay) requestFor(f frame, calls []Call, answered bool) Request {
	request := Request{Calls: calls, Batch: f.batch, Roots: r.roots, Client: r.clientName}
	// Since revision 2026-07-28 there is no handshake, and each request names the client.
	if named := gjson.GetBytes(calls[0].Meta, `io\.modelcontextprotocol/clientInfo.name`).Str; named != "" {
		request.Client = named
	}
	if f.batch {
		return request
	}
	// If the call is repeated to answer the server's own question, Decide is told which call it continues.
	request.Resumes = r.rounds.takeResumedID(f.messages[0])
	if !answered {
		request.Asking = r.wayToAsk(f.messages[0])
	}
	return request
}

// askOrRefuse answers a request that is not forwarded, with a question or a refusal.
func (r *relay) askOrRefuse(f frame, decision Decision) {
	m := f.messages[0]
	hasQuestion := decision.Question != nil && !f.batch
	// Only a request of revision 2026-07-28 or later, which is what isModern means, can be ended with a
	// question. r.rounds remembers the question until the client repeats the call with the answer.
	if hasQuestion && m.isModern() && m.isRequest() {
		r.client.send(singleLine(r.rounds.inputRequired(m, decision.Question)))
		return
	}
	r.refuse(f, decision.Reason, nil)
}

// waitForDecision runs the Wait of a postponed decision, and of each decision that follows
// from it. It then forwards or refuses the frame as the last one says.
func (r *relay) waitForDecision(waiting *postponedFrame, f frame, decision Decision) {
	for decision.Wait != nil {
		if decision.Held {
			r.postponed.markHeld(waiting)
		}
		stop := r.startProgressAndQuestion(f.messages[0], decision)
		decision = r.refuseOnPanic(func() Decision { return decision.Wait(waiting.ctx) })
		stop()
	}
	// Removing and forwarding under one lock keeps a cancellation from reaching
	// the server ahead of the call that it cancels.
	r.server.Lock()
	cancelled := r.postponed.remove(waiting)
	stopped := context.Cause(waiting.ctx) != nil
	if !stopped && decision.Forward {
		r.forward(f, decision)
	}
	r.server.Unlock()

	switch {
	case stopped:
		if decision.Forward {
			for _, unsent := range forwardedRequestsOf(f, decision) {
				unsent.end(statusCancelled, "")
			}
		}
		r.refuse(f, closingReason, cancelled)
	case !decision.Forward:
		r.askOrRefuse(f, decision)
	}
}

// refuseOnPanic turns a panic in a callback into a refusal.
func (r *relay) refuseOnPanic(decide func() Decision) (decision Decision) {
	defer func() {
		if fault := recover(); fault != nil {
			fmt.Fprintf(r.Stderr, "mcpguard: internal error while deciding a call: %v\n", fault)
			decision = Decision{Reason: panicReason}
		}
	}()
	return decide()
}

// forward sends a frame to the server, whose lock the caller holds.
func (r *relay) forward(f frame, decision Decision) {
	for _, request := range forwardedRequestsOf(f, decision) {
		if request.id == "" {
			// No reply is due, so the call ends as soon as it has been written.
			defer request.end(statusSent, "")
		} else {
			r.unanswered.add(request)
		}
	}
	// If this fails the server is gone, and finish answers the requests.
	_, _ = r.server.to.Write(f.data)
}

// refuse answers each request of a frame, except those that the client cancelled.
func (r *relay) refuse(f frame, reason string, cancelled []idKey) {
	if reason == "" {
		reason = defaultReason
	}
	var replies []string
	for _, m := range f.messages {
		if m.isRequest() && !slices.Contains(cancelled, keyOf(m.id)) {
			replies = append(replies, refusal(m, reason))
		}
	}
	r.client.send(replyLine(replies, f.batch))
}

// refuseLine drops a line without judging it. The client always gets an error,
// and the server gets one for each response in the line.
func (r *relay) refuseLine(data []byte, cause error) {
	reason := "The message was not forwarded: " + cause.Error() + "."
	r.Malformed(data, reason)
	text := "mcpguard: " + reason
	code := codeInvalid
	if errors.Is(cause, errNotJSON) {
		code = codeParse
	}
	toClient, toServer := errorsFor(envelopeOf(data), code, text)
	if toClient == nil {
		toClient = singleLine(errorReply("null", code, text))
	}
	r.client.send(toClient)
	r.server.send(toServer)
}

// cancel withdraws a request, and reports whether it was still waiting here.
func (r *relay) cancel(id gjson.Result) (wasPostponed bool) {
	key := keyOf(id)
	if r.postponed.cancel(key) {
		return true
	}
	if request, ok := r.unanswered.take(key); ok {
		request.end(statusCancelled, "")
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
		roots := answer.Get("roots")
		if !roots.IsArray() {
			continue
		}
		r.roots = nil
		for _, uri := range roots.Get("#.uri").Array() {
			r.roots = append(r.roots, strings.Clone(uri.Str))
		}
	}
}
