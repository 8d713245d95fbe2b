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

// signalStatusBase is what a shell adds to a signal's number to make an exit status.
const signalStatusBase = 128

// A processGroup holds the server, its children and a watchdog.
type processGroup struct {
	id       int
	watchdog *exec.Cmd
}

// startProcessGroup starts the server in a new group. The watchdog leads the group if there is one,
// and otherwise the server does.
func startProcessGroup(server *exec.Cmd) (*processGroup, error) {
	g := &processGroup{watchdog: startWatchdog()}
	if g.watchdog != nil {
		g.id = g.watchdog.Process.Pid
	}
	server.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: g.id}
	if err := server.Start(); err != nil {
		g.kill()
		return nil, err
	}
	if g.id == 0 {
		g.id = server.Process.Pid
	}
	return g, nil
}

// startWatchdog returns nil on a system without a shell. The end of its input is
// then all that tells the server of our death.
func startWatchdog() *exec.Cmd {
	watchdog := exec.Command("/bin/sh", "-c", watchdogScript, "mcpguard-watchdog")
	watchdog.Env = []string{"PATH=/usr/bin:/bin:" + os.Getenv("PATH")}
	watchdog.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	// The command keeps our end of the pipe open until Wait.
	if _, err := watchdog.StdinPipe(); err != nil {
		return nil
	}
	if err := watchdog.Start(); err != nil {
		return nil
	}
	return watchdog
}

// terminate asks the members to end.
func (g *processGroup) terminate() { g.signal(syscall.SIGTERM) }

func (g *processGroup) kill() {
	g.signal(syscall.SIGKILL)
	if g.watchdog != nil {
		_ = g.watchdog.Wait()
	}
}

func (g *processGroup) signal(signal syscall.Signal) {
	if g.id > 0 {
		// This fails only if no member is left.
		_ = syscall.Kill(-g.id, signal)
	}
}

// exitStatus follows the shell in reporting a signal as 128 plus its number.
func exitStatus(state *os.ProcessState) int {
	if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return signalStatusBase + int(status.Signal())
	}
	return state.ExitCode()
}
