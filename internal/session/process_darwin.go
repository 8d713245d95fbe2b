package session

import (
	"encoding/binary"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"
)

func inspect(pid int) (process, bool) {
	info, err := unix.SysctlKinfoProc("kern.proc.pid", pid)
	if err != nil {
		return process{}, false
	}
	return process{
		name:    unix.ByteSliceToString(info.Proc.P_comm[:]),
		parent:  int(info.Eproc.Ppid),
		started: fmt.Sprint(info.Proc.P_starttime),
	}, true
}

// commandLine reads a block that holds the number of arguments, the program's path, some
// padding, the arguments and then the environment.
func commandLine(pid int) []string {
	const countBytes = 4
	data, err := unix.SysctlRaw("kern.procargs2", pid)
	if err != nil || len(data) < countBytes {
		return nil
	}
	count := int(binary.NativeEndian.Uint32(data))
	_, afterPath, _ := strings.Cut(string(data[countBytes:]), "\x00")
	words := strings.Split(strings.TrimLeft(afterPath, "\x00"), "\x00")
	return words[:min(count, len(words))]
}

// isOnTerminal cannot tell, since another process's open files are out of reach without cgo.
func isOnTerminal(int) bool { return false }
