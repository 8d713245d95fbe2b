//go:build !windows

package display

import "os"

// enableColour has nothing to do, as these systems' terminals interpret ANSI sequences unasked.
func enableColour(*os.File) bool { return true }
