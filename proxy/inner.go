package proxy

import (
	"context"
	"io"
	"os"
	"time"
)

// An upstream is the server's end: a process, or [Proxy.Serve].
type upstream struct {
	stdin  *outbox
	stdout io.Reader
	exited <-chan struct{}
	// stop ends it, and returns its exit status and its fate in words.
	stop  func(ctx context.Context, patience time.Duration) (status int, fate string)
	close func()
}

func (p *Proxy) start() (upstream, error) {
	if p.Serve != nil {
		return startInner(p.Serve)
	}
	server, err := startProcess(p.Command, p.Stderr)
	if err != nil {
		return upstream{}, err
	}
	return upstream{server.stdin, server, server.exited, server.stop, server.close}, nil
}

func startInner(serve func(context.Context, io.Reader, io.Writer)) (upstream, error) {
	in, stdin, err := os.Pipe()
	if err != nil {
		return upstream{}, err
	}
	stdout, out := io.Pipe()
	lifetime, cancel := context.WithCancel(context.Background())
	u := upstream{stdin: newOutbox(stdin), stdout: stdout, close: func() { _, _ = stdin.Close(), stdout.Close() }}
	u.exited = background(func() {
		defer in.Close()
		defer out.Close()
		serve(lifetime, in, out)
	})
	u.stop = func(ctx context.Context, patience time.Duration) (int, string) {
		u.stdin.close()
		select {
		case <-u.exited:
		case <-ctx.Done():
		case <-time.After(patience):
		}
		cancel()
		await(u.exited, terminatePatience)
		_ = out.Close()
		return 0, "was disconnected"
	}
	return u, nil
}
