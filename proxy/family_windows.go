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

// A family is a job object. Windows ends its members when the last handle to it
// closes, however we exit.
type family struct{ job windows.Handle }

func startFamily(server *exec.Cmd) (*family, error) {
	if err := throughCmd(server); err != nil {
		return nil, err
	}
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, fmt.Errorf("creating a job object: %w", err)
	}
	f := &family{job}
	if err = server.Start(); err == nil {
		if err = f.adopt(server.Process.Pid); err != nil {
			_ = server.Process.Kill()
		}
	}
	if err != nil {
		f.kill()
		return nil, err
	}
	return f, nil
}

// throughCmd runs a batch file such as npx.cmd with cmd.exe's quoting, which is
// not the one that os/exec applies.
func throughCmd(server *exec.Cmd) error {
	path, err := exec.LookPath(server.Path)
	if err != nil {
		return err
	}
	if ext := strings.ToLower(filepath.Ext(path)); ext != ".cmd" && ext != ".bat" {
		return nil
	}
	system, err := windows.GetSystemDirectory() // clients strip COMSPEC
	if err != nil {
		return err
	}
	commandLine, err := batchCommandLine(path, server.Args[1:])
	server.Path = filepath.Join(system, "cmd.exe")
	server.SysProcAttr = &syscall.SysProcAttr{CmdLine: commandLine}
	return err
}

func (f *family) adopt(pid int) error {
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	if _, err := windows.SetInformationJobObject(f.job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits))); err != nil {
		return fmt.Errorf("configuring a job object: %w", err)
	}
	process, err := windows.OpenProcess(windows.PROCESS_SET_QUOTA|windows.PROCESS_TERMINATE, false, uint32(pid))
	if err != nil {
		return fmt.Errorf("opening the server's process: %w", err)
	}
	defer func() { _ = windows.CloseHandle(process) }()
	return windows.AssignProcessToJobObject(f.job, process)
}

// terminate does nothing: closed input is the only polite request on Windows.
func (f *family) terminate() {}

func (f *family) kill() { _ = windows.CloseHandle(f.job) }

func exitStatus(state *os.ProcessState) int { return state.ExitCode() }
