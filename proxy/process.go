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
	// terminateTimeout is how long a server may take to exit once it has been asked to.
	// It is under the 2 s after which clients kill us in turn.
	terminateTimeout = 1500 * time.Millisecond
	// drainTimeout is how long to go on reading a pipe that something outside the process group keeps open.
	drainTimeout = 500 * time.Millisecond
)

// A process is the server, with all that it starts.
type process struct {
	cmd    *exec.Cmd
	group  *processGroup
	stdin  *serverInput
	stdout *os.File
	exited <-chan struct{}
}

func startProcess(command []string, stderr io.Writer) (*process, error) {
	p := &process{cmd: exec.Command(command[0], command[1:]...)}
	if err := p.start(stderr); err != nil {
		return nil, startError(command[0], err)
	}
	// The error of Wait is not needed, since stop reads the exit status from the command.
	p.exited = background(func() { _ = p.cmd.Wait() })
	return p, nil
}

func (p *process) start(stderr io.Writer) error {
	if p.cmd.Err != nil {
		return p.cmd.Err
	}
	// We make our own pipes, because Wait would close StdoutPipe with replies still in it.
	serverIn, stdin, err := os.Pipe()
	if err != nil {
		return err
	}
	defer serverIn.Close()
	p.stdin = newServerInput(stdin)

	stdout, serverOut, err := os.Pipe()
	if err != nil {
		_ = stdin.Close()
		return err
	}
	defer serverOut.Close()
	p.stdout = stdout

	p.cmd.Stdin = serverIn
	p.cmd.Stdout = serverOut
	p.cmd.Stderr = stderr
	p.cmd.WaitDelay = drainTimeout
	p.group, err = startProcessGroup(p.cmd)
	if err != nil {
		p.close()
	}
	return err
}

// startError explains why a server could not be started, with a hint for the common mistakes.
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
	if isClosed(p.exited) {
		p.setReadDeadline()
	}
	return p.stdout.Read(buffer)
}

// setReadDeadline keeps a child that outlives the server from holding up the end of the output.
func (p *process) setReadDeadline() {
	// Windows has no deadlines on pipes, but nothing escapes a job there.
	_ = p.stdout.SetReadDeadline(time.Now().Add(drainTimeout))
}

// stop closes the server's input, then asks it to end, then kills its process group.
// It returns the server's exit status, or 0 if it did not go by itself, and its ending in words.
func (p *process) stop(ctx context.Context, exitTimeout time.Duration) (status int, ending string) {
	p.stdin.close()
	ending = "was stopped"
	select {
	case <-p.exited:
		status = exitStatus(p.cmd.ProcessState)
		ending = fmt.Sprint("exited with status ", status)
	case <-ctx.Done():
	case <-time.After(exitTimeout):
	}
	p.group.terminate()
	waitAtMost(p.exited, terminateTimeout)
	p.group.kill()
	// The server itself may have left the group.
	_ = p.cmd.Process.Kill()
	<-p.exited
	// This frees a write that something outside the group keeps waiting.
	_ = p.stdin.pipe.Close()
	p.setReadDeadline()
	return status, ending
}

// close closes our ends of the server's pipes.
func (p *process) close() {
	_ = p.stdout.Close()
	_ = p.stdin.pipe.Close()
}
