package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"time"
)

const (
	// How long a server may take to exit once its input has ended.
	idlePatience = 2 * time.Second
	busyPatience = 5 * time.Second // it still owes replies
	// Under the 2 s after which clients kill us in turn.
	terminatePatience = 1500 * time.Millisecond
	// How long to listen to a pipe that something outside the family keeps open.
	drainPatience = 500 * time.Millisecond
)

// A process is the server, with all that it starts.
type process struct {
	cmd    *exec.Cmd
	family *family
	stdin  *outbox
	stdout *os.File
	exited <-chan struct{}
}

func startProcess(command []string, stderr io.Writer) (*process, error) {
	p := &process{cmd: exec.Command(command[0], command[1:]...)}
	if err := p.start(stderr); err != nil {
		return nil, startError(command[0], err)
	}
	p.exited = background(func() { _ = p.cmd.Wait() }) // stop reads the status
	return p, nil
}

func (p *process) start(stderr io.Writer) (err error) {
	if p.cmd.Err != nil {
		return p.cmd.Err
	}
	// Our own pipes, because Wait would close StdoutPipe with replies still in it.
	serverIn, stdin, err := os.Pipe()
	if err != nil {
		return err
	}
	defer serverIn.Close()
	p.stdin = newOutbox(stdin)
	var serverOut *os.File
	if p.stdout, serverOut, err = os.Pipe(); err == nil {
		defer serverOut.Close()
		p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = serverIn, serverOut, stderr, drainPatience
		p.family, err = startFamily(p.cmd)
	}
	if err != nil {
		p.close()
	}
	return err
}

func startError(program string, err error) error {
	switch {
	case errors.Is(err, exec.ErrNotFound):
		return fmt.Errorf("cannot start the server: %q was not found in PATH=%s\n"+
			"hint: clients often pass a shorter PATH than your shell has; give the command's full path",
			program, os.Getenv("PATH"))
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("cannot start the server: %q, or the interpreter on its first line, does not exist\n"+
			"hint: give its full path; a client may start mcpguard in any directory", program)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("cannot start the server: %q is not an executable file\n"+
			"hint: make it executable, or name its interpreter before it", program)
	}
	return fmt.Errorf("cannot start the server %q: %w", program, err)
}

// Read reads the server's output.
func (p *process) Read(buffer []byte) (int, error) {
	if closed(p.exited) {
		p.limitRead()
	}
	return p.stdout.Read(buffer)
}

func (p *process) limitRead() {
	// Windows has no deadlines on pipes, but nothing escapes a job there.
	_ = p.stdout.SetReadDeadline(time.Now().Add(drainPatience))
}

// stop closes the server's input, then asks it to end, then kills its family.
// It returns the server's exit status, or 0 if it did not go by itself, and its fate in words.
func (p *process) stop(ctx context.Context, patience time.Duration) (status int, fate string) {
	p.stdin.close()
	fate = "was stopped"
	select {
	case <-p.exited:
		status = exitStatus(p.cmd.ProcessState)
		fate = fmt.Sprint("exited with status ", status)
	case <-ctx.Done():
	case <-time.After(patience):
	}
	p.family.terminate()
	await(p.exited, terminatePatience)
	p.family.kill()
	_ = p.cmd.Process.Kill() // in case it left the family
	<-p.exited
	_ = p.stdin.pipe.Close() // frees a write that something outside the family keeps waiting
	p.limitRead()
	return status, fate
}

func (p *process) close() { _, _ = p.stdout.Close(), p.stdin.pipe.Close() }
