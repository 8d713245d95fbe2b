package session

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/windows"
)

func inspect(pid int) (process, bool) {
	snapshot, err := windows.CreateToolhelp32Snapshot(windows.TH32CS_SNAPPROCESS, 0)
	if err != nil {
		return process{}, false
	}
	defer func() { _ = windows.CloseHandle(snapshot) }()
	entry := windows.ProcessEntry32{Size: uint32(unsafe.Sizeof(windows.ProcessEntry32{}))}
	for err = windows.Process32First(snapshot, &entry); err == nil; err = windows.Process32Next(snapshot, &entry) {
		if int(entry.ProcessID) == pid {
			return process{
				name:    windows.UTF16ToString(entry.ExeFile[:]),
				parent:  int(entry.ParentProcessID),
				started: startOf(entry.ProcessID),
			}, true
		}
	}
	return process{}, false
}

// startOf returns the same text for every process whose start time cannot be read.
func startOf(pid uint32) string {
	var created, exited, kernel, user windows.Filetime
	if handle, err := windows.OpenProcess(windows.PROCESS_QUERY_LIMITED_INFORMATION, false, pid); err == nil {
		_ = windows.GetProcessTimes(handle, &created, &exited, &kernel, &user)
		_ = windows.CloseHandle(handle)
	}
	return fmt.Sprint(created.Nanoseconds())
}

func commandLine(pid int) []string {
	handle, err := windows.OpenProcess(windows.PROCESS_QUERY_LIMITED_INFORMATION, false, uint32(pid))
	if err != nil {
		return nil
	}
	defer func() { _ = windows.CloseHandle(handle) }()
	// The answer is a header and then the text, which has at most 32,767 characters.
	var answer struct {
		header windows.NTUnicodeString
		_      [1 << 15]uint16
	}
	err = windows.NtQueryInformationProcess(handle, windows.ProcessCommandLineInformation,
		unsafe.Pointer(&answer), uint32(unsafe.Sizeof(answer)), nil)
	if err != nil {
		return nil
	}
	args, _ := windows.DecomposeCommandLine(answer.header.String())
	return args
}

// isOnTerminal cannot tell, since another process's console is out of reach.
func isOnTerminal(int) bool { return false }
