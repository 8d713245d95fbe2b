package session

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

func inspect(pid int) (process, bool) {
	data, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	stat := string(data)
	open, end := strings.IndexByte(stat, '('), strings.LastIndexByte(stat, ')')
	fields := strings.Fields(stat[end+1:])
	if open < 0 || len(fields) < 20 {
		return process{}, false
	}
	parent, err := strconv.Atoi(fields[1])
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return process{stat[open+1 : end], parent, string(boot) + fields[19]}, err == nil
}
