package proxy

import (
	"context"
	"io"
	"os"
	"time"
)

// An upstream is the server's end of the relay: a process, or [Proxy.Serve].
type upstream struct {
	stdin  *serverInput
	stdout io.Reader
	exited <-chan struct{}
	// stop ends the server, which first gets exitTimeout to go by itself.
	// It returns the server's exit status, and its ending in words.
	stop func(ctx context.Context, exitTimeout time.Duration) (status int, ending string)
	// close closes our ends of the pipes.
	close func()
}

func (p *Proxy) startServer() (upstream, error) {
	if p.Serve != nil {
		return startServeFunc(p.Serve)
	}
	server, err := startProcess(p.Command, p.Stderr)
	if err != nil {
		return upstream{}, err
	}
	return upstream{
		stdin:  server.stdin,
		stdout: server,
		exited: server.exited,
		stop:   server.stop,
		close:  server.close,
	}, nil
}

// startServeFunc runs [Proxy.Serve] in a goroutine, behind pipes like those of a process.
func startServeFunc(serve func(context.Context, io.Reader, io.Writer)) (upstream, error) {
	serverIn, stdin, err := os.Pipe()
	if err != nil {
		return upstream{}, err
	}
	stdout, serverOut := io.Pipe()
	serverCtx, cancelServer := context.WithCancel(context.Background())

	u := upstream{stdin: newServerInput(stdin), stdout: stdout}
	u.exited = background(func() {
		defer serverIn.Close()
		defer serverOut.Close()
		serve(serverCtx, serverIn, serverOut)
	})
	u.stop = func(ctx context.Context, exitTimeout time.Duration) (int, string) {
		u.stdin.close()
		select {
		case <-u.exited:
		case <-ctx.Done():
		case <-time.After(exitTimeout):
		}
		cancelServer()
		waitAtMost(u.exited, terminateTimeout)
		_ = serverOut.Close()
		return 0, "was disconnected"
	}
	u.close = func() {
		_ = stdin.Close()
		_ = stdout.Close()
	}
	return u, nil
}
