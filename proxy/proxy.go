// Package proxy relays MCP between a client and a stdio server, and asks before
// it lets a call through. Start with [Proxy].
//
// Messages pass byte for byte and in order. A client message that two JSON
// parsers could read differently is refused, so the call that was judged is the
// call that the server reads. The package knows no policy and no database.
//
// The files follow a message. lines.go reads it. For the client's, strict.go and
// message.go parse it, fromclient.go has it decided, postponed.go keeps it while
// the decision waits, and forwarded.go keeps it until the server answers. For the
// server's, servermessage.go parses it, fromserver.go passes it on, and screen.go
// and edit.go change it. question.go and rounds.go ask the user through the client,
// and reply.go and envelope.go make the proxy's own replies. upstream.go,
// process.go and the processgroup files start and stop the server.
package proxy

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"time"
)

const (
	// idleExitTimeout is how long a server may take to exit once its input has ended.
	idleExitTimeout = 2 * time.Second
	// busyExitTimeout is the same for a server that still owes replies.
	busyExitTimeout = 5 * time.Second
	// lastRepliesTimeout is how long the client may take to read the last replies once Run's context has ended.
	lastRepliesTimeout = time.Second
)

// A Call is a tools/call request. A resources/read request is presented as a
// call to the tool "resources/read" with the single argument "uri".
type Call struct {
	Tool       string
	Arguments  json.RawMessage // always an object
	Definition json.RawMessage // the tool's entry in tools/list, if one passed by
	Meta       json.RawMessage // the request's _meta, if it has one
}

// A Request is one client message that carries calls. They are forwarded or
// refused together.
type Request struct {
	Calls []Call
	Batch bool     // the message is a JSON-RPC batch; otherwise there is one call
	Roots []string // the file URIs that the client last named as its roots
	// Client is the name that the client gives itself, if it has told one.
	Client string
	// Asking says whether and how the decision may put a question to the user.
	Asking Asking
	// Resumes is the id of an identical earlier call, if the server asked for
	// input on that call and the client repeats it here to give the input.
	Resumes int64
}

// A Decision settles a [Request]. The zero value refuses it.
type Decision struct {
	Forward bool
	// Reason is what the agent reads when the request is refused.
	Reason string
	// Wait, if set, postpones the decision. It runs while other messages pass,
	// and its context ends if the client cancels or the server exits.
	Wait func(context.Context) Decision
	// Held says that Wait waits for a person, so that its context also ends
	// when the client hangs up.
	Held bool
	// Progress is what a client that wants progress reports is told while Wait runs.
	Progress string
	// Question, if set, is put to the user as [Request.Asking] says.
	Question *Question
	// IDs, on a decision to forward, name the calls in [Delivery.ID].
	IDs []int64
	// Resumable lets the first of the IDs come back as [Request.Resumes].
	Resumable bool
	// Done, if set, learns how each call of a decision to forward ended, after
	// the client has the reply. The index is the call's place in Request.Calls.
	Done func(index int, result Result)
}

// A Result is how a call ended.
type Result struct {
	// Status is "ok", "error", "cancelled", "lost" (the server exited first), "sent"
	// (the call had no id, so no reply is due) or "asked" (the server wants input).
	Status   string
	Error    string
	Duration time.Duration
}

// The values of [Result.Status].
const (
	statusOK        = "ok"
	statusError     = "error"
	statusCancelled = "cancelled"
	statusLost      = "lost"
	statusSent      = "sent"
	statusAsked     = "asked"
)

// A Proxy stands between one client and one server.
type Proxy struct {
	// Command is the server's program and arguments.
	Command []string
	// Serve, if set, is the server in place of Command. It reads and writes messages as
	// lines, and returns once its input or its context ends.
	Serve func(ctx context.Context, in io.Reader, out io.Writer)
	// Decide is asked about each request in turn. Later messages queue behind
	// it, so anything slow belongs in [Decision.Wait].
	Decide func(Request) Decision
	// Screen, if set, is shown each message that brings the server's text to the model,
	// before the client has it. Later messages from the server queue behind it.
	Screen func(Delivery) Edit
	// Malformed, if set, is told of each client line that was refused unjudged.
	// It must not keep line.
	Malformed func(line []byte, reason string)
	// MaxMessage, if set, gives the size limit of a message in bytes, from 1 KiB
	// up. The default is 64 MiB. It must be safe for concurrent use.
	MaxMessage func() int
	// Stderr receives the server's stderr and whatever on its stdout is not
	// protocol. It must be safe for concurrent use. Nil discards both.
	Stderr io.Writer
}

// Run starts the server and relays between it and the client until in ends, ctx
// ends or the server exits. It then ends the server's children too, and returns
// the server's exit status, or 0 if the server had to be stopped.
//
// Run does not close in, and cannot interrupt a Read of it. So unless in has ended,
// one Read may outlast Run. What that Read gets, 128 KiB at most, is discarded, and
// no other Read follows it. Input that Run had read ahead but not yet dealt with,
// such as the start of a line, is discarded too. Only its caller can end that last
// Read, for example by closing the pipe that in reads from.
func (p *Proxy) Run(ctx context.Context, in io.Reader, out io.Writer) (int, error) {
	hasServer := len(p.Command) > 0 || p.Serve != nil
	if !hasServer || p.Decide == nil {
		return 0, errors.New("proxy: Decide, and Command or Serve, are required")
	}
	server, err := p.startServer()
	if err != nil {
		return 0, err
	}
	defer server.close()

	r := newRelay(ctx, *p, out, server.stdin)
	// Run may give up waiting for finish, which would otherwise set this.
	defer r.over.Store(true)
	clientEnded := background(func() {
		r.readClient(in)
		r.postponed.cancelHoldsAndWait()
	})
	outputEnded := background(func() { r.readServer(server.stdout) })

	select {
	case <-clientEnded:
	case <-outputEnded:
	case <-server.exited:
	case <-ctx.Done():
	}
	r.postponed.cancelAll()
	exitTimeout := idleExitTimeout
	if r.unanswered.count() > 0 && !isClosed(outputEnded) {
		exitTimeout = busyExitTimeout
	}
	status, ending := server.stop(ctx, exitTimeout)

	finished := background(func() {
		<-outputEnded
		r.finish(ending)
	})
	select {
	case <-finished:
	case <-ctx.Done():
		// A client that has stopped reading must not keep us alive.
		waitAtMost(finished, lastRepliesTimeout)
	}
	return status, nil
}

// background runs work in a goroutine, and returns a channel that is closed when work has returned.
func background(work func()) <-chan struct{} {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	return done
}

func waitAtMost(done <-chan struct{}, limit time.Duration) {
	select {
	case <-done:
	case <-time.After(limit):
	}
}

func isClosed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}
