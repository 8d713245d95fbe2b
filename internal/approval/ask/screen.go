package ask

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"
)

const (
	// A dialog that prints nothing and ends within minDialogTime is taken never to have opened.
	minDialogTime = 2 * minReadingTime
	// outputTimeout is how long a program's output may stay open after the program has ended.
	outputTimeout = time.Second
)

// A screen is the programs with which this system can show a text.
type screen struct {
	dialog       program  // nil if there is none
	notification program  // nil if there is none
	env          []string // the variables that they need to find the display
}

// findScreen returns what this system has at the moment.
func findScreen() screen {
	switch runtime.GOOS {
	case "darwin":
		return screen{dialog: osascript(appleDialog), notification: osascript(appleNotification)}
	case "windows":
		return screen{dialog: powershell}
	}
	s := screen{env: displayEnv()}
	if s.env == nil {
		return s
	}
	if isInstalled("zenity") {
		s.dialog = zenity
	} else if isInstalled("kdialog") {
		s.dialog = kdialog
	}
	if isInstalled("notify-send") {
		s.notification = notifySend
	}
	return s
}

func isInstalled(name string) bool {
	_, err := exec.LookPath(name)
	return err == nil
}

// DesktopWay names how this desktop can ask, or is empty if it cannot.
func DesktopWay() string {
	s := findScreen()
	switch {
	case s.dialog != nil:
		return "a desktop dialog"
	case s.notification != nil:
		return "a desktop notification"
	}
	return ""
}

// ask returns the button that was clicked, if any, and whether a dialog seems to have opened.
func (s screen) ask(ctx context.Context, text string, buttons []string) (clicked string, shown bool) {
	began := time.Now()
	// The error is ignored, since zenity exits with status 1 after a click on any of our buttons.
	clicked, _ = s.run(ctx, s.dialog, text, buttons)
	shown = clicked != "" || time.Since(began) > minDialogTime
	return clicked, shown
}

func (s screen) notify(ctx context.Context, text string) error {
	_, err := s.run(ctx, s.notification, text, nil)
	return err
}

// run shows a text with a program, waits for the program to end, and returns what it printed.
func (s screen) run(ctx context.Context, show program, text string, buttons []string) (string, error) {
	argv, env := show(text, buttons)
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Env = slices.Concat(os.Environ(), s.env, env)
	cmd.WaitDelay = outputTimeout
	// On Linux, the program is killed when the thread that started it ends, so this keeps that thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	killWhenParentDies(cmd)
	out, err := cmd.Output()
	return strings.TrimSpace(string(out)), err
}
