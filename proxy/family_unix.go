//go:build unix

package proxy

import (
	"os"
	"os/exec"
	"syscall"
)

// watchdogScript ends its process group when its input closes, which the kernel
// does for us even after a SIGKILL. A parent-death signal would reach only the
// direct child, often a mere launcher, and only on Linux.
const watchdogScript = `trap '' HUP INT TERM; read line; kill -s TERM 0; sleep 1; kill -s KILL 0`

// A family is a process group: the server, its children and a watchdog.
type family struct {
	group    int
	watchdog *exec.Cmd
}

func startFamily(server *exec.Cmd) (*family, error) {
	f := &family{watchdog: startWatchdog()}
	if f.watchdog != nil {
		f.group = f.watchdog.Process.Pid
	}
	server.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: f.group}
	if err := server.Start(); err != nil {
		f.kill()
		return nil, err
	}
	if f.group == 0 {
		f.group = server.Process.Pid
	}
	return f, nil
}

// startWatchdog returns nil on a system without a shell. The end of its input is
// then all that tells the server of our death.
func startWatchdog() *exec.Cmd {
	watchdog := exec.Command("/bin/sh", "-c", watchdogScript, "mcpguard-watchdog")
	watchdog.Env = []string{"PATH=/usr/bin:/bin:" + os.Getenv("PATH")}
	watchdog.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	// The command keeps our end of the pipe open until Wait.
	if _, err := watchdog.StdinPipe(); err != nil || watchdog.Start() != nil {
		return nil
	}
	return watchdog
}

func (f *family) terminate() { f.signal(syscall.SIGTERM) }

func (f *family) kill() {
	f.signal(syscall.SIGKILL)
	if f.watchdog != nil {
		_ = f.watchdog.Wait()
	}
}

func (f *family) signal(signal syscall.Signal) {
	if f.group > 0 {
		_ = syscall.Kill(-f.group, signal) // fails only if nobody is left
	}
}

// exitStatus follows the shell in reporting a signal as 128 plus its number.
func exitStatus(state *os.ProcessState) int {
	if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return 128 + int(status.Signal())
	}
	return state.ExitCode()
}
