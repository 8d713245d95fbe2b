package proxy

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"
)

const (
	// ownPrefix starts the ids and the states that we hand out. The rest is random.
	ownPrefix        = "mcpguard:"
	progressInterval = 5 * time.Second
)

// These are the formats of the lines that we send the client while a decision waits.
const (
	// The progress rises in steps of 1e-9, so that the server's own progress still rises after ours.
	progressFormat = `{"jsonrpc":"2.0","method":"notifications/progress",` +
		`"params":{"progressToken":%s,"progress":%de-9,"message":%s}}` + "\n"
	questionFormat   = `{"jsonrpc":"2.0","id":%q,"method":"elicitation/create","params":%s}` + "\n"
	withdrawalFormat = `{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":%q}}` + "\n"
)

// Asking is how a client can put a [Question] to its user.
type Asking int

// The ways to ask.
const (
	CannotAsk Asking = iota
	// AskWhileWaiting asks while [Decision.Wait] runs, and withdraws the question when it returns.
	AskWhileWaiting
	// AskAndRepeat ends the request with the question. The client may then repeat
	// the call, which is decided anew once the answer has been delivered.
	AskAndRepeat
)

// A Question is a form for the client to show: MCP's elicitation.
type Question struct {
	Message string
	Schema  json.RawMessage // on one line
	// Answered gets the client's action ("accept", "decline", "cancel", or empty
	// for an error) and the form's content. It is called once at most.
	Answered func(action string, content json.RawMessage)
}

// params returns the question as the params of elicitation/create.
func (q *Question) params() string {
	return fmt.Sprintf(`{"message":%s,"requestedSchema":%s}`, quote(q.Message), q.Schema)
}

// deliver hands the client's result of elicitation/create to Answered.
func (q *Question) deliver(result gjson.Result) {
	q.Answered(result.Get("action").Str, json.RawMessage(result.Get("content").Raw))
}

// takesForms reports whether a client's capabilities let it show a form.
// An elicitation capability that names neither forms nor URLs stands for forms.
func takesForms(capabilities gjson.Result) bool {
	elicitation := capabilities.Get("elicitation")
	if !elicitation.IsObject() {
		return false
	}
	return elicitation.Get("form").Exists() || !elicitation.Get("url").Exists()
}

// wayToAsk says how the user can be asked about a message. A modern request brings the
// client's capabilities along, and for an older one they are those of the handshake.
func (r *relay) wayToAsk(m message) Asking {
	if !m.isRequest() {
		return CannotAsk
	}
	isModern := m.isModern()
	switch {
	case !isModern && r.takesForms:
		return AskWhileWaiting
	case isModern && takesForms(m.params.Get(`_meta.io\.modelcontextprotocol/clientCapabilities`)):
		return AskAndRepeat
	}
	return CannotAsk
}

// startProgressAndQuestion sends the client progress reports and the decision's question, where the
// decision and the message call for them. Calling stop ends the reports and withdraws the question.
func (r *relay) startProgressAndQuestion(m message, decision Decision) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	token := m.params.Get("_meta.progressToken")
	wantsProgress := isID(token) && m.isRequest()
	if wantsProgress && decision.Progress != "" {
		running.Go(func() { r.reportProgress(ctx, token.Raw, decision.Progress) })
	}
	if decision.Question != nil && !m.isModern() {
		running.Go(func() { r.ask(ctx, decision.Question) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// reportProgress sends a report at once, and then at intervals until ctx ends.
func (r *relay) reportProgress(ctx context.Context, token, text string) {
	for step := 1; ctx.Err() == nil; step++ {
		r.client.send(fmt.Appendf(nil, progressFormat, token, step, quote(text)))
		select {
		case <-ctx.Done():
		case <-time.After(progressInterval):
		}
	}
}

// ask sends the client a question, and withdraws it if it is still open when ctx ends.
func (r *relay) ask(ctx context.Context, q *Question) {
	id := ownPrefix + rand.Text()
	r.questions.Store(id, q)
	r.client.send(fmt.Appendf(nil, questionFormat, id, q.params()))
	<-ctx.Done()
	if _, open := r.questions.LoadAndDelete(id); open {
		r.client.send(fmt.Appendf(nil, withdrawalFormat, id))
	}
}

// takeAnswer reports whether a message answers a question of ours, even one that was withdrawn.
// If the question is still open, it delivers the answer.
func (r *relay) takeAnswer(m message) bool {
	if m.method != "" || !strings.HasPrefix(m.id.Str, ownPrefix) {
		return false
	}
	if q, open := r.questions.LoadAndDelete(m.id.Str); open {
		q.(*Question).deliver(m.result)
	}
	return true
}
