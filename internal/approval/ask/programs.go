package ask

import (
	"html"
	"strings"
)

// Each dialog prints the button that was clicked. An exit status would not do, since a program that
// merely ends could pass for a yes.
const (
	approveButton = "Approve"
	rejectButton  = "Reject"
	// laterButton has the focus in every dialog, so that a key meant for another window answers nothing.
	laterButton = "Later"
)

// A program returns the command line, and any more environment variables, that show a text. A dialog
// shows the buttons too. Both are always passed as data, and never as part of a script.
type program func(text string, buttons []string) (argv, env []string)

func zenity(text string, buttons []string) (argv, env []string) {
	argv = []string{"zenity", "--question", "--switch", "--title=mcpguard", "--no-markup", "--width=720"}
	argv = append(argv, "--text="+text)
	for _, button := range buttons {
		argv = append(argv, "--extra-button="+button)
	}
	return argv, nil
}

// kdialog guesses whether a text is markup, and reads backslashes as escapes, so it is always given
// markup in which the text is escaped.
func kdialog(text string, buttons []string) (argv, env []string) {
	escaped := strings.NewReplacer(`\`, "&#92;", "\n", "<br>").Replace(html.EscapeString(text))
	argv = []string{"kdialog", "--title", "mcpguard", "--menu", "<qt>" + escaped + "</qt>"}
	for _, button := range buttons {
		// Each item of the menu is what it prints, and then what it shows.
		argv = append(argv, button, button)
	}
	return argv, nil
}

func notifySend(text string, _ []string) (argv, env []string) {
	return []string{"notify-send", "--", "mcpguard", text}, nil
}

const (
	// A dialog of macOS has room for three buttons, so the answers stand in a list.
	appleDialog = `return (choose from list (rest of argv) with title "mcpguard" with prompt (item 1 of argv) ` +
		`default items {item 2 of argv}) as text`
	appleNotification = `display notification (item 1 of argv) with title "mcpguard"`
)

// osascript returns the program that runs an AppleScript statement, with the text and then the buttons in argv.
func osascript(statement string) program {
	return func(text string, buttons []string) (argv, env []string) {
		argv = []string{"/usr/bin/osascript", "-e", "on run argv", "-e", statement, "-e", "end run", "--", text}
		return append(argv, buttons...), nil
	}
}

// windowsDialog is a PowerShell script, which reads the variables MCPGUARD_CARD and MCPGUARD_BUTTONS.
const windowsDialog = `Add-Type -AssemblyName System.Windows.Forms;` +
	`$form = New-Object Windows.Forms.Form -Property ` +
	`@{Text='mcpguard'; Width=860; Height=480; TopMost=$true; StartPosition='CenterScreen'};` +
	`$text = New-Object Windows.Forms.TextBox -Property ` +
	`@{Multiline=$true; ReadOnly=$true; TabStop=$false; ScrollBars='Vertical'; Dock='Fill'; Text=$env:MCPGUARD_CARD};` +
	`$bar = New-Object Windows.Forms.FlowLayoutPanel -Property @{Dock='Bottom'; Height=40};` +
	`foreach ($name in $env:MCPGUARD_BUTTONS.Split('|')) {` +
	`$button = New-Object Windows.Forms.Button -Property @{Text=$name; AutoSize=$true; DialogResult='OK'};` +
	`$button.Add_Click({$form.Tag = $this.Text}); $bar.Controls.Add($button)};` +
	`$form.Controls.Add($text); $form.Controls.Add($bar);` +
	`$null = $form.ShowDialog(); $form.Tag`

func powershell(text string, buttons []string) (argv, env []string) {
	argv = []string{"powershell.exe", "-NoProfile", "-NonInteractive", "-Command", windowsDialog}
	env = []string{
		"MCPGUARD_CARD=" + strings.ReplaceAll(text, "\n", "\r\n"),
		"MCPGUARD_BUTTONS=" + strings.Join(buttons, "|"),
	}
	return argv, env
}
