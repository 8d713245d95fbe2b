//go:build !linux && !darwin && !windows

package session

func inspect(int) (process, bool) { return process{}, false }
