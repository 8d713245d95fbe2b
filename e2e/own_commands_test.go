package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// readingCommands are those that an agent may run, so that it can help with mcpguard. Any other
// command, also a new one, must be blocked.
var readingCommands = []string{
	"", "check", "doctor", "eval", "help", "log", "log verify", "pending", "stats", "tools", "tools diff", "version",
	"allowed", "preview", "status", "undo",
	"policy", "policy history", "policy lint", "policy replay", "policy schema", "policy show",
	"completion", "completion bash", "completion fish", "completion powershell", "completion zsh",
}

func TestAnAgentMayRunOnlyTheCommandsOfMcpguardThatRead(t *testing.T) {
	u := newUser(t, "")
	var lines, wanted []string
	expect := func(line, action string) {
		lines = append(lines, line)
		wanted = append(wanted, action)
	}
	for _, listed := range u.commandsUnder() {
		command, flag, hasFlag := strings.Cut(listed, " -")
		words := strings.TrimSpace(strings.TrimPrefix(command, "mcpguard"))
		reads := slices.Contains(readingCommands, words)
		flag, takesValue := strings.CutSuffix(flag, " VALUE")
		switch {
		case reads && !hasFlag:
			expect(command, "safe")
		case !reads && !hasFlag:
			expect(command, "block")
		case !reads && takesValue:
			// A flag may stand before its command, and its value must not pass for a command that reads.
			expect("mcpguard -"+flag+" log "+words, "block")
		}
	}
	expect("mcpguard policy --policy show rollback", "block")
	expect("mcpguard undo 3 --yes", "block")
	expect("mcpguard -y undo 3", "block")
	expect("mcpguard log --grep prune", "safe")

	var calls strings.Builder
	for _, line := range lines {
		calls.WriteString(`{"tool":"bash","arguments":{"command":` + quote(line) + "}}\n")
	}
	cmd := u.command(binary, "check", "--jsonl", "--model", "off")
	cmd.Stdin = strings.NewReader(calls.String())
	out, err := cmd.Output()
	check(t, err)
	got := gjson.GetBytes(out, "..#.action").Array()
	if len(got) != len(lines) {
		t.Fatalf("%d calls got %d verdicts", len(lines), len(got))
	}
	for i, line := range lines {
		if got[i].Str != wanted[i] {
			t.Errorf("%s: got %s, want %s", line, got[i].Str, wanted[i])
		}
	}
}
