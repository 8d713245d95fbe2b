//go:build !linux && !darwin && !windows

package session

func inspect(int) (process, bool) { return process{}, false }

func commandLine(int) []string { return nil }

func isOnTerminal(int) bool { return false }
