package session

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

// These are the places of two fields of /proc/PID/stat, counted from the end of the name.
const (
	parentField  = 1
	startedField = 19
)

func inspect(pid int) (process, bool) {
	data, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	stat := string(data)
	// The name stands in parentheses, and may itself hold spaces and parentheses.
	nameStart := strings.IndexByte(stat, '(')
	nameEnd := strings.LastIndexByte(stat, ')')
	fields := strings.Fields(stat[nameEnd+1:])
	if nameStart < 0 || len(fields) <= startedField {
		return process{}, false
	}
	parent, err := strconv.Atoi(fields[parentField])
	if err != nil {
		return process{}, false
	}
	// The start time counts from the machine's start, so it is unique only with the boot's id.
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	started := string(boot) + fields[startedField]
	return process{name: stat[nameStart+1 : nameEnd], parent: parent, started: started}, true
}

func commandLine(pid int) []string {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	if err != nil {
		return nil
	}
	return strings.Split(strings.TrimSuffix(string(data), "\x00"), "\x00")
}

func isOnTerminal(pid int) bool {
	isTerminal := func(descriptor int) bool {
		target, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", pid, descriptor))
		return strings.HasPrefix(target, "/dev/pts/") || strings.HasPrefix(target, "/dev/tty")
	}
	return isTerminal(0) && isTerminal(1)
}
