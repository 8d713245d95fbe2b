package ask

import (
	"html"
	"strings"
)

// Each dialog prints the button that was clicked. An exit status would not do, since a program that
// merely ends could pass for a yes. The scripts below spell the same three names.
const (
	approveButton = "Approve"
	rejectButton  = "Reject"
	// laterButton has the focus in every dialog, so that a key meant for another window answers nothing.
	laterButton = "Later"
)

// A program returns the command line, and any more environment variables, that show a text.
// The text is always passed as data, and never as part of a script.
type program func(text string) (argv, env []string)

func zenity(text string) (argv, env []string) {
	return []string{
		"zenity", "--question", "--switch", "--title=mcpguard", "--no-markup", "--width=720",
		"--text=" + text,
		"--extra-button=" + laterButton,
		"--extra-button=" + rejectButton,
		"--extra-button=" + approveButton,
	}, nil
}

// kdialog guesses whether a text is markup, and reads backslashes as escapes, so it is always given
// markup in which the text is escaped.
func kdialog(text string) (argv, env []string) {
	escaped := strings.NewReplacer(`\`, "&#92;", "\n", "<br>").Replace(html.EscapeString(text))
	return []string{
		"kdialog", "--title", "mcpguard", "--menu", "<qt>" + escaped + "</qt>",
		// Each item of the menu is what it prints, and then what it shows.
		laterButton, laterButton,
		rejectButton, rejectButton,
		approveButton, approveButton,
	}, nil
}

func notifySend(text string) (argv, env []string) {
	return []string{"notify-send", "--", "mcpguard", text}, nil
}

const (
	appleDialog = `return button returned of ` +
		`(display dialog (item 1 of argv) with title "mcpguard" with icon caution ` +
		`buttons {"Later", "Reject", "Approve"} default button "Later" giving up after 900)`
	appleNotification = `display notification (item 1 of argv) with title "mcpguard"`
)

// osascript returns the program that runs an AppleScript statement, with the text as item 1 of argv.
func osascript(statement string) program {
	return func(text string) (argv, env []string) {
		return []string{"/usr/bin/osascript", "-e", "on run argv", "-e", statement, "-e", "end run", "--", text}, nil
	}
}

// windowsDialog is a PowerShell script, which reads the text from the variable MCPGUARD_CARD.
const windowsDialog = `Add-Type -AssemblyName System.Windows.Forms;` +
	`$form = New-Object Windows.Forms.Form -Property ` +
	`@{Text='mcpguard'; Width=760; Height=480; TopMost=$true; StartPosition='CenterScreen'};` +
	`$text = New-Object Windows.Forms.TextBox -Property ` +
	`@{Multiline=$true; ReadOnly=$true; TabStop=$false; ScrollBars='Vertical'; Dock='Fill'; Text=$env:MCPGUARD_CARD};` +
	`$bar = New-Object Windows.Forms.FlowLayoutPanel -Property @{Dock='Bottom'; Height=40};` +
	`foreach ($b in @('Later','Cancel'), @('Reject','No'), @('Approve','Yes')) {` +
	`$bar.Controls.Add((New-Object Windows.Forms.Button -Property @{Text=$b[0]; DialogResult=$b[1]}))};` +
	`$form.Controls.Add($text); $form.Controls.Add($bar);` +
	`switch ($form.ShowDialog()) {'Yes' {'Approve'} 'No' {'Reject'}}`

func powershell(text string) (argv, env []string) {
	argv = []string{"powershell.exe", "-NoProfile", "-NonInteractive", "-Command", windowsDialog}
	env = []string{"MCPGUARD_CARD=" + strings.ReplaceAll(text, "\n", "\r\n")}
	return argv, env
}
