package ask

import (
	"context"
	"html"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"
)

// Each dialog prints the button that was clicked. An exit status would not do: a
// program that merely ends could pass for a yes.
const (
	approveButton = "Approve"
	rejectButton  = "Reject"
)

// A launch is a program that shows a text, which it takes as data.
type launch func(text string) (argv, env []string)

// A screen is what this system has to show things with. Either way may be nil.
type screen struct {
	dialog, notification launch
	env                  []string
}

func installed(program string) bool {
	_, err := exec.LookPath(program)
	return err == nil
}

func findScreen() (s screen) {
	switch runtime.GOOS {
	case "darwin":
		return screen{dialog: osascript(appleDialog), notification: osascript(`display notification (item 1 of argv) with title "mcpguard"`)}
	case "windows":
		return screen{dialog: powershell}
	}
	if s.env = displayEnv(); s.env == nil {
		return s
	}
	if installed("zenity") {
		s.dialog = zenity
	} else if installed("kdialog") {
		s.dialog = kdialog
	}
	if installed("notify-send") {
		s.notification = func(text string) (argv, env []string) { return []string{"notify-send", "--", "mcpguard", text}, nil }
	}
	return s
}

// DesktopWay names how this desktop can ask, or is empty if it cannot.
func DesktopWay() string {
	switch s := findScreen(); {
	case s.dialog != nil:
		return "a desktop dialog"
	case s.notification != nil:
		return "a desktop notification"
	}
	return ""
}

// "Later" has the focus everywhere, so that a key meant for another window answers nothing.

func zenity(text string) (argv, env []string) {
	return []string{"zenity", "--question", "--switch", "--title=mcpguard", "--no-markup", "--width=720", "--text=" + text,
		"--extra-button=Later", "--extra-button=" + rejectButton, "--extra-button=" + approveButton}, nil
}

// kdialog guesses whether a text is markup, and reads backslashes, so it gets markup of ours.
func kdialog(text string) (argv, env []string) {
	text = strings.NewReplacer(`\`, "&#92;", "\n", "<br>").Replace(html.EscapeString(text))
	return []string{"kdialog", "--title", "mcpguard", "--menu", "<qt>" + text + "</qt>",
		"Later", "Later", rejectButton, rejectButton, approveButton, approveButton}, nil
}

const appleDialog = `return button returned of (display dialog (item 1 of argv) with title "mcpguard" with icon caution ` +
	`buttons {"Later", "Reject", "Approve"} default button "Later" giving up after 900)`

func osascript(statement string) launch {
	return func(text string) (argv, env []string) {
		return []string{"/usr/bin/osascript", "-e", "on run argv", "-e", statement, "-e", "end run", "--", text}, nil
	}
}

const windowsDialog = `Add-Type -AssemblyName System.Windows.Forms;` +
	`$form = New-Object Windows.Forms.Form -Property @{Text='mcpguard'; Width=760; Height=480; TopMost=$true; StartPosition='CenterScreen'};` +
	`$text = New-Object Windows.Forms.TextBox -Property @{Multiline=$true; ReadOnly=$true; TabStop=$false; ScrollBars='Vertical'; Dock='Fill'; Text=$env:MCPGUARD_CARD};` +
	`$bar = New-Object Windows.Forms.FlowLayoutPanel -Property @{Dock='Bottom'; Height=40};` +
	`foreach ($b in @('Later','Cancel'), @('Reject','No'), @('Approve','Yes')) {` +
	`$bar.Controls.Add((New-Object Windows.Forms.Button -Property @{Text=$b[0]; DialogResult=$b[1]}))};` +
	`$form.Controls.Add($text); $form.Controls.Add($bar);` +
	`switch ($form.ShowDialog()) {'Yes' {'Approve'} 'No' {'Reject'}}`

func powershell(text string) (argv, env []string) {
	return []string{"powershell.exe", "-NoProfile", "-NonInteractive", "-Command", windowsDialog},
		[]string{"MCPGUARD_CARD=" + strings.ReplaceAll(text, "\n", "\r\n")}
}

func (s screen) run(ctx context.Context, show launch, text string) (string, error) {
	argv, env := show(text)
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Env, cmd.WaitDelay = append(append(os.Environ(), s.env...), env...), time.Second
	// The window goes when the thread that opened it does.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	dieWithUs(cmd)
	out, err := cmd.Output()
	return strings.TrimSpace(string(out)), err
}

// ask returns the button that was clicked, if any, and whether a dialog seems to have opened.
func (s screen) ask(ctx context.Context, text string) (clicked string, shown bool) {
	began := time.Now()
	clicked, _ = s.run(ctx, s.dialog, text) // zenity's buttons exit with 1
	return clicked, clicked != "" || time.Since(began) > 2*reflex
}

func (s screen) notify(ctx context.Context, text string) error {
	_, err := s.run(ctx, s.notification, text)
	return err
}
