package proxy

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

// A processGroup is a job object. Windows ends its members when the last handle to it
// closes, however we exit.
type processGroup struct{ job windows.Handle }

// startProcessGroup starts the server, and puts it in a new job.
func startProcessGroup(server *exec.Cmd) (*processGroup, error) {
	if err := useCmdForBatchFile(server); err != nil {
		return nil, err
	}
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, fmt.Errorf("creating a job object: %w", err)
	}
	g := &processGroup{job: job}
	if err := server.Start(); err != nil {
		g.kill()
		return nil, err
	}
	if err := g.add(server.Process.Pid); err != nil {
		_ = server.Process.Kill()
		g.kill()
		return nil, err
	}
	return g, nil
}

// useCmdForBatchFile makes a batch file such as npx.cmd run with cmd.exe's quoting, which is
// not the one that os/exec applies. It leaves any other command as it is.
func useCmdForBatchFile(server *exec.Cmd) error {
	path, err := exec.LookPath(server.Path)
	if err != nil {
		return err
	}
	if ext := strings.ToLower(filepath.Ext(path)); ext != ".cmd" && ext != ".bat" {
		return nil
	}
	// COMSPEC would name cmd.exe, but clients strip it from the environment.
	system, err := windows.GetSystemDirectory()
	if err != nil {
		return err
	}
	commandLine, err := batchCommandLine(path, server.Args[1:])
	if err != nil {
		return err
	}
	server.Path = filepath.Join(system, "cmd.exe")
	server.SysProcAttr = &syscall.SysProcAttr{CmdLine: commandLine}
	return nil
}

// add makes the job end its members when it is closed, and makes a process a member.
func (g *processGroup) add(pid int) error {
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, err := windows.SetInformationJobObject(g.job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	if err != nil {
		return fmt.Errorf("configuring a job object: %w", err)
	}
	process, err := windows.OpenProcess(windows.PROCESS_SET_QUOTA|windows.PROCESS_TERMINATE, false, uint32(pid))
	if err != nil {
		return fmt.Errorf("opening the server's process: %w", err)
	}
	defer func() { _ = windows.CloseHandle(process) }()
	return windows.AssignProcessToJobObject(g.job, process)
}

// terminate does nothing: closed input is the only polite request on Windows.
func (g *processGroup) terminate() {}

func (g *processGroup) kill() { _ = windows.CloseHandle(g.job) }

func exitStatus(state *os.ProcessState) int { return state.ExitCode() }
