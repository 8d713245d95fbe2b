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

func (q *Question) params() string {
	return fmt.Sprintf(`{"message":%s,"requestedSchema":%s}`, quote(q.Message), q.Schema)
}

func (q *Question) deliver(result gjson.Result) {
	q.Answered(result.Get("action").Str, json.RawMessage(result.Get("content").Raw))
}

func takesForms(capabilities gjson.Result) bool {
	elicitation := capabilities.Get("elicitation")
	return elicitation.IsObject() && (elicitation.Get("form").Exists() || !elicitation.Get("url").Exists())
}

func (r *relay) asking(m message) Asking {
	switch {
	case !m.isRequest():
	case !m.modern() && r.takesForms:
		return AskWhileWaiting
	case m.modern() && takesForms(m.params.Get(`_meta.io\.modelcontextprotocol/clientCapabilities`)):
		return AskAndRepeat
	}
	return CannotAsk
}

// accompany keeps the client informed, and asked, until the function that it returns is called.
func (r *relay) accompany(m message, decision Decision) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	if token := m.params.Get("_meta.progressToken"); isID(token) && m.isRequest() && decision.Progress != "" {
		running.Go(func() { r.reportProgress(ctx, token.Raw, decision.Progress) })
	}
	if decision.Question != nil && !m.modern() {
		running.Go(func() { r.ask(ctx, decision.Question) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func (r *relay) reportProgress(ctx context.Context, token, text string) {
	// The steps are tiny, so that the server's own progress still rises after ours.
	for step := 1; ctx.Err() == nil; step++ {
		r.client.send(fmt.Appendf(nil, `{"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":%s,"progress":%de-9,"message":%s}}`+"\n",
			token, step, quote(text)))
		select {
		case <-ctx.Done():
		case <-time.After(progressInterval):
		}
	}
}

func (r *relay) ask(ctx context.Context, q *Question) {
	id := ownPrefix + rand.Text()
	r.questions.Store(id, q)
	r.client.send(fmt.Appendf(nil, `{"jsonrpc":"2.0","id":%q,"method":"elicitation/create","params":%s}`+"\n", id, q.params()))
	<-ctx.Done()
	if _, open := r.questions.LoadAndDelete(id); open {
		r.client.send(fmt.Appendf(nil, `{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":%q}}`+"\n", id))
	}
}

// takeAnswer reports whether a message answers a question of ours, even one that was withdrawn.
func (r *relay) takeAnswer(m message) bool {
	if m.method != "" || !strings.HasPrefix(m.id.Str, ownPrefix) {
		return false
	}
	if q, open := r.questions.LoadAndDelete(m.id.Str); open {
		q.(*Question).deliver(m.result)
	}
	return true
}
