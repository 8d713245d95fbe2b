package powershell

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"mcpguard/internal/intent"
)

var samples = []string{
	`a -x:1 b,c | d 2>&1 > $null; e && f || g`,
	`if (a) { b } elseif ($x -gt 1) { c } else { d }`,
	`foreach ($x in a) { b $x\y }; for ($i = 0; $i -lt 3; $i++) { c }; do { d } until (e)`,
	`switch -Regex (a) { 'x' { b } default { c } }; try { d } catch [IO.IOException] { e } finally { f }`,
	`function F([string]$p = (a)) { b }; $t = @{ k = c; 'l' = @(1..3) }; d @t`,
	`"x $(a "y") z"; 'it''s $(b)'; [IO.File]::Exists((c)).ToString(); $x[0].y`,
	"@\"\n$(a)\n\"@ | b; @'\n$(c)\n'@",
	"a `\n b # c\n<# d #> e\rf",
	"a “b; c” ; 7z x; . d; & 'e' --% ; f",
	`a "b`, `if (a) b`, `a < b`, `a | $b`, `$a b`, `a (`, `a }`, `try { a }`, `a &&`,
}

// listCommands prints a line for each of the texts in its input. ParseInput runs nothing.
const listCommands = `foreach ($text in [Console]::In.ReadToEnd().Split([char]0)) {
	$errors = $null
	$tree = [System.Management.Automation.Language.Parser]::ParseInput($text, [ref]$null, [ref]$errors)
	$found = $tree.FindAll({ $args[0] -is [System.Management.Automation.Language.CommandAst] }, $true)
	$names = $found | Sort-Object { $_.Extent.StartOffset } | ForEach-Object { $_.GetCommandName() }
	if ($errors) { 'invalid' } else { $names -join ' ' }
}`

func commandsIn(text string) string {
	script, err := Parse(text, &intent.Budget{})
	if err != nil {
		return "invalid"
	}
	var names []string
	script.Walk(func(n *Node) {
		if n.Kind == Command {
			names = append(names, n.Children[0].Text)
		}
	})
	return strings.Join(names, " ")
}

// labelledLines are the lines that the classifier is tested on. Here they are only parsed.
func labelledLines(t *testing.T) (lines []string) {
	text, err := os.ReadFile("../../../classify/testdata/powershell.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		_, call, ok := strings.Cut(strings.TrimSpace(line), " $ ")
		// PowerShell takes sh's assignment for a command's name. We take such a name for unknown, and hold it.
		if ok && !strings.Contains(call, "=$(") {
			lines = append(lines, call)
		}
	}
	return lines
}

func TestTheRealParserFindsTheSameCommands(t *testing.T) {
	if _, err := exec.LookPath("pwsh"); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatal("this test needs pwsh on PATH")
		}
		t.Skip("this test needs pwsh on PATH")
	}
	samples := append(labelledLines(t), samples...)
	cmd := exec.CommandContext(t.Context(), "pwsh", "-NoProfile", "-NonInteractive", "-Command", listCommands)
	cmd.Env = append(os.Environ(), "HOME="+t.TempDir(), "POWERSHELL_TELEMETRY_OPTOUT=1",
		"POWERSHELL_UPDATECHECK=Off", "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1")
	cmd.Stdin = strings.NewReader(strings.Join(samples, "\x00"))
	out, err := cmd.Output()
	lines := strings.Split(strings.ReplaceAll(string(out), "\r", ""), "\n")
	if err != nil || len(lines) < len(samples) {
		t.Fatalf("pwsh gives %q (%v)", out, err)
	}
	for i, text := range samples {
		if got := commandsIn(text); got != lines[i] {
			t.Errorf("%q gives %q, and in PowerShell %q", text, got, lines[i])
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range samples {
		f.Add(text)
	}
	f.Add(strings.Repeat("(", 10_000))
	f.Fuzz(func(_ *testing.T, text string) { commandsIn(text) })
}
